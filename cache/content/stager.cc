#include "cache/content/stager.h"

#include <algorithm>
#include <utility>

namespace nearfs::cache {
namespace {

// A job, and what it keeps alive besides its pages.
constexpr std::uint64_t kJobBytes = 1024;

}  // namespace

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
    const auto victim = [&]() REQUIRES(mutex_) {
      return next_to_skip(bytes, priority, tenant, shares);
    };
    if (!run_one(false, victim)) return std::nullopt;
  }
}

Stager::Charge Stager::overdraw(std::uint64_t bytes) {
  used_ += bytes;
  return {&used_, bytes};
}

void Stager::enqueue(Job job) {
  const MutexLock lock(mutex_);
  const Sequence sequence = next_++;
  Backlog& backlog = backlogs_[job.lane.tenant];
  backlog.by_level.at(std::to_underlying(job.lane.level)).emplace(job.priority, sequence);
  backlog.bytes += job.bytes + kJobBytes;
  backlog.shares = job.shares;
  turns_.set_shares(job.lane.tenant, job.shares);
  turns_.push(job.lane);
  unfinished_.insert(sequence);
  queued_.emplace(sequence, Queued{.job = std::move(job), .charge = overdraw(kJobBytes)});
  start_writers();
}

void Stager::start() {
  const MutexLock lock(mutex_);
  idle_writers_ = kWriters;
  start_writers();
}

void Stager::start_writers() {
  for (std::size_t job = 0; job < queued_.size() && idle_writers_ > 0; ++job, --idle_writers_)
    writers_.submit([this](const std::stop_token& stop) { write_queued(stop); });
}

void Stager::drain() {
  MutexLock lock(mutex_);
  const Sequence end = next_;
  awaited_ = end;
  job_finished_.wait(
      lock, [&]() REQUIRES(mutex_) { return unfinished_.empty() || *unfinished_.begin() >= end; });
}

void Stager::stop() {
  writers_.stop();
  const auto oldest = [this]() REQUIRES(mutex_) {
    return queued_.empty() ? std::nullopt : std::optional(queued_.begin()->first);
  };
  while (run_one(false, oldest)) {
  }
}

void Stager::set_level_shares(config::LevelShares shares) {
  const MutexLock lock(mutex_);
  turns_.set_level_shares(shares);
}

void Stager::write_queued(const std::stop_token& stop) {
  const auto next = [this]() REQUIRES(mutex_) -> std::optional<Sequence> {
    if (!queued_.empty()) return next_to_write();
    ++idle_writers_;
    return std::nullopt;
  };
  while (!stop.stop_requested() && run_one(true, next)) {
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
  const JobOrder& own = by_level.at(std::to_underlying(lane.level));
  const JobOrder& other = by_level.at(1U - std::to_underlying(lane.level));
  const bool is_outranked = !other.empty() && other.rbegin()->first > own.rbegin()->first;
  return (is_outranked ? other : own).rbegin()->second;
}

std::optional<Stager::Sequence> Stager::next_to_skip(std::uint64_t bytes, policy::Priority priority,
                                                     policy::TenantId tenant,
                                                     std::uint32_t shares) {
  const auto own = backlogs_.find(tenant);
  double highest =
      static_cast<double>(bytes + (own == backlogs_.end() ? 0 : own->second.bytes)) / shares;
  std::optional<Sequence> victim;
  for (const auto& [id, backlog] : backlogs_) {
    const double load = static_cast<double>(backlog.bytes) / backlog.shares;
    if (id == tenant || load <= highest) continue;
    highest = load;
    victim = backlog.lowest().second;
  }
  if (victim || own == backlogs_.end() || own->second.lowest().first >= priority) return victim;
  return own->second.lowest().second;
}

bool Stager::run_one(bool is_written, const std::function<std::optional<Sequence>()>& choose) {
  MutexLock lock(mutex_);
  const std::optional<Sequence> sequence = choose();
  if (!sequence) return false;
  {
    const auto taken = queued_.extract(*sequence);
    const Job& job = taken.mapped().job;
    Backlog& backlog = backlogs_.at(job.lane.tenant);
    backlog.by_level.at(std::to_underlying(job.lane.level)).erase({job.priority, *sequence});
    backlog.bytes -= job.bytes + kJobBytes;
    if (backlog.bytes == 0) backlogs_.erase(job.lane.tenant);
    turns_.pop(job.lane, is_written ? job.bytes + kJobBytes : 0);
    lock.unlock();
    is_written ? job.write() : job.skip();
  }
  lock.lock();
  unfinished_.erase(*sequence);
  job_finished_.notify_all();
  return true;
}

}  // namespace nearfs::cache
