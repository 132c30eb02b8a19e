#include "scenario.h"

#include <array>

namespace nearfs::simulation {
namespace {

// The standard's distributions differ between libraries.
double between(std::mt19937_64& random, double low, double high) {
  return low + ((high - low) * static_cast<double>(random() >> 11U) * 0x1p-53);
}

std::uint64_t part_of(std::uint64_t whole, double part) {
  return static_cast<std::uint64_t>(static_cast<double>(whole) * part);
}

}  // namespace

std::uint64_t Reader::next_page(const Phase& phase) {
  constexpr std::uint64_t kFirstScanned = std::uint64_t{1} << 32U;
  if (between(random_, 0, 1) < phase.scan_part) return kFirstScanned + scanned_++;
  if (phase.shape == Shape::kLoop) return phase.first_page + (looped_++ % phase.pages);
  double place = between(random_, 0, 1);
  if (phase.shape == Shape::kSkewed) place *= place * place;
  if (phase.shape == Shape::kHotCold) {
    place = place < 0.7 ? place / 0.7 * 0.2 : 0.2 + ((place - 0.7) / 0.3 * 0.8);
  }
  return phase.first_page + part_of(phase.pages, place);
}

std::size_t Script::visit_at(std::uint64_t read) const {
  std::size_t visit = 0;
  while (visit + 1 < visits.size() && visits[visit].until_read <= read) ++visit;
  return visit;
}

Scenario with_random_tenants(Scenario scenario, std::uint64_t seed) {
  constexpr std::array kSizes{std::pair(0.05, 0.15), std::pair(0.2, 0.35), std::pair(0.45, 0.7)};
  std::mt19937_64 random(seed);
  scenario.tenants.resize(3);
  for (Script& script : scenario.tenants) {
    script.terms = {.shares = static_cast<std::uint32_t>(between(random, 1000, 2000)),
                    .target_hit_ratio = between(random, 0.75, 0.95)};
    for (const auto& [least, most] : kSizes) {
      script.phases.push_back({.shape = static_cast<Shape>(random() % 4),
                               .first_page = random() >> 34U,
                               .pages = part_of(scenario.cache_pages, between(random, least, most)),
                               .scan_part = random() % 2 == 0 ? 0 : between(random, 0, 0.03),
                               .file_level_part = between(random, 0, 1)});
    }
    Script::Visit visit{.phase = random() % 3};
    while (visit.until_read < scenario.epochs * scenario.reads_per_epoch) {
      visit.phase = (visit.phase + 1 + (random() % 2)) % 3;
      visit.until_read += part_of(scenario.reads_per_epoch, between(random, 8, 20));
      script.visits.push_back(visit);
    }
  }
  return scenario;
}

}  // namespace nearfs::simulation
