// The level that hosts share: blocks of files in a pool of memcached servers. docs/sharing.md gives
// the design. Thread-safe.
#pragma once

#include "cache/shared/pool.h"
#include "cache/shared/secret.h"

namespace nearfs::cache {

struct SharedLevel {
  SharedLevel(const config::SharedSettings& settings, const Secret& its_secret,
              Counters& its_counters)
      : secret(its_secret), counters(its_counters), pool(settings, its_counters) {}

  const Secret secret;
  Counters& counters;
  Pool pool;
};

}  // namespace nearfs::cache
