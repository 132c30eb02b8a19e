#include "cache/staging/stager.h"

#include <algorithm>
#include <utility>

namespace nearfs::cache {
namespace {

constexpr int kStagerThreads = 2;
// A job, and what it keeps alive besides its pages.
constexpr std::uint64_t kJobBytes = 1024;

}  // namespace

Stager::Charge::Charge(Charge&& other) noexcept
    : total_(other.total_), bytes_(std::exchange(other.bytes_, 0)) {}

Stager::Charge& Stager::Charge::operator=(Charge&& other) noexcept {
  std::swap(total_, other.total_);
  std::swap(bytes_, other.bytes_);
  return *this;
}

Stager::Charge::~Charge() {
  if (bytes_ != 0) *total_ -= bytes_;
}

Stager::Charge Stager::Charge::split(std::uint64_t bytes) {
  const std::uint64_t taken = std::min(bytes, bytes_);
  bytes_ -= taken;
  return {total_, taken};
}

std::optional<Stager::Charge> Stager::reserve(std::uint64_t bytes, policy::Priority priority,
                                              policy::TenantId tenant, std::uint32_t shares) {
  while (true) {
    std::uint64_t used = used_;
    // A request larger than the whole limit gets its turn when nothing else is staged.
    if (used + bytes <= limit_ || used == 0) {
      if (used_.compare_exchange_weak(used, used + bytes)) return Charge(&used_, bytes);
      continue;
    }
    std::unique_lock lock(mutex_);
    const std::optional<Sequence> lesser = next_to_skip(bytes, priority, tenant, shares);
    if (!lesser) return std::nullopt;
    skip(lock, *lesser);
  }
}

Stager::Charge Stager::overdraw(std::uint64_t bytes) {
  used_ += bytes;
  return {&used_, bytes};
}

void Stager::enqueue(Job job) {
  {
    const std::scoped_lock lock(mutex_);
    const Sequence sequence = next_++;
    Backlog& backlog = backlogs_[job.lane.tenant];
    backlog.by_level.at(std::to_underlying(job.lane.level)).emplace(job.priority, sequence);
    backlog.bytes += job.bytes + kJobBytes;
    backlog.shares = job.shares;
    turns_.set_shares(job.lane.tenant, job.shares);
    turns_.push(job.lane);
    unfinished_.insert(sequence);
    queued_.emplace(sequence, Queued{.job = std::move(job), .charge = overdraw(kJobBytes)});
  }
  work_arrived_.notify_one();
}

void Stager::start() {
  for (int thread = 0; thread < kStagerThreads; ++thread) {
    threads_.emplace_back([this](const std::stop_token& stop) { work(stop); });
  }
}

void Stager::drain() {
  std::unique_lock lock(mutex_);
  const Sequence end = next_;
  awaited_ = end;
  job_finished_.wait(lock, [&] { return unfinished_.empty() || *unfinished_.begin() >= end; });
}

void Stager::stop() {
  threads_.clear();
  for (std::unique_lock lock(mutex_); !queued_.empty(); lock.lock())
    skip(lock, queued_.begin()->first);
}

void Stager::set_level_shares(config::LevelShares shares) {
  const std::scoped_lock lock(mutex_);
  turns_.set_level_shares(shares);
}

void Stager::work(const std::stop_token& stop) {
  while (true) {
    std::unique_lock lock(mutex_);
    work_arrived_.wait(lock, stop, [this] { return !queued_.empty(); });
    if (stop.stop_requested()) return;
    const Sequence sequence = next_to_write();
    {
      const Queued next = take(sequence, true);
      lock.unlock();
      next.job.write();
    }
    finish(sequence);
  }
}

std::pair<policy::Priority, Stager::Sequence> Stager::Backlog::lowest() const {
  const auto& [first, second] = by_level;
  if (first.empty() || second.empty()) return *(first.empty() ? second : first).begin();
  return std::min(*first.begin(), *second.begin());
}

Stager::Sequence Stager::next_to_write() {
  if (queued_.begin()->first < awaited_) return queued_.begin()->first;
  const policy::Lane lane = turns_.next().value();
  const auto& by_level = backlogs_.at(lane.tenant).by_level;
  const Ranking& own = by_level.at(std::to_underlying(lane.level));
  const Ranking& other = by_level.at(1U - std::to_underlying(lane.level));
  const bool is_outranked = !other.empty() && other.rbegin()->first > own.rbegin()->first;
  return (is_outranked ? other : own).rbegin()->second;
}

std::optional<Stager::Sequence> Stager::next_to_skip(std::uint64_t bytes, policy::Priority priority,
                                                     policy::TenantId tenant,
                                                     std::uint32_t shares) {
  const auto own = backlogs_.find(tenant);
  double highest =
      static_cast<double>(bytes + (own == backlogs_.end() ? 0 : own->second.bytes)) / shares;
  std::optional<Sequence> lesser;
  for (const auto& [id, backlog] : backlogs_) {
    const double load = static_cast<double>(backlog.bytes) / backlog.shares;
    if (id == tenant || load <= highest) continue;
    highest = load;
    lesser = backlog.lowest().second;
  }
  if (lesser || own == backlogs_.end() || own->second.lowest().first >= priority) return lesser;
  return own->second.lowest().second;
}

Stager::Queued Stager::take(Sequence sequence, bool is_written) {
  Queued taken = std::move(queued_.extract(sequence).mapped());
  const Job& job = taken.job;
  Backlog& backlog = backlogs_.at(job.lane.tenant);
  backlog.by_level.at(std::to_underlying(job.lane.level)).erase({job.priority, sequence});
  backlog.bytes -= job.bytes + kJobBytes;
  if (backlog.bytes == 0) backlogs_.erase(job.lane.tenant);
  turns_.pop(job.lane, is_written ? job.bytes + kJobBytes : 0);
  return taken;
}

// Lets the lock go.
void Stager::skip(std::unique_lock<std::mutex>& lock, Sequence sequence) {
  {
    const Queued lowest = take(sequence, false);
    lock.unlock();
    lowest.job.skip();
  }
  finish(sequence);
}

void Stager::finish(Sequence sequence) {
  const std::scoped_lock lock(mutex_);
  unfinished_.erase(sequence);
  job_finished_.notify_all();
}

}  // namespace nearfs::cache
