#include "tools/mounts/runtime_folder.h"

#include <sys/stat.h>

#include <utility>

#include "tools/mounts/paths.h"

namespace nearfs::tools {

namespace fs = std::filesystem;

// Not /run/user/UID, which exists only while the user is logged in.
RuntimeFolder::RuntimeFolder(uid_t user)
    : RuntimeFolder(user, user == 0 ? "/run/nearfs" : "/tmp/nearfs-" + std::to_string(user)) {}

RuntimeFolder::RuntimeFolder(uid_t user, fs::path path) : user_(user), path_(std::move(path)) {}

cache::UserResult<> RuntimeFolder::prepare() const {
  struct stat found{};
  if ((::mkdir(path_.c_str(), S_IRWXU) != 0 && errno != EEXIST) ||
      ::lstat(path_.c_str(), &found) != 0) {
    const cache::Errno error{errno};
    return cache::refuse("cannot make the runtime folder " + quote(path_) + ": " +
                         cache::describe(error) + "; make " + quote(path_.parent_path()) +
                         " writable");
  }
  if (!S_ISDIR(found.st_mode) || found.st_uid != user_ ||
      (found.st_mode & (S_IRWXG | S_IRWXO)) != 0) {
    return cache::refuse(quote(path_) + " is not a private folder of user " +
                         std::to_string(user_) + "; remove it, or have root do so");
  }
  return {};
}

fs::path RuntimeFolder::socket(const std::string& device) const {
  return path_ / (device + ".sock");
}

fs::path RuntimeFolder::lock_file(const fs::path& mountpoint) const {
  return path_ / (name_for(mountpoint) + ".lock");
}

fs::path RuntimeFolder::log(const fs::path& mountpoint) const {
  return path_ / (name_for(mountpoint) + ".log");
}

}  // namespace nearfs::tools
