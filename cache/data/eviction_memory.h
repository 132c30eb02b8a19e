// Keeps what a level's eviction policy has learnt in the tags, from one mount to the next.
#pragma once

#include "cache/data/data_tags.h"
#include "cache/tags/tag_store.h"

namespace nearfs::cache {

// Gives access to a tenant's policy at a level under its lock.
using WithPolicy = std::function<void(const std::function<void(policy::EvictionPolicy&)>&)>;

// For each resident item, with those that are only remembered.
inline constexpr std::uint64_t kRememberedBytesPerItem = 40;

void forget_eviction_memory(TagStore& tags);
void save_eviction_memory(TagStore& tags, Level level, config::TenantKey tenant,
                          const WithPolicy& with_policy);
// Once the level has admitted all that it holds.
void load_eviction_memory(TagStore& tags, Level level, config::TenantKey tenant,
                          const WithPolicy& with_policy);

}  // namespace nearfs::cache
