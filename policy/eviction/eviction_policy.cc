#include "policy/eviction/eviction_policy.h"

#include <utility>

#include "policy/eviction/policies.h"

namespace nearfs::policy {

std::unique_ptr<EvictionPolicy> make_eviction_policy(const config::CacheSettings& settings) {
  switch (settings.eviction) {
    case config::Eviction::kLru:
      return make_lru_policy();
    case config::Eviction::kClock:
      return make_clock_policy(settings.clock_hands);
    case config::Eviction::kAdaptive:
      return make_adaptive_policy();
  }
  std::unreachable();
}

}  // namespace nearfs::policy
