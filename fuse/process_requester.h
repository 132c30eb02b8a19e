// The process that waits for a request, as the origin's guard sees it. Thread-safe.
#pragma once

#include "cache/origin/requester.h"
#include "fuse/libfuse.h"

namespace nearfs::fuse {

class ProcessRequester final : public cache::Requester {
 public:
  explicit ProcessRequester(fuse_req_t request)
      : request_(request), caller_(*fuse_req_ctx(request)) {}

  // RELEASE and the writing back of pages come from no process.
  bool is_kernel() const { return caller_.pid == 0 && caller_.uid == 0; }

  cache::Identity identity() const override;
  // Only until the request is answered.
  bool has_given_up(std::chrono::nanoseconds quiet) const override;

 private:
  fuse_req_t request_;
  const fuse_ctx caller_;
};

}  // namespace nearfs::fuse
