// What `pin`, `unpin`, `warm` and `evict` have done, and how they say it.
// Plain values; every function is thread-safe.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "cache/control/manager.h"

namespace nearfs::tools {

enum class Task : std::uint8_t { kPin, kUnpin, kWarm, kEvict, kWarmSet };

// Of the command, and of its request.
std::string name_of(Task task);
inline bool fetches(Task task) { return task != Task::kUnpin && task != Task::kEvict; }

struct TaskReport {
  cache::Tally tally;
  std::vector<std::string> errors;  // sentences, ready to print
  bool interrupted = false;
};

void add_to(cache::Tally& sum, const cache::Tally& more);

// For a file that was an operand, as it is after the task: why it was left alone, with the remedy.
std::optional<std::string> why_left_alone(Task task, const cache::FileReport& file,
                                          const cache::Tally& tally);

// One line, without its end.
std::string task_summary(Task task, const cache::Tally& tally);
std::string resume_advice(Task task, const cache::Tally& tally);

}  // namespace nearfs::tools
