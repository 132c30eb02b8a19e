#include "trials.h"

#include <cstdlib>
#include <stdexcept>

#include "tests/support/files.h"

namespace nearfs::cache {

config::Duration draw_destage_delay(std::uint64_t choice) {
  constexpr std::array<config::Duration, 3> kDelays = {
      config::Duration(), std::chrono::milliseconds(20), std::chrono::hours(1)};
  return kDelays.at(choice % kDelays.size());
}

bool is_long_run() { return std::getenv("NEARFS_LONG") != nullptr; }

std::uint64_t first_seed() {
  const char* chosen = std::getenv("NEARFS_SEED");
  return chosen != nullptr ? std::stoull(chosen) : 1;
}

std::string some_bytes(std::size_t size, std::uint64_t seed) {
  constexpr std::size_t kPoolSize = 3 * test::kMiB;
  static const std::array<std::string, 2> pools = {test::seeded_text(kPoolSize, 1),
                                                   test::seeded_bytes(kPoolSize, 2)};
  return pools.at(seed % 2).substr(seed * 7919 % (kPoolSize - size), size);
}

void demand(bool holds, const std::string& failure) {
  if (!holds) throw std::runtime_error(failure);
}

}  // namespace nearfs::cache
