// Where a user's daemons keep their sockets, lock files and logs. The place depends on the user id
// alone, so that cron, sudo and a login shell all find it. Immutable, and so thread-safe.
#pragma once

#include <sys/types.h>

#include <filesystem>
#include <string>

#include "cache/base/result.h"

namespace nearfs::tools {

class RuntimeFolder {
 public:
  explicit RuntimeFolder(uid_t user);
  RuntimeFolder(uid_t user, std::filesystem::path path);

  // Makes it if it is missing. Refuses one that is a link, someone else's, or open to others.
  cache::UserResult<> prepare() const;

  const std::filesystem::path& path() const { return path_; }
  // By device number, which is the same in every bind mount and mount namespace.
  std::filesystem::path socket(const std::string& device) const;
  std::filesystem::path lock_file(const std::filesystem::path& mountpoint) const;
  std::filesystem::path log(const std::filesystem::path& mountpoint) const;

 private:
  uid_t user_;
  std::filesystem::path path_;
};

}  // namespace nearfs::tools
