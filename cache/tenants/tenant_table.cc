#include "cache/tenants/tenant_table.h"

namespace nearfs::cache {

TenantTable::TenantTable(std::uint64_t cache_bytes) : cache_bytes_(cache_bytes) {
  tenants_.front() =
      std::make_unique<Tenant>(policy::kDefaultTenant, config::TenantKey{}, cache_bytes);
  size_ = 1;
}

Tenant& TenantTable::of(config::TenantKey key) {
  if (key == config::TenantKey{}) return *tenants_.front();
  if (const std::shared_lock lock(mutex_); by_key_.contains(key)) return *by_key_.at(key);
  const std::scoped_lock lock(mutex_);
  const auto [found, is_new] = by_key_.try_emplace(key, tenants_.front().get());
  if (is_new && size_ < kMost) {
    tenants_[size_] =
        std::make_unique<Tenant>(static_cast<TenantId>(size_.load()), key, cache_bytes_);
    found->second = tenants_[size_].get();
    ++size_;
  }
  return *found->second;
}

void TenantTable::resize(std::uint64_t cache_bytes) {
  const std::scoped_lock lock(mutex_);
  cache_bytes_ = cache_bytes;
  for (std::size_t id = 0; id < size_; ++id) tenants_[id]->resize(cache_bytes);
}

}  // namespace nearfs::cache
