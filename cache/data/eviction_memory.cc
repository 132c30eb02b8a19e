#include "cache/data/eviction_memory.h"

namespace nearfs::cache {
namespace {

constexpr std::size_t kRecollectionsPerTag = 2048;

struct StoredRecollection {
  policy::Recollection value;

  static auto fields(auto& self, auto& visit) { return visit(self.value.key, self.value.state); }
};

std::string memory_key(Level level, config::TenantKey tenant, std::uint64_t number) {
  const std::uint64_t owner = std::uint64_t{std::to_underlying(tenant)} << 8U;
  return tag_key(TagKind::kMemory, owner | std::to_underlying(level), number);
}

}  // namespace

void forget_eviction_memory(TagStore& tags) {
  tags.scan(tag_key(TagKind::kMemory), [&](const TagRow& row) {
    tags.erase(row.key);
    return true;
  });
}

void save_eviction_memory(TagStore& tags, Level level, config::TenantKey tenant,
                          const WithPolicy& with_policy) {
  std::vector<StoredRecollection> batch;
  std::uint64_t batches = 0;
  const auto put_batch = [&] {
    tags.wait_for_room();
    tags.put(memory_key(level, tenant, batches++), batch);
    batch.clear();
  };
  with_policy([&](const policy::EvictionPolicy& eviction) {
    eviction.remember([&](policy::Recollection recollection) {
      batch.push_back({recollection});
      if (batch.size() == kRecollectionsPerTag) put_batch();
    });
  });
  if (!batch.empty()) put_batch();
}

void load_eviction_memory(TagStore& tags, Level level, config::TenantKey tenant,
                          const WithPolicy& with_policy) {
  for (std::uint64_t number = 0;; ++number) {
    const auto batch = tags.get<std::vector<StoredRecollection>>(memory_key(level, tenant, number));
    if (!batch) return;
    with_policy([&](policy::EvictionPolicy& eviction) {
      const policy::Time now = wall_seconds();
      for (const StoredRecollection& stored : *batch) eviction.recall(stored.value, now);
    });
  }
}

}  // namespace nearfs::cache
