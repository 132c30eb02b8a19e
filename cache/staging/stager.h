// Bounds the memory of data that is on its way to the cache disk, and runs the threads that write
// it: tenants and levels by their shares, and for one tenant higher priority first, then newer
// before older. Thread-safe.
#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <thread>
#include <vector>

#include "policy/eviction/eviction_policy.h"
#include "policy/tenants/fair_queue.h"

namespace nearfs::cache {

class Stager {
 public:
  // Staging memory, given back when this goes.
  class Charge {
   public:
    Charge() = default;
    Charge(Charge&& other) noexcept;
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
    std::uint32_t shares = policy::TenantTerms().shares;  // its tenant's
    std::uint64_t bytes = 0;
  };

  explicit Stager(std::uint64_t limit_bytes) : limit_(limit_bytes) {}
  ~Stager() { stop(); }

  // Never waits. To make room it skips jobs, on the caller's thread: those of a tenant that has
  // more queued for its shares, or else the tenant's own of a lower priority.
  std::optional<Charge> reserve(std::uint64_t bytes, policy::Priority priority,
                                policy::TenantId tenant = policy::kDefaultTenant,
                                std::uint32_t shares = policy::TenantTerms().shares);
  // For the odd page that must be in memory, room or not.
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
  using Sequence = std::uint64_t;
  struct Queued {
    Job job;
    Charge charge;
  };

  using Ranking = std::set<std::pair<policy::Priority, Sequence>>;  // the last goes first
  struct Backlog {
    std::array<Ranking, 2> by_level;
    std::uint64_t bytes = 0;
    std::uint32_t shares = 1;

    std::pair<policy::Priority, Sequence> lowest() const;
  };

  void work(const std::stop_token& stop);
  // With mutex_ held.
  Sequence next_to_write();
  std::optional<Sequence> next_to_skip(std::uint64_t bytes, policy::Priority priority,
                                       policy::TenantId tenant, std::uint32_t shares);
  Queued take(Sequence sequence, bool is_written);
  void skip(std::unique_lock<std::mutex>& lock, Sequence sequence);

  void finish(Sequence sequence);

  std::atomic<std::uint64_t> limit_;
  std::atomic<std::uint64_t> used_ = 0;

  std::mutex mutex_;  // guards all that follows, but threads_
  std::condition_variable_any work_arrived_;
  std::condition_variable job_finished_;
  std::map<Sequence, Queued> queued_;
  std::map<policy::TenantId, Backlog> backlogs_;  // of queued_; none is empty
  policy::FairQueue turns_;
  std::set<Sequence> unfinished_;  // queued or running
  Sequence next_ = 0;
  // Jobs before this are awaited. They go first, or a steady stream of newer ones would starve
  // them.
  Sequence awaited_ = 0;

  std::vector<std::jthread> threads_;
};

}  // namespace nearfs::cache
