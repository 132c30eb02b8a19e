// POSIX ACLs in the form that extended attributes hold, and how they and a file's mode decide each
// other. While a change is deferred, the cache must work out what the origin will. Plain functions.
#pragma once

#include <sys/types.h>

#include <string>
#include <vector>

#include "cache/journal/pending_record.h"

namespace nearfs::cache {

inline constexpr const char* kAccessAcl = "system.posix_acl_access";
inline constexpr const char* kDefaultAcl = "system.posix_acl_default";

// The permission bits that an access ACL stands for.
mode_t mode_of_acl(const std::string& acl);
// Whether those say all that it does, so that no file system stores it.
bool is_only_a_mode(const std::string& acl);
// What chmod makes of it.
std::string acl_with_mode(std::string acl, mode_t mode);
// The most that a file without an ACL may get, if it is to have no right that this one denies.
mode_t mode_denying_as(const std::string& acl);

struct InheritedAccess {
  mode_t mode = 0;
  std::vector<XattrEdit> acls;

  bool operator==(const InheritedAccess&) const = default;
};
// What a new file gets in a folder with that default ACL, which is empty if there is none. `mode`
// includes the type.
InheritedAccess inherit_access(const std::string& default_acl, mode_t mode, mode_t umask);

}  // namespace nearfs::cache
