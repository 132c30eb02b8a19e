// The ledger of the cache disk. Nothing is written there without a reservation, so what lies under
// the cache folder never passes its size. Thread-safe.
#pragma once

#include <array>
#include <atomic>
#include <functional>
#include <latch>

#include "cache/base/mutex.h"
#include "cache/content/data_tags.h"
#include "policy/tenants/tenant.h"

namespace nearfs::cache {

// The room that a pinned file of that size is promised.
std::uint64_t pin_cost(std::uint64_t size);
// How much more it is promised if its pin grows from `pinned` bytes, if any, to `size`.
std::uint64_t added_pin_cost(std::optional<std::uint64_t> pinned, std::uint64_t size);

struct PinRoom {
  std::uint64_t pinned_sizes = 0;
  std::uint64_t pinned = 0;  // what those take on disk
  std::uint64_t pinnable = 0;
  // The pins take more than the cache can hold, because it has shrunk.
  bool is_overdrawn = false;

  std::uint64_t free() const { return pinnable - std::min(pinnable, pinned); }
};

struct RoomRequest {
  std::uint64_t bytes = 0;
  policy::Priority at_most = 0;  // the highest priority that may be evicted for it
  // Unset if no tenant's share applies: for a pin, dirty data, or a cache that has shrunk.
  std::optional<policy::TenantId> tenant;
};

using LevelBytes = std::array<std::uint64_t, kLevelCount>;

class SpaceLedger {
 public:
  // Room that is set aside for a write. The writer tells replace() what it really took, and then
  // destroys this.
  class Reservation {
   public:
    Reservation(Reservation&& other) noexcept
        : space_(other.space_), bytes_(std::exchange(other.bytes_, 0)) {}
    ~Reservation();

   private:
    friend class SpaceLedger;
    Reservation(SpaceLedger& space, std::uint64_t bytes) : space_(space), bytes_(bytes) {}

    SpaceLedger& space_;
    std::uint64_t bytes_;
  };

  // Frees something, or returns false. One runs at a time.
  using Reclaim = std::function<bool(const RoomRequest&)>;

  // `wake_collector` has garbage freed and the limits checked soon. It must not block.
  SpaceLedger(std::uint64_t capacity, Reclaim reclaim, std::function<void()> wake_collector)
      : capacity_(capacity),
        reclaim_(std::move(reclaim)),
        wake_collector_(std::move(wake_collector)) {}

  // May evict, so the caller holds no content's lock.
  std::optional<Reservation> reserve(std::uint64_t bytes, policy::Priority priority,
                                     std::optional<policy::TenantId> tenant = {});
  // Evicts until all fits.
  void enforce() { reserve(0, config::kHighestPriority); }
  // Runs `task` while nothing is being reclaimed.
  void exclusively(const std::function<void()>& task);
  // For whoever has made garbage, or changed what may be evicted. Writes need not call it.
  void request_tidy() const { wake_collector_(); }

  // Says what the levels held at the mount. Until then, reserve(), replace() and repin() wait.
  void open(const LevelBytes& used, const PinRoom& pins);
  // The levels have been emptied.
  void start_afresh();
  void wait_until_open() const { opened_.wait(); }
  bool opens_within(std::chrono::nanoseconds timeout) const;
  void replace(Level level, std::uint64_t old_bytes, std::uint64_t new_bytes);
  // For journals, which cannot be evicted. `local_bytes` is the total of those that are never
  // destaged.
  void replace_dirty(std::uint64_t old_bytes, std::uint64_t new_bytes, std::uint64_t local_bytes);
  std::uint64_t dirty_bytes();
  // The most that journals may come to.
  std::uint64_t room_beside_pins();
  // What the metadata store and the folders take.
  void set_overhead(std::uint64_t bytes);
  // How much more the disk can take before min_free is reached; negative if it has been passed.
  void set_disk_headroom(std::int64_t bytes);

  void set_capacity(std::uint64_t bytes) { capacity_ = bytes; }

  // Changes the size of a pin, or returns false if there is no room for it. The room is only
  // promised: the pin takes it by evicting as it is filled.
  bool repin(std::optional<std::uint64_t> old_size, std::optional<std::uint64_t> new_size);
  PinRoom pins();

  std::uint64_t capacity() const { return capacity_; }
  std::uint64_t used(Level level);
  policy::Room room();

 private:
  bool try_reserve(std::uint64_t bytes);
  std::uint64_t data_limit() const REQUIRES(mutex_);
  // For what cannot be evicted: pins and journals. A tenth is left for other data, and for the
  // metadata store to grow into.
  std::uint64_t lasting_limit() const REQUIRES(mutex_) {
    return data_limit() - (data_limit() / 10);
  }
  PinRoom pin_room() const REQUIRES(mutex_);
  std::uint64_t total_used() const REQUIRES(mutex_);

  std::atomic<std::uint64_t> capacity_;
  const Reclaim reclaim_;
  const std::function<void()> wake_collector_;
  std::latch opened_{1};
  Mutex reclaim_mutex_{LockRank::kReclaim};

  Mutex mutex_;
  LevelBytes used_ GUARDED_BY(mutex_){};
  std::uint64_t dirty_ GUARDED_BY(mutex_) = 0;
  std::uint64_t local_ GUARDED_BY(mutex_) = 0;
  std::uint64_t reserved_ GUARDED_BY(mutex_) = 0;
  std::uint64_t pinned_ GUARDED_BY(mutex_) = 0;
  std::uint64_t pinned_sizes_ GUARDED_BY(mutex_) = 0;
  std::uint64_t overhead_ GUARDED_BY(mutex_) = 0;
  std::optional<std::uint64_t> disk_limit_ GUARDED_BY(mutex_);  // on what the levels use
};

}  // namespace nearfs::cache
