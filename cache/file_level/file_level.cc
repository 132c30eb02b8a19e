#include "cache/file_level/file_level.h"

#include <limits>

#include "cache/base/disk.h"

namespace nearfs::cache {
namespace {

constexpr std::chrono::seconds kFillPatience{1};

policy::ItemKey key_of_copy(FileId file) { return policy::ItemKey{std::to_underlying(file)}; }

}  // namespace

void FileLevel::admit(const ContentTag& tag) {
  const auto weight = static_cast<policy::Weight>(
      std::clamp<std::uint64_t>(tag.copy.value_or(CopyTag{}).disk_bytes / kDiskBlock, 1,
                                std::numeric_limits<policy::Weight>::max()));
  const std::scoped_lock lock(mutex_);
  policy::EvictionPolicy& eviction =
      eviction_.admit(tag.tenant, key_of_copy(tag.file), weight, tag.priority, wall_seconds());
  if (tag.is_pinned()) {
    pinned_.insert(tag.file);
  } else {
    pinned_.erase(tag.file);
  }
  eviction.set_pinned(key_of_copy(tag.file), tag.is_pinned() || holds_.contains(tag.file));
}

void FileLevel::touch(FileId file) {
  const std::scoped_lock lock(mutex_);
  if (policy::EvictionPolicy* const holder = eviction_.holder_of(key_of_copy(file))) {
    holder->touch(key_of_copy(file), wall_seconds());
    holder->mark(key_of_copy(file), policy::UsageFlag::kHit);
  }
}

void FileLevel::mark(FileId file, policy::Usage flags) {
  const std::scoped_lock lock(mutex_);
  eviction_.mark(key_of_copy(file), flags);
}

void FileLevel::favour(FileId file) {
  const std::scoped_lock lock(mutex_);
  if (auto* const holder = eviction_.holder_of(key_of_copy(file)))
    holder->favour(key_of_copy(file), wall_seconds());
}

void FileLevel::erase(FileId file) {
  const std::scoped_lock lock(mutex_);
  holds_.erase(file);
  pinned_.erase(file);
  // A victim is no longer resident, and the policy may want to remember it.
  if (auto* const holder = eviction_.holder_of(key_of_copy(file))) holder->erase(key_of_copy(file));
}

std::optional<FileId> FileLevel::take_victim(TenantId tenant, policy::Priority at_most) {
  const std::scoped_lock lock(mutex_);
  const std::optional<policy::ItemKey> victim = eviction_.of(tenant).evict(at_most, wall_seconds());
  if (!victim) return std::nullopt;
  return FileId{std::to_underlying(*victim)};
}

void FileLevel::set_filling(FileId file, bool filling) {
  const std::scoped_lock lock(mutex_);
  const auto hold = holds_.try_emplace(file).first;
  hold->second.filling_at = filling ? std::optional(steady_now()) : std::nullopt;
  apply(hold);
}

void FileLevel::end_stalled_fills() {
  const SteadyTime long_ago = steady_now() - kFillPatience;
  const std::scoped_lock lock(mutex_);
  for (auto hold = holds_.begin(); hold != holds_.end();) {
    if (hold->second.filling_at < long_ago) hold->second.filling_at.reset();
    hold = apply(hold);
  }
}

bool FileLevel::end_fills(TenantId tenant) {
  const std::scoped_lock lock(mutex_);
  bool had_any = false;
  for (auto hold = holds_.begin(); hold != holds_.end();) {
    if (hold->second.filling_at && eviction_.of(tenant).contains(key_of_copy(hold->first))) {
      hold->second.filling_at.reset();
      had_any = true;
    }
    hold = apply(hold);
  }
  return had_any;
}

void FileLevel::set_handed_out(FileId file, bool handed_out) {
  const std::scoped_lock lock(mutex_);
  const auto hold = holds_.try_emplace(file).first;
  hold->second.handed_out = handed_out;
  apply(hold);
}

FileLevel::Holds::iterator FileLevel::apply(Holds::iterator hold) {
  const bool held = hold->second.filling_at || hold->second.handed_out;
  if (auto* const holder = eviction_.holder_of(key_of_copy(hold->first)))
    holder->set_pinned(key_of_copy(hold->first), held || pinned_.contains(hold->first));
  return held ? std::next(hold) : holds_.erase(hold);
}

void FileLevel::start_afresh() {
  const std::scoped_lock lock(mutex_);
  eviction_.clear();
  holds_.clear();
  pinned_.clear();
}

std::vector<std::uint64_t> FileLevel::used_bytes() {
  const std::scoped_lock lock(mutex_);
  return eviction_.used_bytes();
}

LevelUsage FileLevel::usage(TenantId tenant, bool takes_departures) {
  const std::scoped_lock lock(mutex_);
  return eviction_.usage(tenant, takes_departures);
}

void FileLevel::with_policy(TenantId tenant,
                            const std::function<void(policy::EvictionPolicy&)>& use) {
  const std::scoped_lock lock(mutex_);
  use(eviction_.of(tenant));
}

std::uint64_t FileLevel::files() {
  const std::scoped_lock lock(mutex_);
  return eviction_.items();
}

}  // namespace nearfs::cache
