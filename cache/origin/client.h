// The file system client behind one mount of the origin: opens files and gets their attributes in
// the way that reaches its server. Thread-safe, and cheap to copy. Its calls hang when the origin
// does.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "cache/base/descriptor.h"
#include "cache/base/group_lock.h"
#include "cache/origin/attributes.h"
#include "cache/origin/call_monitor.h"

namespace nearfs::cache {

class Client {
 public:
  // `turns` is shared by all who use the mount.
  Client(CallMonitor monitor, const Traits& traits, std::shared_ptr<GroupLock> turns)
      : monitor_(std::move(monitor)), traits_(&traits), turns_(std::move(turns)) {}

  const CallMonitor& monitor() const { return monitor_; }
  const Traits& traits() const { return *traits_; }

  // In all that follows, `name` is "" for the descriptor itself.

  Result<Descriptor> open(const Descriptor& at, const std::string& name, int flags,
                          mode_t mode = 0) const;
  // As the server has them now, provided that refresh_names() has been called for the folder.
  Result<Attributes> stat(const Descriptor& at, const std::string& name) const;
  // The same with less work, for a file that open() has only just opened.
  Result<Attributes> stat_after_open(const Descriptor& file) const;
  // As the client remembers them.
  Result<Attributes> stat_cached(const Descriptor& at, const std::string& name) const;
  // Has the client forget names in the folder that lead elsewhere at the server by now.
  Result<> refresh_names(const Descriptor& folder) const;
  // To be held across each write.
  std::optional<GroupLock::Hold> writing() const { return take_turn(GroupLock::Group::kFirst); }

 private:
  std::optional<GroupLock::Hold> take_turn(GroupLock::Group group) const;
  Result<Attributes> stat_with(const Descriptor& at, const std::string& name, int flags) const;
  bool has_appeared(const Descriptor& folder, const std::string& name) const;
  Result<Attributes> open_and_stat(const Descriptor& at, const std::string& name) const;

  CallMonitor monitor_;
  const Traits* traits_;
  std::shared_ptr<GroupLock> turns_;
};

// Most calls refuse an O_PATH descriptor. This link leads to the very file and no further, even if
// that is a symbolic link or has been deleted.
inline std::string proc_path_of(const Descriptor& file) {
  return "/proc/self/fd/" + std::to_string(file.get());
}

}  // namespace nearfs::cache
