#include "cache/data/epoch_monitor.h"

#include <algorithm>
#include <numeric>

namespace nearfs::cache {
namespace {

constexpr std::chrono::milliseconds kShortestMonitorPause{25};
constexpr int kPlansPerEpoch = 10;
constexpr std::size_t kEpochsKept = 360;
constexpr std::size_t kTenantsInHistory = 12;

// Whoever asks waits only a few seconds, and there may be hundreds of tenants. So the most outdated
// go first, and those for which there is no time are left for the next call.
void renew_forecasts(const std::vector<Tenant*>& tenants, const config::CacheSettings& settings,
                     Forecasts forecasts) {
  const SteadyTime deadline = steady_now() + std::chrono::milliseconds(1500);
  std::vector<std::pair<std::uint64_t, Tenant*>> by_age;
  by_age.reserve(tenants.size());
  for (Tenant* const tenant : tenants) by_age.emplace_back(tenant->age_of_forecast(), tenant);
  std::ranges::stable_sort(by_age, std::greater(), [](const auto& aged) { return aged.first; });
  for (const auto& [age, tenant] : by_age) {
    if (steady_now() >= deadline) return;
    tenant->renew_forecast(settings, forecasts == Forecasts::kFresh ? 0.01 : 0.25);
  }
}

}  // namespace

void EpochMonitor::configure(const config::Config& config) {
  TenantTable& table = qos_.tenants;
  table.resize(space_.capacity());
  table.set_level_shares(config.cache.levels);
  for (const config::Tenant& tenant : config.tenants) table.of(config::tenant_key(tenant.name));

  const MutexLock lock(mutex_);
  // Only the first counts, since the eviction policy lasts as long as the mount.
  if (tenants_.empty()) settings_ = config.cache;
  epoch_length_ = config.monitoring.epoch;
  tenants_.resize(table.size());
  for (TenantState& state : tenants_) state.terms = {};
  tenants_.front().terms.name = config::kDefaultTenant;
  for (const config::Tenant& tenant : config.tenants) {
    const Tenant& known = table.of(config::tenant_key(tenant.name));
    if (known.key == config::tenant_key(tenant.name))
      tenants_.at(std::to_underlying(known.id)).terms = tenant;
  }
  for (std::size_t id = 0; id < tenants_.size(); ++id) {
    Tenant& tenant = table.at(static_cast<TenantId>(id));
    tenant.is_in_config = !tenants_[id].terms.name.empty();
    tenant.shares = tenants_[id].terms.shares;
    tenant.set_cap(tenants_[id].terms.max_iops);
    tenant.set_most_recorded(policy::UseRecord::uses_for_each_of(tenants_.size()));
    tenant.set_time(clock_.wall_seconds());
  }
  replan();
  task_.run_within();
}

void EpochMonitor::replan() {
  tenants_.resize(qos_.tenants.size());
  std::vector<policy::TenantOptions> terms;
  terms.reserve(tenants_.size());
  for (const TenantState& state : tenants_) {
    // A tenant that has left the config gets the least share, so its data is evicted first unless
    // the rules give it to another.
    terms.push_back(
        {state.terms.name.empty() ? 1 : state.terms.shares, state.terms.target_hit_ratio});
  }
  planner_.configure(terms, room());
  publish();
  task_.run_within(until_due());  // a new tenant can bring the next plan forward
}

bool EpochMonitor::plans_within_epoch() const {
  return tenants_.size() > 1 || tenants_.front().terms.target_hit_ratio;
}

Duration EpochMonitor::until_due() const {
  SteadyTime due = epoch_began_ + epoch_length_;
  if (plans_within_epoch()) due = std::min(due, planned_at_ + (epoch_length_ / kPlansPerEpoch));
  return std::max<Duration>(due - clock_.steady(), kShortestMonitorPause);
}

TimedTask::Again EpochMonitor::run() {
  const MutexLock lock(mutex_);
  const SteadyTime now = clock_.steady();
  if (now - epoch_began_ >= epoch_length_) {
    close_epoch();
  } else if (plans_within_epoch() && now - planned_at_ >= epoch_length_ / kPlansPerEpoch) {
    replan();
  }
  return until_due();
}

std::vector<std::uint64_t> EpochMonitor::used_bytes() const {
  std::vector<std::uint64_t> total(tenants_.size());
  for (CacheLevel* const level : levels_) {
    const std::vector<std::uint64_t> bytes = level->eviction.used_bytes(total.size());
    std::ranges::transform(total, bytes, total.begin(), std::plus());
  }
  return total;
}

void EpochMonitor::end_epoch() {
  const MutexLock lock(mutex_);
  close_epoch();
}

// Garbage in chunks is nobody's. It comes and goes faster than plans are made, so they leave it a
// fixed part: if they promised more than there is, tenants would lose data within their shares.
std::uint64_t EpochMonitor::room() {
  const std::uint64_t garbage = space_.used(Level::kBlock) / kChunkBytesPerGarbage;
  const std::uint64_t total = space_.room().total;
  return total - std::min(total, space_.dirty_bytes() + garbage);
}

void EpochMonitor::publish() {
  auto plan = std::make_shared<Plan>();
  for (std::size_t id = 0; id < tenants_.size(); ++id) {
    const policy::Allotment& allotment = planner_.allotments().at(id);
    Tenant& tenant = qos_.tenants.at(static_cast<TenantId>(id));
    tenant.is_active = allotment.is_active;
    tenant.prefetch = allotment.prefetch;
    plan->claims.push_back(allotment.claim);
    plan->level_shares.push_back(allotment.target == policy::TargetState::kNone
                                     ? qos_.tenants.level_shares()
                                     : tenant.level_shares(allotment.claim.entitlement));
  }
  plan_ = std::move(plan);
  planned_at_ = clock_.steady();
}

std::shared_ptr<const EpochMonitor::Plan> EpochMonitor::plan_for(std::optional<TenantId> asker) {
  const MutexLock lock(mutex_);
  if (tenants_.size() < qos_.tenants.size()) replan();
  if (tenants_.size() == 1) return plan_;
  // An idle tenant that has data or asks for room gets its share now, or what it caches could be
  // evicted before the epoch ends.
  bool has_woken = false;
  const std::vector<std::uint64_t> used = used_bytes();
  for (std::size_t id = 0; id < tenants_.size(); ++id) {
    const bool is_there = static_cast<TenantId>(id) == asker || used[id] > 0;
    if (!is_there || planner_.allotments()[id].is_active) continue;
    planner_.wake(static_cast<TenantId>(id));
    has_woken = true;
  }
  if (has_woken) replan();
  return plan_;
}

policy::Observation EpochMonitor::observe(TenantId tenant, bool ends_epoch) {
  policy::Observation seen = qos_.tenants.at(tenant).observe(ends_epoch);
  for (CacheLevel* const level : levels_) {
    const LevelUsage usage = level->eviction.usage(tenant, ends_epoch);
    seen.resident += usage.resident;
    seen.activity.departures.evicted += usage.departures.evicted;
    seen.activity.departures.erased += usage.departures.erased;
  }
  seen.used_bytes = seen.resident.total();
  return seen;
}

void EpochMonitor::close_epoch() {
  if (tenants_.size() < qos_.tenants.size()) replan();
  std::vector<policy::Observation> seen;
  seen.reserve(tenants_.size());
  for (std::size_t id = 0; id < tenants_.size(); ++id) {
    seen.push_back(observe(static_cast<TenantId>(id), true));
  }
  const SteadyTime now = clock_.steady();
  planner_.close_epoch(now - std::exchange(epoch_began_, now), room(), seen);
  ++epochs_;
  qos_.usage.close_epoch();

  std::vector<EpochPoint>& points = history_.emplace_back(std::min(seen.size(), kTenantsInHistory));
  for (std::size_t id = 0; id < tenants_.size(); ++id) {
    TenantState& state = tenants_[id];
    state.total.extend(planner_.window(static_cast<TenantId>(id)).latest());
    qos_.tenants.at(static_cast<TenantId>(id)).set_time(clock_.wall_seconds());
    if (id >= points.size()) continue;
    points[id] = {seen[id].used_bytes, planner_.allotments()[id].claim.entitlement,
                  seen[id].activity.hit_ratio()};
  }
  if (history_.size() > kEpochsKept) history_.pop_front();
  publish();
}

Monitoring EpochMonitor::snapshot(Forecasts forecasts) {
  MutexLock lock(mutex_);
  Monitoring report = counts();
  if (forecasts == Forecasts::kWithout) return report;
  std::vector<Tenant*> shown;
  for (std::size_t id = 0; id < tenants_.size(); ++id) {
    if (is_shown(id)) shown.push_back(&qos_.tenants.at(static_cast<TenantId>(id)));
  }
  const config::CacheSettings settings = settings_;
  lock.unlock();  // whoever needs room waits for it
  renew_forecasts(shown, settings, forecasts);
  for (std::size_t place = 0; place < shown.size(); ++place) {
    report.tenants[place].forecast = shown[place]->forecast();
  }
  return report;
}

Monitoring EpochMonitor::counts() {
  Monitoring report{.capacity_bytes = space_.capacity(),
                    .room_bytes = room(),
                    .eviction = settings_.eviction,
                    .epoch_length = epoch_length_,
                    .epochs = epochs_};
  report.all.epoch = planner_.total_window().latest();
  report.all.window = planner_.total_window().whole();
  const auto copies = levels_.at(Level::kFile).eviction.used_bytes(tenants_.size());
  const auto pages = levels_.at(Level::kBlock).eviction.used_bytes(tenants_.size());
  report.all.file_level_bytes = std::reduce(copies.begin(), copies.end());
  report.all.block_level_bytes = std::reduce(pages.begin(), pages.end());
  for (std::size_t id = 0; id < tenants_.size(); ++id) {
    const policy::SlidingWindow& window = planner_.window(static_cast<TenantId>(id));
    const TenantState& state = tenants_[id];
    TenantReport tenant{state.terms,     copies[id],     pages[id],  planner_.allotments()[id],
                        window.latest(), window.whole(), state.total};
    const policy::Observation now = observe(static_cast<TenantId>(id), false);
    tenant.total.extend({clock_.steady() - epoch_began_, now.activity, policy::split_misses(now),
                         now.used_bytes, now.resident});
    report.all.total.add_tenant(tenant.total);
    if (is_shown(id)) report.tenants.push_back(std::move(tenant));
  }
  for (const std::vector<EpochPoint>& points : history_) {
    std::vector<EpochPoint>& shown = report.history.emplace_back();
    for (std::size_t id = 0; id < points.size(); ++id) {
      if (is_shown(id)) shown.push_back(points[id]);
    }
  }
  return report;
}

void EpochMonitor::describe(Status& status) {
  std::uint64_t rest = status.file_level.used_bytes + status.block_level.used_bytes;
  const MutexLock lock(mutex_);
  const std::vector<std::uint64_t> used = used_bytes();
  for (std::size_t id = 0; id < tenants_.size(); ++id) {
    if (!is_shown(id)) continue;
    const std::uint64_t bytes = id == 0 ? 0 : used[id];
    status.tenants.push_back({tenants_[id].terms.name, bytes});
    rest -= std::min(rest, bytes);
  }
  status.tenants.front().used_bytes = rest;
}

std::string EpochMonitor::name_of(TenantId tenant) {
  const MutexLock lock(mutex_);
  const std::size_t id = std::to_underlying(tenant);
  return tenants_[id < tenants_.size() && is_shown(id) ? id : 0].terms.name;
}

}  // namespace nearfs::cache
