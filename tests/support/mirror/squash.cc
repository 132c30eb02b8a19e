#include "tests/support/mirror/squash.h"

#include <fuse_lowlevel.h>
#include <sys/fsuid.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include "tests/support/mirror/operations.h"

namespace nearfs::test::mirror {
namespace {

constexpr int kMostGroups = 16;  // that a request of NFS carries

id_t squashed(id_t id) {
  constexpr id_t kNobody = 65534;
  return id == 0 ? kNobody : id;
}

}  // namespace

SquashedCaller::SquashedCaller(fuse_req_t request) {
  std::array<gid_t, kMostGroups> groups{};
  const int count =
      std::clamp(fuse_req_getgroups(request, kMostGroups, groups.data()), 0, kMostGroups);
  std::ranges::transform(groups, groups.begin(), squashed);
  // The C library's setgroups() would change every thread.
  checked(::syscall(SYS_setgroups, count, groups.data()));
  ::setfsgid(squashed(fuse_req_ctx(request)->gid));
  ::setfsuid(squashed(fuse_req_ctx(request)->uid));
}

SquashedCaller::~SquashedCaller() {
  ::setfsuid(0);
  ::setfsgid(0);
}

}  // namespace nearfs::test::mirror
