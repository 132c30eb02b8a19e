// What is done to a cache before it crashes.
#pragma once

#include <random>

#include "common/driven_cache.h"
#include "ledger.h"

namespace nearfs::cache {

// What the origin holds at first: more than the smallest cache has room for.
Tree first_files();
// Each step can succeed after those before it. The first starts the cache.
std::vector<Step> plan_steps(const Tree& start, std::size_t count, std::mt19937_64& random);

class Performer {
 public:
  explicit Performer(CacheOptions options) : options_(std::move(options)) {}

  // `ledger` has begun the step. Throws if it fails, or reads a wrong byte.
  void perform(const Step& step, const Ledger& ledger);

 private:
  OpenFile& handle(const Step& step);

  const CacheOptions options_;
  std::optional<DrivenCache> driven_;
  std::map<std::size_t, std::unique_ptr<OpenFile>> handles_;  // by file, until kClose
};

}  // namespace nearfs::cache
