// Bounds the memory of data that is on its way to the cache disk, and schedules its writing:
// tenants and levels take turns by their shares, and within one tenant higher priority goes first,
// then newer before older. Thread-safe.
#pragma once

#include <atomic>
#include <map>
#include <set>

#include "cache/base/executor.h"
#include "cache/base/mutex.h"
#include "policy/eviction/eviction_policy.h"
#include "policy/tenants/fair_queue.h"

namespace nearfs::cache {

class Stager {
 public:
  // Staging memory, given back when this is destroyed.
  class Charge {
   public:
    Charge() = default;
    Charge(Charge&& other) noexcept
        : total_(other.total_), bytes_(std::exchange(other.bytes_, 0)) {}
    Charge& operator=(Charge&& other) noexcept;
    ~Charge();

    // Moves up to `bytes` into a charge of their own.
    Charge split(std::uint64_t bytes);

   private:
    friend class Stager;
    Charge(std::atomic<std::uint64_t>* total, std::uint64_t bytes) : total_(total), bytes_(bytes) {}

    std::atomic<std::uint64_t>* total_ = nullptr;
    std::uint64_t bytes_ = 0;
  };

  // Exactly one of the two functions is called, with no lock of the stager held.
  struct Job {
    policy::Priority priority = 0;
    std::function<void()> write;
    std::function<void()> skip;
    policy::Lane lane;
    std::uint32_t shares = policy::TenantOptions().shares;  // its tenant's
    std::uint64_t bytes = 0;
  };

  Stager(std::uint64_t limit_bytes, Executor& executor)
      : limit_(limit_bytes), writers_(executor, kWriters) {}
  ~Stager() { stop(); }

  // Never waits. To make room it skips jobs, on the caller's thread: those of a tenant that has
  // more queued for its shares, or else the tenant's own of a lower priority.
  std::optional<Charge> reserve(std::uint64_t bytes, policy::Priority priority,
                                policy::TenantId tenant, std::uint32_t shares);
  // Ignores the limit, for the few pages that must be in memory.
  Charge overdraw(std::uint64_t bytes);
  void enqueue(Job job);

  // Jobs wait until this is called.
  void start();
  // Returns once every job enqueued before the call is done.
  void drain();
  // Skips what is still queued.
  void stop();

  void set_limit(std::uint64_t bytes) { limit_ = bytes; }
  void set_level_shares(config::LevelShares shares);
  std::uint64_t used_bytes() const { return used_; }
  std::uint64_t limit_bytes() const { return limit_; }

 private:
  static constexpr std::size_t kWriters = 2;

  using Sequence = std::uint64_t;
  struct Queued {
    Job job;
    Charge charge;
  };

  using JobOrder = std::set<std::pair<policy::Priority, Sequence>>;  // the last goes first
  struct Backlog {
    std::array<JobOrder, policy::kLevelCount> by_level;
    std::uint64_t bytes = 0;
    std::uint32_t shares = 1;

    std::pair<policy::Priority, Sequence> lowest() const;
  };

  void start_writers() REQUIRES(mutex_);
  void write_queued(const std::stop_token& stop);
  Sequence next_to_write() REQUIRES(mutex_);
  std::optional<Sequence> next_to_skip(std::uint64_t bytes, policy::Priority priority,
                                       policy::TenantId tenant, std::uint32_t shares)
      REQUIRES(mutex_);
  // Takes the job that `choose` names under mutex_, and writes or skips it outside. False if it
  // names none.
  bool run_one(bool is_written, const std::function<std::optional<Sequence>()>& choose);

  std::atomic<std::uint64_t> limit_;
  std::atomic<std::uint64_t> used_ = 0;

  Mutex mutex_;
  CondVar job_finished_;
  std::map<Sequence, Queued> queued_ GUARDED_BY(mutex_);
  std::map<policy::TenantId, Backlog> backlogs_ GUARDED_BY(mutex_);  // of queued_; none is empty
  policy::FairQueue turns_ GUARDED_BY(mutex_);
  std::set<Sequence> unfinished_ GUARDED_BY(mutex_);  // queued or running
  Sequence next_ GUARDED_BY(mutex_) = 0;
  // drain() waits for the jobs before this. They go first, or a steady stream of newer ones would
  // starve them.
  Sequence awaited_ GUARDED_BY(mutex_) = 0;
  std::size_t idle_writers_ GUARDED_BY(mutex_) = 0;  // how many more may start

  TaskGroup writers_;
};

}  // namespace nearfs::cache
