// The room for dirty and local data, and each origin's part of it. A writer that finds none waits
// its turn. Thread-safe.
#pragma once

#include <condition_variable>
#include <deque>

#include "cache/base/ids.h"
#include "cache/data/space.h"
#include "cache/write_back/journal.h"
#include "config/config.h"

namespace nearfs::cache {

class WriteSpace {
 public:
  enum class Use : std::uint8_t {
    kDirty,
    kStuck,  // dirty, and waiting will not free it
    kLocal,
  };
  struct Charge {
    Use use = Use::kDirty;
    JournalUsage usage;
  };
  // Room for one write, until its journal has been charged.
  class Grant {
   public:
    Grant(WriteSpace& space, Partition partition, std::uint64_t bytes, Space::Reservation room)
        : space_(&space), partition_(partition), bytes_(bytes), room_(std::move(room)) {}
    Grant(Grant&& other) noexcept
        : space_(std::exchange(other.space_, nullptr)),
          partition_(other.partition_),
          bytes_(other.bytes_),
          room_(std::move(other.room_)) {}
    Grant& operator=(Grant&&) = delete;
    ~Grant();

   private:
    WriteSpace* space_;
    Partition partition_;
    std::uint64_t bytes_;
    Space::Reservation room_;
  };
  struct Figures {
    std::uint64_t space = 0;
    std::uint64_t limit = 0;
    std::uint64_t waiting = 0;
    double fullness = 0;
  };

  WriteSpace(Space& space, std::size_t origins) : space_(space), origins_(origins) {}
  void configure(const config::CacheSettings& settings);

  // Both fail with ENOSPC if waiting would not help, and with EINTR if the requester gives up.
  Result<Grant> admit_dirty(Partition partition, std::uint64_t bytes,
                            const std::function<void()>& on_wait);
  Result<Grant> admit_local(Partition partition, std::uint64_t bytes);
  // For moving data within a journal, which frees more than it takes.
  std::optional<Space::Reservation> borrow(std::uint64_t bytes);
  void recharge(Partition partition, const Charge& old_charge, const Charge& new_charge);
  // Room comes back a segment at a time, but writers should not wait for that long. So the last
  // eighth of a limit is lent against what rounds under way have delivered.
  void replace_delivered(Partition partition, std::uint64_t old_bytes, std::uint64_t new_bytes);
  // Its writers wait no longer.
  void hurry(Partition partition);

  Figures figures(Partition partition);
  std::uint64_t segment_bytes();

 private:
  struct Account {
    JournalUsage dirty;  // with what is stuck, and what is granted
    JournalUsage stuck;
    std::uint64_t delivered = 0;
    std::deque<std::uint64_t> waiters;
    bool is_hurried = false;
  };
  struct Limits {
    JournalUsage all;
    JournalUsage each;
    std::uint64_t local_bytes = 0;
  };
  enum class Verdict : std::uint8_t { kAdmit, kWait, kRefuse };

  // With mutex_ held.
  Limits limits();
  Verdict judge(const Account& account, std::uint64_t bytes);
  Result<Grant> grant(std::unique_lock<std::mutex>& lock, Partition partition, std::uint64_t bytes);

  Space& space_;
  const std::size_t origins_;

  std::mutex mutex_;  // guards all that follows
  std::condition_variable freed_;
  config::DiskAmount wanted_ = config::Percent{50};
  bool has_partitions_ = true;
  std::map<Partition, Account> accounts_;
  Account total_;
  JournalUsage local_;
  std::uint64_t last_waiter_ = 0;
};

}  // namespace nearfs::cache
