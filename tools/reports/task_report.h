// What `pin`, `unpin`, `warm`, `evict` and `refresh` have done, and how they say it.
// Plain values; every function is thread-safe.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "cache/cache.h"

namespace nearfs::tools {

enum class Task : std::uint8_t {
  kPin,
  kUnpin,
  kWarm,
  kEvict,
  kWarmSet,
  kWarmNames,
  kRefresh,
  kPinRanges
};

// The name of the task's request to the daemon, and mostly of its command.
std::string name_of(Task task);
inline bool pins(Task task) { return task == Task::kPin || task == Task::kPinRanges; }
inline bool fetches(Task task) {
  return pins(task) || task == Task::kWarm || task == Task::kWarmSet;
}
// Whether it counts names of every kind, and no bytes.
inline bool counts_names(Task task) { return task == Task::kWarmNames || task == Task::kRefresh; }

struct TaskReport {
  cache::Tally tally;
  std::vector<std::string> errors;  // sentences, ready to print
  bool interrupted = false;
};

inline constexpr std::tuple kTallyFields{
    cache::Field{&cache::Tally::is_counting, "is_counting"},
    cache::Field{&cache::Tally::total_files, "total_files"},
    cache::Field{&cache::Tally::total_bytes, "total_bytes"},
    cache::Field{&cache::Tally::done_files, "done_files"},
    cache::Field{&cache::Tally::done_bytes, "done_bytes"},
    cache::Field{&cache::Tally::fetched_bytes, "fetched_bytes"},
    cache::Field{&cache::Tally::changed_files, "changed_files"},
    cache::Field{&cache::Tally::excluded_files, "excluded_files"},
    cache::Field{&cache::Tally::pinned_files, "pinned_files"},
    cache::Field{&cache::Tally::busy_files, "busy_files"},
    cache::Field{&cache::Tally::missing_files, "missing_files"},
    cache::Field{&cache::Tally::unfitted_files, "unfitted_files"},
    cache::Field{&cache::Tally::unfitted_bytes, "unfitted_bytes"},
    cache::Field{&cache::Tally::failed_files, "failed_files"},
    cache::Field{&cache::Tally::first_failure, "first_failure"},
};

void add_to(cache::Tally& sum, const cache::Tally& more);

// For a file that was an operand, as it is after the task: why it was left alone, with the remedy.
std::optional<std::string> why_left_alone(Task task, const cache::FileReport& file,
                                          const cache::Tally& tally);

// One line, without the newline.
std::string task_summary(Task task, const cache::Tally& tally);
std::string resume_advice(Task task, const cache::Tally& tally);

}  // namespace nearfs::tools
