// Made-up workloads, the same for a seed on every machine.
#pragma once

#include <cstdint>
#include <random>
#include <vector>

#include "policy/tenants/tenant.h"

namespace nearfs::simulation {

enum class Shape : std::uint8_t {
  kUniform,
  kSkewed,   // half of the reads go to an eighth of the pages
  kHotCold,  // 70% of the reads go to a fifth of the pages
  kLoop,
};

struct Phase {
  Shape shape = Shape::kUniform;
  std::uint64_t first_page = 0;
  std::uint64_t pages = 1;
  double scan_part = 0;        // of the reads, which go to pages that are never read again
  double file_level_part = 0;  // of the pages
};

class Reader {
 public:
  explicit Reader(std::uint64_t seed) : random_(seed) {}
  std::uint64_t next_page(const Phase& phase);

 private:
  std::mt19937_64 random_;
  std::uint64_t looped_ = 0;
  std::uint64_t scanned_ = 0;
};

struct Script {
  struct Visit {
    std::size_t phase = 0;
    std::uint64_t until_read = 0;
  };

  policy::TenantOptions terms;
  std::vector<Phase> phases;
  std::vector<Visit> visits;  // the last goes on to the end

  std::size_t visit_at(std::uint64_t read) const;
  std::size_t phase_at(std::uint64_t read) const { return visits[visit_at(read)].phase; }
};

struct Scenario {
  std::uint64_t cache_pages = 8000;
  std::uint64_t epochs = 120;
  std::uint64_t reads_per_epoch = 16000;  // by each tenant
  std::vector<Script> tenants;
};

// Gives it three tenants, each with a small, a middling and a large phase that come in any order,
// last 8 to 20 epochs, and change at any point in an epoch.
Scenario with_random_tenants(Scenario scenario, std::uint64_t seed);

}  // namespace nearfs::simulation
