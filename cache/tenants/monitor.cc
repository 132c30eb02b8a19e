#include "cache/tenants/monitor.h"

#include <numeric>

namespace nearfs::cache {
namespace {

constexpr std::chrono::milliseconds kMonitorPeriod{25};
constexpr int kPlansPerEpoch = 10;
constexpr std::size_t kEpochsKept = 360;
constexpr std::size_t kTenantsInHistory = 12;
constexpr double kCurveFade = 0.99;

std::uint64_t sum_of(const std::vector<std::uint64_t>& amounts) {
  return std::reduce(amounts.begin(), amounts.end());
}

std::uint64_t amount_at(const std::vector<std::uint64_t>& amounts, std::size_t id) {
  return id < amounts.size() ? amounts[id] : 0;
}

}  // namespace

void Monitor::configure(const config::Config& config) {
  TenantTable& table = sharing_.tenants;
  table.resize(space_.capacity());
  table.set_level_shares(config.cache.levels);
  for (const config::Tenant& tenant : config.tenants) table.of(config::tenant_key(tenant.name));

  const std::scoped_lock lock(mutex_);
  epoch_length_ = config.monitoring.epoch;
  tenants_.resize(table.size());
  for (Past& past : tenants_) past.terms = {};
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
  }
  take_in_new_tenants();
}

void Monitor::take_in_new_tenants() {
  tenants_.resize(sharing_.tenants.size());
  std::vector<policy::TenantTerms> terms;
  terms.reserve(tenants_.size());
  for (const Past& past : tenants_) {
    // What a tenant that is gone has left goes first, until the rules have given it to another.
    terms.push_back({past.terms.name.empty() ? 1 : past.terms.shares, past.terms.target_hit_ratio});
  }
  steward_.configure(terms, room());
  publish();
}

void Monitor::start() {
  ticker_.emplace(kMonitorPeriod, [this](const std::stop_token&) {
    const std::scoped_lock lock(mutex_);
    if (steady_now() - epoch_began_ >= epoch_length_) {
      close_epoch();
    } else if (tenants_.size() > 1 || tenants_.front().terms.target_hit_ratio) {
      if (steady_now() - planned_at_ >= epoch_length_ / kPlansPerEpoch) take_in_new_tenants();
    }
  });
}

void Monitor::end_epoch() {
  const std::scoped_lock lock(mutex_);
  close_epoch();
}

// Garbage in chunks is nobody's. It comes and goes faster than plans are made, so they leave it a
// fixed part: if they promised more than there is, tenants would lose data within their shares.
std::uint64_t Monitor::room() {
  const std::uint64_t garbage = space_.used(Level::kBlock) / kChunkBytesPerGarbage;
  const std::uint64_t total = space_.room().total;
  return total - std::min(total, space_.dirty_bytes() + garbage);
}

void Monitor::publish() {
  auto plan = std::make_shared<Plan>();
  for (std::size_t id = 0; id < tenants_.size(); ++id) {
    const policy::Allotment& allotment = steward_.allotments().at(id);
    Tenant& tenant = sharing_.tenants.at(static_cast<TenantId>(id));
    tenant.is_active = allotment.is_active;
    tenant.prefetch = allotment.prefetch;
    plan->claims.push_back(allotment.claim);
    plan->level_shares.push_back(allotment.target == policy::TargetState::kNone
                                     ? sharing_.tenants.level_shares()
                                     : tenant.level_shares(allotment.claim.entitlement));
  }
  plan_ = std::move(plan);
  planned_at_ = steady_now();
}

std::shared_ptr<const Monitor::Plan> Monitor::plan_for(std::optional<TenantId> asker) {
  const std::scoped_lock lock(mutex_);
  if (tenants_.size() < sharing_.tenants.size()) take_in_new_tenants();
  if (tenants_.size() == 1) return plan_;
  // One that has filled its share within the epoch must not lose it before the epoch ends.
  bool has_woken = false;
  const std::vector<std::uint64_t> copies = file_level_.used_bytes();
  const std::vector<std::uint64_t> pages = block_level_.used_bytes();
  for (std::size_t id = 0; id < tenants_.size(); ++id) {
    const bool is_there =
        static_cast<TenantId>(id) == asker || amount_at(copies, id) + amount_at(pages, id) > 0;
    if (!is_there || steward_.allotments()[id].is_active) continue;
    steward_.wake(static_cast<TenantId>(id));
    has_woken = true;
  }
  if (has_woken) take_in_new_tenants();
  return plan_;
}

