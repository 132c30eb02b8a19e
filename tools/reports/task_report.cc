#include "tools/reports/task_report.h"

#include <array>
#include <utility>

#include "tools/mounts/paths.h"
#include "tools/reports/file_list.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

struct TaskWords {
  const char* name;
  const char* past;
};

TaskWords words_of(Task task) {
  constexpr std::array<TaskWords, 8> kWords{{{"pin", "pinned"},
                                             {"unpin", "unpinned"},
                                             {"warm", "warmed"},
                                             {"evict", "evicted"},
                                             {"warm-set", "warmed"},
                                             {"warm-names", "warmed"},
                                             {"refresh", "refreshed"},
                                             {"pin-ranges", "pinned parts of"}}};
  return kWords.at(std::to_underlying(task));
}

}  // namespace

std::string name_of(Task task) { return words_of(task).name; }

void add_to(cache::Tally& sum, const cache::Tally& more) {
  cache::sum_fields(sum, more, kTallyFields);
  sum.is_counting = more.is_counting;
  if (sum.first_failure.empty()) sum.first_failure = more.first_failure;
}

std::optional<std::string> why_left_alone(Task task, const cache::FileReport& file,
                                          const cache::Tally& tally) {
  if (file.kind != cache::FileKind::kRegular) return std::nullopt;
  const std::string edit = "; change the config, and run 'nearfs reload'";
  const std::optional<std::string> label = rule_label(file.rules->config(), file.decision.rule);
  const std::string rule = label ? "the rule " + quote(*label) : "a rule";
  if (fetches(task)) {
    if (file.decision.excluded) return "it is excluded ('nearfs explain' shows how)" + edit;
    if (file.decision.options.cache != config::CacheMode::kNone) return std::nullopt;
    return "it is excluded by " + rule + ", which says 'cache: none'" + edit;
  }
  if ((file.pinned || (task == Task::kUnpin && file.pinned_bytes > 0)) && tally.pinned_files > 0) {
    if (file.decision.options.pins_anything()) return rule + " keeps it pinned" + edit;
    if (task == Task::kUnpin)
      return "it is pinned through another hard link to it; run 'nearfs unpin' on that one";
    return "it is pinned; run 'nearfs unpin' on it first";
  }
  if (task == Task::kEvict && tally.busy_files > 0 && file.cached_bytes > 0) {
    return "it is busy, since a program has the cached copy open; close that, and try again";
  }
  return std::nullopt;
}

std::string task_summary(Task task, const cache::Tally& tally) {
  const char* const thing = counts_names(task) ? "name" : "file";
  std::string line = std::string(words_of(task).past) + " " + count_text(tally.done_files, thing);
  if (!counts_names(task)) line += ", " + size_text(tally.done_bytes);
  if (task == Task::kRefresh)
    line += ", of which " + std::to_string(tally.changed_files) + " had changed";
  if (fetches(task)) line += " (" + size_text(tally.fetched_bytes) + " fetched)";
  std::string left;
  const auto note = [&](std::uint64_t files, const char* why) {
    if (files > 0)
      left += (left.empty() ? "; left alone " : ", ") + count_text(files, "file") + why;
  };
  note(tally.excluded_files, " excluded by the config");
  note(tally.pinned_files, task == Task::kUnpin ? " pinned by a rule or a hard link" : " pinned");
  note(tally.busy_files, " in use");
  if (tally.missing_files > 0)
    left += task == Task::kRefresh ? "; found no file at " + count_text(tally.missing_files, "path")
                                   : "; skipped " + count_text(tally.missing_files, "missing file");
  if (tally.unfitted_bytes > 0)
    left += "; no room for " + size_text(tally.unfitted_bytes) + " more";
  if (tally.failed_files > 0) left += "; " + count_text(tally.failed_files, thing) + " failed";
  return line + left;
}

std::string resume_advice(Task task, const cache::Tally& tally) {
  if (pins(task) && tally.fetched_bytes > 0) {
    return "interrupted; the pin stays, and the rest is fetched in the background. Run the same "
           "command to resume waiting, or 'nearfs unpin' to take it back";
  }
  return "interrupted; what is done stays done, so run the same command to resume";
}

}  // namespace nearfs::tools
