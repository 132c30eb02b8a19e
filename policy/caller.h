// The process that opens a file, as rules see it. An implementation finds each fact only when it
// is asked for. One thread uses a Caller at a time.
#pragma once

#include <sys/types.h>

#include <string>
#include <vector>

namespace nearfs::policy {

class Caller {
 public:
  virtual ~Caller() = default;

  virtual uid_t user() = 0;
  // The primary group first.
  virtual const std::vector<gid_t>& groups() = 0;
  // The rest are empty when the process cannot be inspected.
  virtual const std::string& executable() = 0;            // an absolute path
  virtual const std::string& command() = 0;               // the process's comm: at most 15 bytes
  virtual const std::vector<std::string>& cgroups() = 0;  // one path for each hierarchy
};

// A copy of all that rules can ask about a process, for work that may outlast it. Immutable.
class CallerSnapshot final : public Caller {
 public:
  explicit CallerSnapshot(Caller& live)
      : user_(live.user()),
        groups_(live.groups()),
        executable_(live.executable()),
        command_(live.command()),
        cgroups_(live.cgroups()) {}

  uid_t user() override { return user_; }
  const std::vector<gid_t>& groups() override { return groups_; }
  const std::string& executable() override { return executable_; }
  const std::string& command() override { return command_; }
  const std::vector<std::string>& cgroups() override { return cgroups_; }

 private:
  uid_t user_;
  std::vector<gid_t> groups_;
  std::string executable_;
  std::string command_;
  std::vector<std::string> cgroups_;
};

}  // namespace nearfs::policy
