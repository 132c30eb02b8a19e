#include "cache/namespace/acl.h"

#include <endian.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <sys/stat.h>

#include <cstring>

namespace nearfs::cache {
namespace {

struct AclEntry {
  int tag = 0;
  mode_t rights = 0;
  std::size_t offset = 0;
};

std::vector<AclEntry> entries_of_acl(const std::string& acl) {
  std::vector<AclEntry> entries;
  for (std::size_t at = sizeof(posix_acl_xattr_header);
       at + sizeof(posix_acl_xattr_entry) <= acl.size(); at += sizeof(posix_acl_xattr_entry)) {
    posix_acl_xattr_entry entry{};
    std::memcpy(&entry, &acl[at], sizeof(entry));
    entries.push_back({le16toh(entry.e_tag), mode_t{le16toh(entry.e_perm)} & S_IRWXO, at});
  }
  return entries;
}

// Calls `visit` with each of the three entries that the mode mirrors, and its place in the mode.
void for_each_mode_entry(const std::string& acl,
                         const std::function<void(const AclEntry&, unsigned shift)>& visit) {
  const std::vector<AclEntry> entries = entries_of_acl(acl);
  const bool has_mask = std::ranges::count(entries, ACL_MASK, &AclEntry::tag) > 0;
  for (const AclEntry& entry : entries) {
    if (entry.tag == ACL_USER_OBJ) visit(entry, 6);
    if (entry.tag == (has_mask ? ACL_MASK : ACL_GROUP_OBJ)) visit(entry, 3);
    if (entry.tag == ACL_OTHER) visit(entry, 0);
  }
}

}  // namespace

mode_t mode_of_acl(const std::string& acl) {
  mode_t mode = 0;
  for_each_mode_entry(
      acl, [&](const AclEntry& entry, unsigned shift) { mode |= entry.rights << shift; });
  return mode;
}

bool is_only_a_mode(const std::string& acl) { return entries_of_acl(acl).size() <= 3; }

std::string acl_with_mode(std::string acl, mode_t mode) {
  for_each_mode_entry(acl, [&](const AclEntry& entry, unsigned shift) {
    const std::uint16_t rights = htole16(static_cast<std::uint16_t>((mode >> shift) & S_IRWXO));
    std::memcpy(&acl[entry.offset + offsetof(posix_acl_xattr_entry, e_perm)], &rights,
                sizeof(rights));
  });
  return acl;
}

mode_t mode_denying_as(const std::string& acl) {
  mode_t allowed = ALLPERMS;
  for (const auto& [tag, rights, offset] : entries_of_acl(acl)) {
    const mode_t denied = ~rights & S_IRWXO;
    if (tag == ACL_USER_OBJ) allowed &= ~(denied << 6U);
    if (tag != ACL_USER_OBJ && tag != ACL_OTHER) allowed &= ~(denied << 3U);
    if (tag == ACL_OTHER || tag == ACL_USER || tag == ACL_GROUP) allowed &= ~denied;
  }
  return allowed;
}

InheritedAccess inherit_access(const std::string& default_acl, mode_t mode, mode_t umask) {
  if (S_ISLNK(mode)) return {.mode = S_IFLNK | ACCESSPERMS};
  if (default_acl.empty()) return {.mode = mode & ~umask};
  InheritedAccess access{.mode = mode & (mode_of_acl(default_acl) | ~mode_t{ACCESSPERMS})};
  if (!is_only_a_mode(default_acl))
    access.acls.push_back({kAccessAcl, acl_with_mode(default_acl, access.mode)});
  if (S_ISDIR(mode)) access.acls.push_back({kDefaultAcl, default_acl});
  return access;
}

}  // namespace nearfs::cache
