// What is done to a cache before it crashes.
#pragma once

#include <random>

#include "common/driven_cache.h"
#include "ledger.h"
#include "machine.h"

namespace nearfs::cache {

// What the origin holds at first: more than the smallest cache has room for.
Tree first_files();
// Each step can succeed after those before it. The first starts the cache.
std::vector<Step> plan_steps(const Tree& start, std::size_t count, std::mt19937_64& random);

// Chooses the write mode of each rule, and the delay.
void draw_write_settings(config::Config& config, const WriteMode& mode, std::uint64_t seed);

class Performer {
 public:
  Performer(CacheOptions options, const WriteMode& mode, CrashNotes& notes)
      : options_(std::move(options)), mode_(mode), notes_(notes) {}

  // `ledger` has begun the step. Throws if it fails, or reads a wrong byte.
  void perform(const Step& step, const Ledger& ledger);

 private:
  OpenFile& handle(const Step& step);

  CacheOptions options_;
  const WriteMode mode_;
  CrashNotes& notes_;
  std::optional<DrivenCache> driven_;
  std::set<InodeRef> looked_up_;                              // which the kernel would hold
  std::map<std::size_t, std::unique_ptr<OpenFile>> handles_;  // by file, until kClose
};

}  // namespace nearfs::cache
