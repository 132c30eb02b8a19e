#include "cache/origin/guard.h"

#include <array>
#include <bit>
#include <thread>

#include "cache/base/log.h"
#include "cache/origin/acting_as.h"
#include "cache/origin/call_monitor.h"
#include "config/config.h"

namespace nearfs::cache {
namespace {

using std::chrono::milliseconds;

constexpr std::size_t kMostCalls = 64;
// Beyond those, for each that is stuck in an earlier mount of the origin.
constexpr std::size_t kMostWrittenOff = 192;

constexpr milliseconds kQuietBeforeProbe{400};
constexpr milliseconds kHurriedTimeout{1000};
constexpr std::size_t kSmallestPiece = 64 * config::kKiB;
constexpr std::size_t kLargestPiece = config::kMiB;
constexpr std::size_t kMostTransfersKept = 256;

// One that a healthy origin gives every day.
bool is_ordinary(Errno error) {
  static constexpr std::array kOrdinary = {
      ENOENT, ENOTDIR, EEXIST, ENOTEMPTY, ENODATA, ENOTSUP, ENXIO,  EISDIR, ELOOP,
      EXDEV,  EINVAL,  EINTR,  ETIMEDOUT, ERANGE,  ENOSPC,  EDQUOT, EFBIG,  ENAMETOOLONG};
  return std::ranges::find(kOrdinary, std::to_underlying(error)) != kOrdinary.end();
}

}  // namespace

struct Guard::Call {
  const SteadyTime began = steady_now();
  std::atomic<SteadyTime> progress_at = began;
  std::uint64_t generation = 0;
  Result<> outcome;  // once the errand is done
};

Guard::Guard(std::shared_ptr<Origin> origin, std::shared_ptr<OriginRoot> root, std::string name)
    : origin_(std::move(origin)),
      root_(std::move(root)),
      name_(std::move(name)),
      timeout_(config::Config().origin_timeout),
      piece_size_(2 * kSmallestPiece),
      errands_(kMostCalls),
      prober_(origin_, *root_, health_) {}

Result<> Guard::run_with_rights(const CallTerms& terms, const Work& work) {
  Result<> outcome = run_once(terms, terms.identity, work);
  const Requester* const requester = Requester::current();
  if ((failed_with(outcome, EACCES) || failed_with(outcome, EPERM)) && !terms.identity &&
      requester != nullptr && ActingAs::is_possible()) {
    // The origin may squash root.
    const Identity identity = requester->identity();
    if (identity.user != 0) outcome = run_once(terms, identity, work);
  }
  // Not left to the next tick: whoever gets the error looks in the log, and the outage may be over
  // by then.
  if (met_outage(outcome)) log_coming_or_going();
  if (outcome || is_ordinary(outcome.error()) || is_own_shortage(outcome.error())) return outcome;
  if (is_outage(outcome.error()) && health_->outage()) return outcome;
  if (probe() || is_outage(outcome.error())) return outcome;
  return fail(EHOSTDOWN);
}

Result<> Guard::probe() {
  const SteadyTime began = steady_now();
  const Result<> outcome =
      run_once({.subject = "/probe"}, std::nullopt, [origin = origin_] { return origin->probe(); });
  if (!failed_with(outcome, ETIMEDOUT) && !failed_with(outcome, EINTR) &&
      !health_->is_unresponsive()) {
    health_->note_probe(outcome, steady_now() - began);
  }
  log_coming_or_going();
  return outcome;
}

Result<> Guard::run_once(const CallTerms& terms, const std::optional<Identity>& identity,
                         const Work& work) {
  if (const auto obstacle = health_->obstacle(terms.subject, timeout()))
    return std::unexpected(*obstacle);
  const auto call = std::make_shared<Call>();
  call->generation = root_->generation();
  if (terms.changes && health_->has_stuck_change()) {
    NEARFS_TRY(await({}, *call, [this](std::chrono::nanoseconds pause) {
      std::this_thread::sleep_for(pause / 4);
      return !health_->has_stuck_change();
    }));
  }

  const ErrandRef errand = errands_.send([call, identity, work] {
    std::optional<ActingAs> acting;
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
      await(terms, *call, [&](std::chrono::nanoseconds pause) { return errand->wait_for(pause); });
  if (!waited) NEARFS_TRY(give_up(terms, *call, *errand, waited.error()));
  if (call->outcome && terms.transfers) note_transfer(call->began);
  if (call->outcome && health_->outage()) prober_.request();
  return call->outcome;
}

Result<> Guard::await(const CallTerms& terms, const Call& call,
                      const std::function<bool(std::chrono::nanoseconds)>& wait_for) {
  const Requester* const requester = Requester::current();
  while (!wait_for(std::min<std::chrono::nanoseconds>(kPeriod, timeout() / 16))) {
    const SteadyTime now = steady_now();
    const SteadyTime progress_at = progress_of(terms, call);
    const std::chrono::nanoseconds quiet = now - progress_at;
    if (requester != nullptr && requester->has_given_up(quiet)) return fail(EINTR);
    if (health_->is_unresponsive() || (terms.patience && now - call.began > *terms.patience))
      return fail(ETIMEDOUT);
    if (quiet >= timeout()) {
      if (health_->answered_at() < progress_at) health_->note_silence();
      return fail(ETIMEDOUT);
    }
    const auto unheard = now - std::max(progress_at, health_->answered_at());
    if (unheard > std::min<std::chrono::nanoseconds>(kQuietBeforeProbe, timeout() / 4))
      prober_.request();
  }
  return {};
}

// Succeeds if the call has ended in this very moment.
Result<> Guard::give_up(const CallTerms& terms, const Call& call, Errand& errand, Errno cause) {
  const Health::StuckId id = health_->note_stuck(
      {.subject = terms.subject,
       .changes = terms.changes,
       .asks_metadata = !terms.changes && !terms.transfers && !terms.is_lengthy && !terms.patience,
       .timed_out = cause == Errno{ETIMEDOUT},
       .generation = call.generation,
       .since = steady_now()},
      timeout());
  const Errand::State state =
      errand.abandon([health = health_, id] { health->note_returned(id, true); });
  if (state != Errand::State::kRunning) health_->note_returned(id, false);
  if (state == Errand::State::kDone) return {};
  return std::unexpected(cause);
}

void Guard::close(OriginFileRef file, bool is_lengthy) {
  const Requester::Scope uninterrupted(nullptr);
  const ErrandRef errand = errands_.send([closed = std::move(file)] {});
  if (health_->is_unresponsive()) return;
  // Its error has no one to go to: flush() has reported what a writer must know.
  std::ignore = await({.is_lengthy = is_lengthy}, Call(),
                      [&](std::chrono::nanoseconds pause) { return errand->wait_for(pause); });
}

SteadyTime Guard::progress_of(const CallTerms& terms, const Call& call) {
  SteadyTime latest = call.progress_at;
  if (terms.is_lengthy && !is_hurried_) latest = std::max(latest, health_->answered_at());
  const std::scoped_lock lock(transfers_mutex_);
  const auto behind =
      std::ranges::upper_bound(transfers_, call.progress_at.load(), {}, &Transfer::ahead_from);
  return behind == transfers_.begin() ? latest : std::max(latest, std::prev(behind)->ended);
}

// Calls that begin at nearly the same time reach the link in any order, so a transfer may be ahead
// of one that began a little earlier. "A little" is half of the time that the transfer took. A
// quick one, which a cache may have answered, thus keeps no earlier call waiting, and nor does a
// steady stream of later ones.
void Guard::note_transfer(SteadyTime began) {
  const std::scoped_lock lock(transfers_mutex_);
  const SteadyTime ended = steady_now();
  const SteadyTime ahead_from = began - ((ended - began) / 2);
  while (!transfers_.empty() && transfers_.back().ahead_from >= ahead_from) transfers_.pop_back();
  transfers_.push_back({.ahead_from = ahead_from, .ended = ended});
  if (transfers_.size() > kMostTransfersKept) transfers_.pop_front();
}

void Guard::note_piece(std::size_t bytes, std::chrono::nanoseconds took) {
  constexpr double kPiecesPerTimeout = 8;
  const double affordable = static_cast<double>(bytes) * static_cast<double>(timeout().count()) /
                            static_cast<double>(took.count() + 1) / kPiecesPerTimeout;
  // A short one measures the round trip, and not the link.
  if (bytes < kSmallestPiece && affordable < static_cast<double>(piece_size_)) return;
  piece_size_ = std::bit_floor(
      static_cast<std::size_t>(std::clamp<double>(affordable, kSmallestPiece, kLargestPiece)));
}

std::chrono::nanoseconds Guard::timeout() const {
  return is_hurried_ ? std::min<std::chrono::nanoseconds>(timeout_, kHurriedTimeout)
                     : timeout_.load();
}

void Guard::set_timeout(std::chrono::nanoseconds timeout) {
  // Small enough to be multiplied.
  timeout_ = std::min<std::chrono::nanoseconds>(timeout, std::chrono::years(1));
}

void Guard::tick() {
  prober_.tick(timeout());
  errands_.set_most_threads(
      kMostCalls + std::min(kMostWrittenOff, health_->write_off_before(root_->generation())));
  log_coming_or_going();
}

void Guard::log_coming_or_going() {
  const std::scoped_lock lock(log_mutex_);
  const std::optional<Errno> outage = health_->outage();
  if (std::exchange(was_online_, !outage) == !outage) return;
  if (!outage) {
    log_info("the origin " + name_ + " answers again");
  } else if (*outage == Errno{EHOSTDOWN}) {
    log_warning("the origin " + name_ + " is not mounted, and what is cached is served; if it " +
                "was moved or emptied on purpose, mount again with --adopt-origin");
  } else {
    log_warning("the origin " + name_ + " does not answer (" + describe(*outage) +
                "), and what is cached is served");
  }
}

}  // namespace nearfs::cache
