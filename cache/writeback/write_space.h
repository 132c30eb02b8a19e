// The room for dirty and local data, and each origin's part of it. A writer that finds none waits
// its turn. Thread-safe.
#pragma once

#include <deque>

#include "cache/base/ids.h"
#include "cache/base/mutex.h"
#include "cache/content/space_ledger.h"
#include "cache/journal/journal.h"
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
    Grant(WriteSpace& space, Partition partition, std::uint64_t bytes,
          SpaceLedger::Reservation room)
        : space_(&space), partition_(partition), bytes_(bytes), room_(std::move(room)) {}
    Grant(Grant&& other) noexcept
        : space_(std::exchange(other.space_, nullptr)),
          partition_(other.partition_),
          bytes_(other.bytes_),
          room_(std::move(other.room_)) {}
    ~Grant();

   private:
    WriteSpace* space_;
    Partition partition_;
    std::uint64_t bytes_;
    SpaceLedger::Reservation room_;
  };
  struct Figures {
    std::uint64_t space = 0;
    std::uint64_t limit = 0;
    std::uint64_t waiting = 0;
    double fullness = 0;
  };

  WriteSpace(SpaceLedger& space, std::size_t origins) : space_(space), origins_(origins) {}
  void configure(const config::CacheSettings& settings);
  // `listener` is told of each change in what any origin's journals take, and urgently when a
  // writer waits. It must not block. Once this returns, the earlier one is no longer running.
  void set_listener(Partition partition, std::function<void(bool is_urgent)> listener);

  // Until the ledger has been loaded, which admit_dirty() waits for only briefly.
  void wait_until_open() const { space_.wait_until_open(); }
  // Both fail with ENOSPC if waiting would not help, and with EINTR if the requester gives up.
  Result<Grant> admit_dirty(Partition partition, std::uint64_t bytes);
  Result<Grant> admit_local(Partition partition, std::uint64_t bytes);
  // For moving data within a journal, which frees more than it takes.
  std::optional<SpaceLedger::Reservation> borrow(std::uint64_t bytes);
  void recharge(Partition partition, const Charge& old_charge, const Charge& new_charge);
  // A destage frees room only when it ends, and writers should not wait for that long. So the last
  // eighth of a limit is held back, and given out as the destages under way deliver their bytes.
  void replace_delivered(Partition partition, std::uint64_t old_bytes, std::uint64_t new_bytes);
  // For a mount that is ending: its writers wait no longer.
  void hurry(Partition partition);

  Figures figures(Partition partition);
  std::uint64_t segment_bytes();

 private:
  struct Account {
    JournalUsage dirty;  // including what is stuck, and what is granted
    JournalUsage stuck;
    std::uint64_t delivered = 0;
    std::deque<std::uint64_t> waiters;
    bool is_hurried = false;
    std::function<void(bool)> listener;
  };
  struct Limits {
    JournalUsage all;
    JournalUsage each;
    std::uint64_t local_bytes = 0;
  };
  enum class Admission : std::uint8_t { kAdmit, kWait, kRefuse };

  Limits limits() REQUIRES(mutex_);
  Admission judge(const Account& account, std::uint64_t bytes) REQUIRES(mutex_);
  void count_granted(Partition partition, std::int64_t bytes) REQUIRES(mutex_);
  void tell_listeners(bool is_urgent) REQUIRES(mutex_);
  // Of bytes that have been counted as granted. It may evict.
  Result<Grant> take_room(Partition partition, std::uint64_t bytes);

  SpaceLedger& space_;
  const std::size_t origins_;

  Mutex mutex_{LockRank::kWriteSpace};
  CondVar freed_;
  config::DiskAmount wanted_ GUARDED_BY(mutex_) = config::Percent{50};
  bool has_partitions_ GUARDED_BY(mutex_) = true;
  std::map<Partition, Account> accounts_ GUARDED_BY(mutex_);
  Account total_ GUARDED_BY(mutex_);
  JournalUsage local_ GUARDED_BY(mutex_);
  std::uint64_t last_waiter_ GUARDED_BY(mutex_) = 0;
};

}  // namespace nearfs::cache