policy::Observation Monitor::observe(TenantId tenant, bool ends_epoch) {
  policy::Observation seen = sharing_.tenants.at(tenant).observe(ends_epoch);
  for (const LevelUsage& level :
       {file_level_.usage(tenant, ends_epoch), block_level_.usage(tenant, ends_epoch)}) {
    seen.resident += level.resident;
    seen.activity.departures.evicted += level.departures.evicted;
    seen.activity.departures.erased += level.departures.erased;
  }
  seen.used_bytes = seen.resident.total();
  return seen;
}

void Monitor::close_epoch() {
  if (tenants_.size() < sharing_.tenants.size()) take_in_new_tenants();
  std::vector<policy::Observation> seen;
  seen.reserve(tenants_.size());
  for (std::size_t id = 0; id < tenants_.size(); ++id) {
    seen.push_back(observe(static_cast<TenantId>(id), true));
  }
  const SteadyTime now = steady_now();
  steward_.close_epoch(now - std::exchange(epoch_began_, now), room(), seen);
  ++epochs_;
  sharing_.users.close_epoch();

  std::vector<EpochPoint>& points = history_.emplace_back(std::min(seen.size(), kTenantsInHistory));
  for (std::size_t id = 0; id < tenants_.size(); ++id) {
    Past& past = tenants_[id];
    past.total.extend(steward_.window(static_cast<TenantId>(id)).latest());
    if (seen[id].activity.cacheable_bytes() > 0) past.curve.fade(kCurveFade);
    past.curve += seen[id].sample.curve;
    if (id >= points.size()) continue;
    points[id] = {seen[id].used_bytes, steward_.allotments()[id].claim.entitlement,
                  seen[id].activity.hit_ratio()};
  }
  if (history_.size() > kEpochsKept) history_.pop_front();
  publish();
}

bool Monitor::is_shown(std::size_t id) const { return !tenants_[id].terms.name.empty(); }

Monitoring Monitor::snapshot() {
  const std::scoped_lock lock(mutex_);
  Monitoring report{.capacity_bytes = space_.capacity(),
                    .room_bytes = room(),
                    .epoch_length = epoch_length_,
                    .epochs = epochs_};
  report.all.epoch = steward_.total_window().latest();
  report.all.window = steward_.total_window().whole();
  const std::vector<std::uint64_t> copies = file_level_.used_bytes();
  const std::vector<std::uint64_t> pages = block_level_.used_bytes();
  report.all.file_level_bytes = sum_of(copies);
  report.all.block_level_bytes = sum_of(pages);
  for (std::size_t id = 0; id < tenants_.size(); ++id) {
    const policy::SlidingWindow& window = steward_.window(static_cast<TenantId>(id));
    const Past& past = tenants_[id];
    TenantReport tenant{
        past.terms,      amount_at(copies, id), amount_at(pages, id), steward_.allotments()[id],
        window.latest(), window.whole(),        past.total,           past.curve};
    const policy::Observation now = observe(static_cast<TenantId>(id), false);
    tenant.total.extend({steady_now() - epoch_began_, now.activity, policy::split_misses(now),
                         now.used_bytes, now.resident});
    tenant.curve += now.sample.curve;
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

void Monitor::describe(Status& status) {
  const std::vector<std::uint64_t> copies = file_level_.used_bytes();
  const std::vector<std::uint64_t> pages = block_level_.used_bytes();
  std::uint64_t rest = status.file_level.used_bytes + status.block_level.used_bytes;
  const std::scoped_lock lock(mutex_);
  for (std::size_t id = 0; id < tenants_.size(); ++id) {
    if (!is_shown(id)) continue;
    const std::uint64_t bytes = id == 0 ? 0 : amount_at(copies, id) + amount_at(pages, id);
    status.tenants.push_back({tenants_[id].terms.name, bytes});
    rest -= std::min(rest, bytes);
  }
  status.tenants.front().used_bytes = rest;
}

std::string Monitor::name_of(TenantId tenant) {
  const std::scoped_lock lock(mutex_);
  const std::size_t id = std::to_underlying(tenant);
  return tenants_[id < tenants_.size() && is_shown(id) ? id : 0].terms.name;
}

}  // namespace nearfs::cache
