#include "cache/levels/file/copy_index.h"

#include "cache/base/disk.h"
#include "cache/content/space_ledger.h"

namespace nearfs::cache {

namespace {

policy::Weight weight_of_copy(std::uint64_t disk_bytes) {
  return static_cast<policy::Weight>(std::clamp<std::uint64_t>(
      disk_bytes / kDiskBlock, 1, std::numeric_limits<policy::Weight>::max()));
}

}  // namespace

bool CopyIndex::offer(const ContentTag& tag) {
  return eviction_.offer(tag.tenant, key_of(tag.file), weight_of_copy(pin_cost(tag.size)),
                         tag.priority);
}

void CopyIndex::admit(const ContentTag& tag) {
  const policy::Weight weight = weight_of_copy(tag.copy.value_or(CopyTag{}).disk_bytes);
  const MutexLock lock(mutex_);
  if (tag.is_pinned()) {
    pinned_.insert(tag.file);
  } else {
    pinned_.erase(tag.file);
  }
  eviction_.admit(tag.tenant, key_of(tag.file), weight, tag.priority,
                  tag.is_pinned() || holds_.contains(tag.file));
}

void CopyIndex::erase(FileId file) {
  const MutexLock lock(mutex_);
  holds_.erase(file);
  pinned_.erase(file);
  eviction_.erase(key_of(file));
}

void CopyIndex::clear() {
  const MutexLock lock(mutex_);
  eviction_.clear();
  holds_.clear();
  pinned_.clear();
}

void CopyIndex::set_filling(FileId file, bool filling) {
  const MutexLock lock(mutex_);
  const auto hold = holds_.try_emplace(file).first;
  hold->second.filling_at = filling ? std::optional(clock_.steady()) : std::nullopt;
  apply(hold);
}

bool CopyIndex::end_stalled_fills() {
  constexpr std::chrono::seconds kLongestStall{1};
  const SteadyTime long_ago = clock_.steady() - kLongestStall;
  const MutexLock lock(mutex_);
  bool has_any = false;
  for (auto hold = holds_.begin(); hold != holds_.end(); hold = apply(hold)) {
    if (hold->second.filling_at < long_ago) hold->second.filling_at.reset();
    has_any = has_any || hold->second.filling_at;
  }
  return has_any;
}

bool CopyIndex::end_fills(TenantId tenant) {
  const MutexLock lock(mutex_);
  bool had_any = false;
  for (auto hold = holds_.begin(); hold != holds_.end(); hold = apply(hold)) {
    if (!hold->second.filling_at || !eviction_.contains(tenant, key_of(hold->first))) continue;
    hold->second.filling_at.reset();
    had_any = true;
  }
  return had_any;
}

void CopyIndex::set_handed_out(FileId file, bool handed_out) {
  const MutexLock lock(mutex_);
  const auto hold = holds_.try_emplace(file).first;
  hold->second.handed_out = handed_out;
  apply(hold);
}

CopyIndex::Holds::iterator CopyIndex::apply(Holds::iterator hold) {
  const bool held = hold->second.filling_at || hold->second.handed_out;
  eviction_.set_pinned(key_of(hold->first), held || pinned_.contains(hold->first));
  return held ? std::next(hold) : holds_.erase(hold);
}

}  // namespace nearfs::cache
