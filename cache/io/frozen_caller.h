// A caller as it was, for work that may outlast its process.
#pragma once

#include "policy/caller.h"

namespace nearfs::cache {

class FrozenCaller final : public policy::Caller {
 public:
  explicit FrozenCaller(policy::Caller& live)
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

}  // namespace nearfs::cache
