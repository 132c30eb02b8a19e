#include "cache/origin/scoped_identity.h"

#include <linux/capability.h>
#include <sched.h>
#include <sys/fsuid.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>

namespace nearfs::cache {
namespace {

// The C library's function would change them for every thread.
void set_thread_groups(const std::vector<gid_t>& groups) {
  ::syscall(SYS_setgroups, groups.size(), groups.data());
}

}  // namespace

bool ScopedIdentity::is_possible() { return ::geteuid() == 0; }

ScopedIdentity::ScopedIdentity(const Identity& identity)
    : switched_(is_possible() && (identity.user != 0 || identity.group != ::getegid())) {
  if (!switched_) return;
  own_groups_.resize(static_cast<std::size_t>(std::max(0, ::getgroups(0, nullptr))));
  if (::getgroups(static_cast<int>(own_groups_.size()), own_groups_.data()) < 0)
    own_groups_.clear();
  set_thread_groups(identity.other_groups);
  ::setfsgid(identity.group);
  ::setfsuid(identity.user);

  // The kernel has checked the caller's rights from the mount's root down, and the folders above
  // the origin may be closed to them. So take back the override that setfsuid has just dropped.
  __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3, .pid = 0};
  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> capabilities{};
  if (::syscall(SYS_capget, &header, capabilities.data()) != 0) return;
  capabilities[0].effective |=
      capabilities[0].permitted & ((1U << CAP_DAC_OVERRIDE) | (1U << CAP_MKNOD));
  ::syscall(SYS_capset, &header, capabilities.data());
}

ScopedIdentity::~ScopedIdentity() {
  if (!switched_) return;
  ::setfsuid(0);
  ::setfsgid(::getegid());
  set_thread_groups(own_groups_);
}

mode_t create_under_umask(mode_t mode, mode_t mask) {
  // Some container runtimes forbid the call. The umask then applies even beside a default ACL.
  thread_local const bool has_own_umask = ::unshare(CLONE_FS) == 0;
  if (!has_own_umask) return mode & ~mask;
  ::umask(mask);
  return mode;
}

}  // namespace nearfs::cache
