// Root squashing, as an NFS server does it.
#pragma once

struct fuse_req;

namespace nearfs::test::mirror {

// While it lives, this thread has the user and the groups of the request's caller, with 0 mapped to
// nobody, so the backing file system does the checking. Needs root.
class SquashedCaller {
 public:
  explicit SquashedCaller(fuse_req* request);
  SquashedCaller(const SquashedCaller&) = delete;
  SquashedCaller& operator=(const SquashedCaller&) = delete;
  ~SquashedCaller();
};

}  // namespace nearfs::test::mirror
