// The process behind a request, from /proc. One thread uses it at a time.
//
// It never reads cmdline or environ, and never opens exe: the process may be in the middle of
// executing a file of this mount, and then each of those waits for our own answer.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <optional>

#include "policy/caller.h"

namespace nearfs::fuse {

// The kernel names a caller by its id in the daemon's pid namespace, or by 0 if it has none there.
// This gives that id if /proc is of the same namespace, and 0 otherwise. Thread-safe.
pid_t thread_in_proc(pid_t thread);
// Whether /proc shows the daemon every process of the machine. Thread-safe.
bool sees_every_process();
// Thread-safe.
bool is_kernel_thread(pid_t thread);

// What the kernel gives for the user and the group of most requests, once a mount may be idmapped.
inline constexpr std::uint32_t kUnknownId = UINT32_MAX;

// What has been found out about a process so far.
struct CallerFacts {
  pid_t thread = 0;
  uid_t user = kUnknownId;
  gid_t group = kUnknownId;
  std::optional<std::vector<gid_t>> groups;
  std::optional<std::string> executable;
  std::optional<std::string> command;
  std::optional<std::vector<std::string>> cgroups;

  static auto fields(auto& self, auto& visit) {
    return visit(self.thread, self.user, self.group, self.groups, self.executable, self.command,
                 self.cgroups);
  }
};

class ProcessCaller final : public policy::Caller {
 public:
  // `thread` is 0 for a caller in a namespace that we cannot see.
  ProcessCaller(pid_t thread, uid_t user, gid_t group)
      : known_{thread_in_proc(thread), user, group} {}
  explicit ProcessCaller(CallerFacts known) : known_(std::move(known)) {}

  const CallerFacts& known() const { return known_; }

  uid_t user() override;
  const std::vector<gid_t>& groups() override;
  const std::string& executable() override;
  const std::string& command() override;
  const std::vector<std::string>& cgroups() override;

  // Read afresh at each call. Signal N is bit N - 1.
  struct Signals {
    std::uint64_t pending = 0;  // and not blocked
    std::uint64_t ignored_or_caught = 0;
  };
  Signals signals() const;

 private:
  std::string proc_path(std::string_view name) const;
  std::string status_field(std::string_view label) const;
  void read_credentials();

  CallerFacts known_;
};

}  // namespace nearfs::fuse
