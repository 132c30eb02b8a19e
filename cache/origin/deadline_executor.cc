#include "cache/origin/deadline_executor.h"

#include <bit>
#include <thread>

#include "cache/base/log.h"
#include "cache/origin/scoped_identity.h"
#include "config/config.h"

namespace nearfs::cache {
namespace {

using std::chrono::milliseconds;

constexpr std::size_t kMostCalls = 64;
// The most threads that are added to make up for calls stuck in an earlier mount of the origin.
constexpr std::size_t kMostWrittenOff = 192;

constexpr milliseconds kQuietBeforeProbe{400};
constexpr milliseconds kHurriedTimeout{1000};
constexpr std::size_t kSmallestPiece = 64 * config::kKiB;
constexpr std::size_t kLargestPiece = config::kMiB;
constexpr std::size_t kMostTransfersKept = 256;

// An error that a healthy origin gives, so that it is no reason to probe.
bool is_ordinary(Error error) {
  return error.is_any_of({ENOENT, ENOTDIR, EEXIST, ENOTEMPTY, ENODATA, ENOTSUP, ENXIO, EISDIR,
                          ELOOP, EXDEV, EINVAL, EINTR, ETIMEDOUT, ERANGE, ENOSPC, EDQUOT, EFBIG,
                          ENAMETOOLONG});
}

}  // namespace

struct DeadlineExecutor::Call {
  const SteadyTime began = steady_now();
  std::atomic<SteadyTime> progress_at = began;
  std::uint64_t generation = 0;
  Result<> outcome;  // valid once the work has ended
};

DeadlineExecutor::DeadlineExecutor(std::shared_ptr<DirectoryOrigin> origin, std::string name,
                                   Scheduler& scheduler, TimedTask& ticker)
    : origin_(std::move(origin)),
      name_(std::move(name)),
      ticker_(ticker),
      timeout_(config::Config().origin_timeout),
      piece_size_(2 * kSmallestPiece),
      calls_(scheduler.origin, kMostCalls, TaskGroup::AtEnd::kLeave),
      prober_(origin_, health_, scheduler.origin) {}

Result<> DeadlineExecutor::run_with_rights(const CallOptions& options, const Work& work) {
  Result<> outcome = run_once(options, options.identity, work);
  const Requester& requester = Requester::current();
  if (failed_with(outcome, EACCES, EPERM) && !options.identity && requester.identity &&
      ScopedIdentity::is_possible()) {
    // The origin may squash root.
    const Identity identity = requester.identity();
    if (identity.user != 0) outcome = run_once(options, identity, work);
  }
  tick_soon();
  // Not left to the next tick: whoever gets the error looks in the log, and the outage may be over
  // by then.
  if (met_outage(outcome)) log_outage_changes();
  if (outcome || is_ordinary(outcome.error()) || is_out_of_descriptors(outcome.error()))
    return outcome;
  if (is_outage(outcome.error()) && health_->outage()) return outcome;
  if (probe() || is_outage(outcome.error())) return outcome;
  return fail(EHOSTDOWN);
}

Result<> DeadlineExecutor::probe() {
  const SteadyTime began = steady_now();
  const Result<> outcome =
      run_once({.subject = "/probe"}, std::nullopt, [origin = origin_] { return origin->probe(); });
  if (!failed_with(outcome, ETIMEDOUT, EINTR) && !health_->is_unresponsive()) {
    health_->note_probe(outcome, steady_now() - began);
  }
  tick_soon();
  log_outage_changes();
  return outcome;
}

Result<> DeadlineExecutor::run_once(const CallOptions& options,
                                    const std::optional<Identity>& identity, const Work& work) {
  if (const auto error = health_->reason_to_fail_fast(options.subject, timeout()))
    return fail(*error);
  const auto call = std::make_shared<Call>();
  call->generation = root().generation();
  if (options.changes) NEARFS_TRY(begin_change(*call));
  const auto end_change = [](std::atomic<int>* count) { --*count; };
  const std::unique_ptr<std::atomic<int>, decltype(end_change)> under_way(
      options.changes ? &changes_under_way_ : nullptr);

  AbandonableCall task(calls_, [call, identity, work] {
    std::optional<ScopedIdentity> acting;
    if (identity) acting.emplace(*identity);
    CallMonitor::progress = &call->progress_at;
    try {
      call->outcome = work();
    } catch (const std::bad_alloc&) {
      call->outcome = fail(ENOMEM);
    }
    CallMonitor::progress = nullptr;
  });
  const Result<> waited =
      await(options, *call, [&](Duration pause) { return task.wait_for(pause); });
  if (!waited) NEARFS_TRY(give_up(options, *call, task, waited.error()));
  if (call->outcome && options.transfers) note_transfer(call->began);
  if (call->outcome && health_->outage()) prober_.request();
  return call->outcome;
}

// On success it counts as under way.
Result<> DeadlineExecutor::begin_change(const Call& call) {
  const auto try_to_begin = [&] {
    // Counted first, so that whoever holds changes either sees this one or is seen by it.
    ++changes_under_way_;
    if (!health_->has_stuck_change() && !(holds_changes_ && Requester::current().gives_up))
      return true;
    --changes_under_way_;
    return false;
  };
  if (try_to_begin()) return {};
  return await({}, call, [&](Duration pause) {
    std::this_thread::sleep_for(pause / 4);
    return try_to_begin();
  });
}

Result<> DeadlineExecutor::await(const CallOptions& options, const Call& call,
                                 const std::function<bool(Duration)>& wait_for) {
  const Requester& requester = Requester::current();
  while (!wait_for(std::min<Duration>(kPeriod, timeout() / 16))) {
    const SteadyTime now = steady_now();
    const SteadyTime progress_at = progress_of(options, call);
    const Duration quiet = now - progress_at;
    if (requester.has_given_up(quiet)) return fail(EINTR);
    if (health_->is_unresponsive() || (options.patience && now - call.began > *options.patience))
      return fail(ETIMEDOUT);
    if (quiet >= timeout()) {
      if (health_->answered_at() < progress_at) health_->note_silence();
      return fail(ETIMEDOUT);
    }
    const auto unheard = now - std::max(progress_at, health_->answered_at());
    if (unheard > std::min<Duration>(kQuietBeforeProbe, timeout() / 4)) {
      prober_.request();
      tick_soon();
    }
  }
  return {};
}

// Succeeds if the call turns out to have ended just now.
Result<> DeadlineExecutor::give_up(const CallOptions& options, const Call& call,
                                   AbandonableCall& task, Error cause) {
  const OriginHealth::StuckId id =
      health_->note_stuck({.subject = options.subject,
                           .changes = options.changes,
                           .asks_metadata = !options.changes && !options.transfers &&
                                            !options.is_lengthy && !options.patience,
                           .timed_out = cause == Errno{ETIMEDOUT},
                           .generation = call.generation,
                           .since = steady_now()},
                          timeout());
  using enum AbandonableCall::Progress;
  const auto progress = task.abandon([health = health_, id] { health->note_returned(id, true); });
  if (progress != kRunning) health_->note_returned(id, false);
  if (progress == kDone) return {};
  return std::unexpected(cause);
}

void DeadlineExecutor::close(OriginFileRef file, bool is_lengthy) {
  const Requester::Scope uninterrupted(Requester::daemon());
  const AbandonableCall task(calls_, [closed = std::move(file)] {});
  if (health_->is_unresponsive()) return;
  // Its error has no one to go to: flush() has reported what a writer must know.
  std::ignore = await({.is_lengthy = is_lengthy}, Call(),
                      [&](Duration pause) { return task.wait_for(pause); });
  tick_soon();
}

SteadyTime DeadlineExecutor::progress_of(const CallOptions& options, const Call& call) {
  SteadyTime latest = call.progress_at;
  if (options.is_lengthy && !is_hurried_) latest = std::max(latest, health_->answered_at());
  const MutexLock lock(transfers_mutex_);
  const auto behind =
      std::ranges::upper_bound(transfers_, call.progress_at.load(), {}, &Transfer::ahead_from);
  return behind == transfers_.begin() ? latest : std::max(latest, std::prev(behind)->ended);
}

// Calls that begin at nearly the same time reach the link in any order, so a transfer may be ahead
// of one that began a little earlier. "A little" is half of the time that the transfer took. A
// quick one, which a cache may have answered, thus keeps no earlier call waiting, and nor does a
// steady stream of later ones.
void DeadlineExecutor::note_transfer(SteadyTime began) {
  const MutexLock lock(transfers_mutex_);
  const SteadyTime ended = steady_now();
  const SteadyTime ahead_from = began - ((ended - began) / 2);
  while (!transfers_.empty() && transfers_.back().ahead_from >= ahead_from) transfers_.pop_back();
  transfers_.push_back({.ahead_from = ahead_from, .ended = ended});
  if (transfers_.size() > kMostTransfersKept) transfers_.pop_front();
}

void DeadlineExecutor::note_piece(std::size_t bytes, Duration took) {
  constexpr double kPiecesPerTimeout = 8;
  const double affordable = static_cast<double>(bytes) * static_cast<double>(timeout().count()) /
                            static_cast<double>(took.count() + 1) / kPiecesPerTimeout;
  // A short piece measures latency and not bandwidth, so it must not shrink the size.
  if (bytes < kSmallestPiece && affordable < static_cast<double>(piece_size_)) return;
  piece_size_ = std::bit_floor(
      static_cast<std::size_t>(std::clamp<double>(affordable, kSmallestPiece, kLargestPiece)));
}

Duration DeadlineExecutor::timeout() const {
  return is_hurried_ ? std::min<Duration>(timeout_, kHurriedTimeout) : timeout_.load();
}

void DeadlineExecutor::set_timeout(Duration timeout) {
  // Capped, so that multiples of it do not overflow.
  timeout_ = std::min<Duration>(timeout, std::chrono::years(1));
}

bool DeadlineExecutor::tick() {
  // Asked first, so that a stuck call that returns during this tick is followed by another tick.
  const bool awaits_returns = health_->awaits_returns();
  prober_.tick(timeout());
  calls_.set_width(kMostCalls +
                   std::min(kMostWrittenOff, health_->write_off_before(root().generation())));
  return log_outage_changes() || awaits_returns || prober_.awaits_answers();
}

bool DeadlineExecutor::log_outage_changes() {
  const MutexLock lock(log_mutex_);
  const std::optional<Error> outage = health_->outage();
  if (std::exchange(was_online_, !outage) == !outage) return outage.has_value();
  if (!outage) {
    log_info("the origin " + name_ + " answers again");
  } else if (*outage == Errno{EHOSTDOWN}) {
    log_warning("the origin " + name_ + " is not mounted, and what is cached is served; if it " +
                "was moved or emptied on purpose, mount again with --adopt-origin");
  } else {
    log_warning("the origin " + name_ + " does not answer (" + describe(*outage) +
                "), and what is cached is served");
  }
  return outage.has_value();
}

}  // namespace nearfs::cache
