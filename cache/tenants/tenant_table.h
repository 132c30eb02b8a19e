// The tenants, by the key that rules and tags have for them. One is never removed, and keeps its id
// while the daemon runs. Thread-safe.
#pragma once

#include <memory>
#include <shared_mutex>
#include <unordered_map>

#include "cache/tenants/tenant.h"

namespace nearfs::cache {

class TenantTable {
 public:
  explicit TenantTable(std::uint64_t cache_bytes);

  // A key from the tags may be that of a tenant which the config no longer has.
  Tenant& of(config::TenantKey key);
  Tenant& at(TenantId id) { return *tenants_.at(std::to_underlying(id)); }
  std::size_t size() const { return size_; }
  void resize(std::uint64_t cache_bytes);

  void set_level_shares(config::LevelShares shares) { level_shares_ = shares; }
  config::LevelShares level_shares() const { return level_shares_; }

 private:
  // Beyond these, a new key stands for the default tenant.
  static constexpr std::size_t kMost = 4 * config::kMaxTenants;

  std::array<std::unique_ptr<Tenant>, kMost> tenants_;  // each is set before size_ counts it
  std::atomic<std::size_t> size_ = 0;
  std::atomic<config::LevelShares> level_shares_;
  std::shared_mutex mutex_;  // guards the two that follow
  std::unordered_map<config::TenantKey, Tenant*> by_key_;
  std::uint64_t cache_bytes_;
};

}  // namespace nearfs::cache
