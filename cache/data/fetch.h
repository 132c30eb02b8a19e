// A request for a range of a file, which all who need those bytes wait for.
#pragma once

#include <future>

#include "cache/content/content.h"
#include "cache/content/stager.h"
#include "cache/qos/qos.h"

namespace nearfs::cache {

enum class FetchKind : std::uint8_t {
  kDemand,         // a reader waits for it
  kAhead,          // a reader is expected
  kAtOpen,         // the same, by one that has the file open, so that it counts as a demand
  kBeforeOpen,     // a program is expected to open the file
  kAheadUncached,  // as kAhead, and it is not to be cached
  kFill,           // for the cache alone
};

// One request to the origin.
struct Fetch {
  ByteRange range;
  PageIndex first_page = 0;
  FetchKind kind = FetchKind::kDemand;
  Tenant* tenant = nullptr;
  Level level = Level::kFile;
  bool is_streamed = false;
  bool is_always_stored = false;
  std::uint64_t asked_until = UINT64_MAX;  // what lies beyond was added to a reader's miss
  Stager::Charge charge;                   // for a prefetch's buffers
  std::promise<Result<>> arrived;
  // `images` may be read once this is ready. They know less than `range` if the file ended early.
  std::shared_future<Result<>> outcome = arrived.get_future();
  std::vector<PageImageRef> images;  // one for each page of the range

  // Fails with EINTR if the thread's requester gives up.
  Result<> wait() const;
  // Null until the fetch has succeeded.
  PageImageRef image_of(PageIndex page) const;
};

using FetchRef = std::shared_ptr<Fetch>;

// A fetch, and the bytes that may be taken from it. A write may have overtaken the rest.
struct FetchPart {
  FetchRef fetch;
  RangeSet bytes;
};
using FetchParts = std::vector<FetchPart>;

}  // namespace nearfs::cache
