// Finds files by path, and walks folders, through the cache. Thread-safe; callers hold no lock.
#pragma once

#include "cache/namespace/resolver.h"

namespace nearfs::cache {

class TreeWalker {
 public:
  struct Walk {
    bool recursive = true;
    // Both return whether to go on.
    std::function<bool(const std::string& path, const InodeRef& inode)> visit;
    std::function<bool(const std::string& path, Error error)> on_error;
  };

  TreeWalker(Resolver& resolver, Lister& lister) : resolver_(resolver), lister_(lister) {}

  // Fails with ENOENT or ENOTDIR if there is no such file.
  Result<InodeRef> resolve(const std::string& path);
  // Visits a file itself, or what is in a folder, in order of name. Returns false if it was
  // stopped.
  bool walk(const std::string& path, const Walk& how);

 private:
  Resolver& resolver_;
  Lister& lister_;
};

// Fails with EINVAL if one of them is "..".
Result<std::vector<std::string>> names_of_path(const std::string& path);

// "PATH: cause", ready to print.
std::string describe_failure(const std::string& path, Error error);

}  // namespace nearfs::cache
