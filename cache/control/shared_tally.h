// A Tally that several threads add to. Thread-safe.
#pragma once

#include <mutex>

#include "cache/control/manager.h"

namespace nearfs::cache {

class SharedTally {
 public:
  void add(std::uint64_t Tally::* counter, std::uint64_t amount = 1) {
    const std::scoped_lock lock(mutex_);
    tally_.*counter += amount;
  }

  // For a command that finds its files as it goes.
  void add_done(std::uint64_t bytes) {
    const std::scoped_lock lock(mutex_);
    tally_.done_files = ++tally_.total_files;
    tally_.done_bytes = tally_.total_bytes += bytes;
  }

  // For what was counted in, and has not stayed.
  void take_back(std::uint64_t files, std::uint64_t bytes) {
    const std::scoped_lock lock(mutex_);
    tally_.done_files = std::min(tally_.done_files, tally_.total_files -= files);
    tally_.done_bytes = std::min(tally_.done_bytes, tally_.total_bytes -= bytes);
  }

  void set_counting(bool is_counting) {
    const std::scoped_lock lock(mutex_);
    tally_.is_counting = is_counting;
  }

  void add_failure(std::string description) {
    const std::scoped_lock lock(mutex_);
    if (tally_.failed_files++ == 0) tally_.first_failure = std::move(description);
  }

  Tally snapshot() {
    const std::scoped_lock lock(mutex_);
    return tally_;
  }

 private:
  std::mutex mutex_;
  Tally tally_;  // guarded by mutex_
};

}  // namespace nearfs::cache
