#include "cache/content/tenant_eviction.h"

#include "cache/base/disk.h"

namespace nearfs::cache {
namespace {

constexpr std::size_t kStatesPerRow = 2048;

struct StoredEvictionState {
  policy::EvictionState value;

  static auto fields(auto& self, auto& visit) { return visit(self.value.key, self.value.state); }
};

}  // namespace

policy::EvictionPolicy& TenantEviction::of(TenantId tenant) {
  const std::size_t id = std::to_underlying(tenant);
  if (id >= policies_.size()) policies_.resize(id + 1);
  if (!policies_[id]) policies_[id] = policy::make_eviction_policy(settings_);
  return *policies_[id];
}

policy::EvictionPolicy* TenantEviction::holder_of(policy::ItemKey key) {
  for (std::size_t step = 0; step < policies_.size(); ++step) {
    const std::size_t id = (latest_ + step) % policies_.size();
    if (!policies_[id] || !policies_[id]->contains(key)) continue;
    latest_ = id;
    return policies_[id].get();
  }
  return nullptr;
}

bool TenantEviction::offer(config::TenantKey tenant, policy::ItemKey key, policy::Weight weight,
                           policy::Priority priority) {
  const MutexLock lock(mutex_);
  return holder_of(key) != nullptr ||
         of(tenants_.of(tenant).id).offer(key, weight, priority, clock_.wall_seconds());
}

void TenantEviction::admit(config::TenantKey tenant, policy::ItemKey key, policy::Weight weight,
                           policy::Priority priority, bool is_pinned) {
  const MutexLock lock(mutex_);
  policy::EvictionPolicy& own = of(tenants_.of(tenant).id);
  auto* const holder = policies_.size() > 1 ? holder_of(key) : nullptr;
  if (holder != nullptr && holder != &own) holder->erase(key);
  own.admit(key, weight, priority, clock_.wall_seconds());
  own.set_pinned(key, is_pinned);
}

bool TenantEviction::erase(policy::ItemKey key) {
  const MutexLock lock(mutex_);
  auto* const holder = holder_of(key);
  if (holder != nullptr) holder->erase(key);
  return holder != nullptr;
}

void TenantEviction::set_pinned(policy::ItemKey key, bool is_pinned) {
  const MutexLock lock(mutex_);
  if (auto* const holder = holder_of(key)) holder->set_pinned(key, is_pinned);
}

void TenantEviction::touch(policy::ItemKey key) {
  const MutexLock lock(mutex_);
  if (auto* const holder = holder_of(key)) {
    holder->touch(key, clock_.wall_seconds());
    holder->mark(key, policy::UsageFlag::kHit);
  }
}

void TenantEviction::favour(policy::ItemKey key) {
  const MutexLock lock(mutex_);
  if (auto* const holder = holder_of(key)) holder->favour(key, clock_.wall_seconds());
}

void TenantEviction::mark(policy::ItemKey key, policy::Usage flags) {
  using enum policy::UsageFlag;
  if (flags == policy::Usage::kFetch) return;  // which has no flag set
  const MutexLock lock(mutex_);
  auto* const holder = holder_of(key);
  for (const policy::UsageFlag flag : {kHit, kPrefetched, kWritten}) {
    if (holder != nullptr && (flags | flag) == flags) holder->mark(key, flag);
  }
}

std::optional<policy::ItemKey> TenantEviction::take_victim(TenantId tenant,
                                                           policy::Priority at_most) {
  const MutexLock lock(mutex_);
  return of(tenant).evict(at_most, clock_.wall_seconds());
}

void TenantEviction::clear() {
  const MutexLock lock(mutex_);
  policies_.clear();
}

bool TenantEviction::contains(TenantId tenant, policy::ItemKey key) {
  const MutexLock lock(mutex_);
  return of(tenant).contains(key);
}

std::uint64_t TenantEviction::items() {
  const MutexLock lock(mutex_);
  std::uint64_t count = 0;
  for (const auto& eviction : policies_) count += eviction ? eviction->resident_items() : 0;
  return count;
}

std::vector<std::uint64_t> TenantEviction::used_bytes(std::size_t tenants) {
  const MutexLock lock(mutex_);
  std::vector<std::uint64_t> bytes(std::max(tenants, policies_.size()));
  for (std::size_t id = 0; id < policies_.size(); ++id) {
    if (policies_[id]) bytes[id] = policies_[id]->resident_usage().total() * kDiskBlock;
  }
  return bytes;
}

LevelUsage TenantEviction::usage(TenantId tenant, bool takes_departures) {
  const std::size_t id = std::to_underlying(tenant);
  const MutexLock lock(mutex_);
  if (id >= policies_.size() || !policies_[id]) return {};
  departures_.resize(std::max(departures_.size(), id + 1));
  const policy::Departures latest = policies_[id]->take_departures();
  departures_[id].evicted += latest.evicted.times(kDiskBlock);
  departures_[id].erased += latest.erased.times(kDiskBlock);
  return {policies_[id]->resident_usage().times(kDiskBlock),
          takes_departures ? std::exchange(departures_[id], {}) : departures_[id]};
}

std::map<policy::Worth, std::vector<policy::ItemKey>> TenantEviction::items_by_worth(
    TenantId tenant) {
  std::map<policy::Worth, std::vector<policy::ItemKey>> items;
  const MutexLock lock(mutex_);
  of(tenant).appraise(
      [&](policy::ItemKey key, policy::Worth worth) { items[worth].push_back(key); });
  return items;
}

std::string TenantEviction::saved_key(const Tenant& tenant, std::uint64_t batch) const {
  const std::uint64_t owner = std::uint64_t{std::to_underlying(tenant.key)} << 8U;
  return row_key(KeyKind::kEvictionState, owner | std::to_underlying(level_), batch);
}

void TenantEviction::save(MetadataStore& store) {
  for (std::size_t id = 0; id < tenants_.size(); ++id) {
    const Tenant& tenant = tenants_.at(static_cast<TenantId>(id));
    std::vector<StoredEvictionState> batch;
    std::uint64_t batches = 0;
    const auto put_batch = [&] {
      store.wait_for_room();
      store.put(saved_key(tenant, batches++), std::exchange(batch, {}));
    };
    MutexLock lock(mutex_);
    of(tenant.id).remember([&](policy::EvictionState saved) {
      batch.push_back({saved});
      if (batch.size() == kStatesPerRow) put_batch();
    });
    lock.unlock();
    if (!batch.empty()) put_batch();
  }
}

void TenantEviction::load(MetadataStore& store) {
  for (std::size_t id = 0; id < tenants_.size(); ++id) {
    const Tenant& tenant = tenants_.at(static_cast<TenantId>(id));
    for (std::uint64_t number = 0;; ++number) {
      const auto batch = store.get<std::vector<StoredEvictionState>>(saved_key(tenant, number));
      if (!batch) break;
      const MutexLock lock(mutex_);
      const policy::Time now = clock_.wall_seconds();
      for (const StoredEvictionState& stored : *batch) of(tenant.id).recall(stored.value, now);
    }
  }
}

}  // namespace nearfs::cache
