// The ledger of the cache disk. Nothing is written there without a reservation, so what lies under
// the cache folder never passes its size. Thread-safe.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <functional>
#include <latch>
#include <mutex>
#include <optional>
#include <utility>

#include "cache/data/data_tags.h"
#include "policy/tenants/tenant.h"

namespace nearfs::cache {

// The room that a pinned file of that size is promised.
std::uint64_t pin_cost(std::uint64_t size);

struct PinRoom {
  std::uint64_t pinned_sizes = 0;
  std::uint64_t pinned = 0;  // what those take on disk
  std::uint64_t pinnable = 0;
  // They have come to more than the cache can hold, because it has shrunk.
  bool is_overdrawn = false;

  std::uint64_t free() const { return pinnable - std::min(pinnable, pinned); }
};

struct RoomRequest {
  std::uint64_t bytes = 0;
  policy::Priority at_most = 0;  // of what may be evicted for it
  // Unset for what is bound by no share: a pin, dirty data, or a cache that has shrunk.
  std::optional<policy::TenantId> tenant;
};

class Space {
 public:
  // Room that is promised to a write. Whoever wrote tells replace() what it took, then lets this
  // go.
  class Reservation {
   public:
    Reservation(Reservation&& other) noexcept
        : space_(other.space_), bytes_(std::exchange(other.bytes_, 0)) {}
    Reservation& operator=(Reservation&&) = delete;
    ~Reservation();

   private:
    friend class Space;
    Reservation(Space& space, std::uint64_t bytes) : space_(space), bytes_(bytes) {}

    Space& space_;
    std::uint64_t bytes_;
  };

  // Frees something, or returns false. One runs at a time.
  using Reclaim = std::function<bool(const RoomRequest&)>;

  Space(std::uint64_t capacity, Reclaim reclaim)
      : capacity_(capacity), reclaim_(std::move(reclaim)) {}

  // May evict, so the caller holds no content's lock.
  std::optional<Reservation> reserve(std::uint64_t bytes, policy::Priority priority,
                                     std::optional<policy::TenantId> tenant = {});
  // Evicts until all fits.
  void enforce() { reserve(0, config::kHighestPriority); }
  // Runs `task` while nothing is being reclaimed.
  void exclusively(const std::function<void()>& task);

  // Says what the levels held at the mount. Until then, what needs to know waits.
  void open(std::uint64_t file_bytes, std::uint64_t block_bytes, const PinRoom& pins);
  // The levels have been emptied.
  void start_afresh();
  void wait_until_open() const { opened_.wait(); }
  bool opens_within(std::chrono::nanoseconds patience) const;
  void replace(Level level, std::uint64_t old_bytes, std::uint64_t new_bytes);
  // Journals cannot be evicted. `local_bytes` of them, in all, stay for good.
  void replace_dirty(std::uint64_t old_bytes, std::uint64_t new_bytes, std::uint64_t local_bytes);
  std::uint64_t dirty_bytes();
  // The most that journals may come to.
  std::uint64_t room_beside_pins();
  // What the tags and the folders take.
  void set_overhead(std::uint64_t bytes);
  // How much more the disk can take before min_free is reached; negative if it has been passed.
  void set_disk_headroom(std::int64_t bytes);

  void set_capacity(std::uint64_t bytes) { capacity_ = bytes; }

  // Pins get a promise of room, not room: they take it by evicting. False if it cannot be given.
  bool repin(std::optional<std::uint64_t> old_size, std::optional<std::uint64_t> new_size);
  PinRoom pins();

  std::uint64_t capacity() const { return capacity_; }
  std::uint64_t used(Level level);
  policy::Room room();

 private:
  bool try_reserve(std::uint64_t bytes);
  // With mutex_ held.
  std::uint64_t data_limit() const;
  // For pins and journals. The tenth that is left is for the rest, and for tags to grow into.
  std::uint64_t lasting_limit() const { return data_limit() - (data_limit() / 10); }
  PinRoom pin_room() const;
  std::uint64_t total_used() const { return used_[0] + used_[1] + dirty_; }

  std::atomic<std::uint64_t> capacity_;
  const Reclaim reclaim_;
  std::latch opened_{1};
  std::mutex reclaim_mutex_;

  std::mutex mutex_;                     // guards all that follows
  std::array<std::uint64_t, 2> used_{};  // by level
  std::uint64_t dirty_ = 0;
  std::uint64_t local_ = 0;
  std::uint64_t reserved_ = 0;
  std::uint64_t pinned_ = 0;
  std::uint64_t pinned_sizes_ = 0;
  std::uint64_t overhead_ = 0;
  std::optional<std::uint64_t> disk_limit_;  // on what the levels use
};

}  // namespace nearfs::cache
