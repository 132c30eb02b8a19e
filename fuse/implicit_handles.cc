#include "fuse/implicit_handles.h"

#include <algorithm>

namespace nearfs::fuse {
namespace {

constexpr std::chrono::seconds kLongestIdleHandle{2};
// Each may have a descriptor at the origin.
constexpr std::size_t kMostImplicitHandles = 64;

}  // namespace

ImplicitHandles::HandleRef ImplicitHandles::find(const Node& node) {
  const MutexLock lock(mutex_);
  const auto found =
      std::ranges::find(kept_, &node, [](const Kept& kept) { return kept.handle->node.get(); });
  if (found == kept_.end()) return nullptr;
  found->used_at = clock_.steady();
  kept_.splice(kept_.begin(), kept_, found);
  return found->handle;
}

void ImplicitHandles::keep(HandleRef handle) {
  std::list<Kept> closed;  // after the unlock, since closing waits for the origin
  const MutexLock lock(mutex_);
  kept_.push_front({std::move(handle), clock_.steady()});
  if (kept_.size() > kMostImplicitHandles)
    closed.splice(closed.end(), kept_, std::prev(kept_.end()));
  expiry_.run_within(kLongestIdleHandle);
}

cache::TimedTask::Again ImplicitHandles::close_idle() {
  std::list<Kept> closed;
  const MutexLock lock(mutex_);
  while (!kept_.empty() && clock_.steady() - kept_.back().used_at >= kLongestIdleHandle)
    closed.splice(closed.end(), kept_, std::prev(kept_.end()));
  return kept_.empty() ? std::nullopt : cache::TimedTask::Again(std::chrono::seconds(1));
}

}  // namespace nearfs::fuse
