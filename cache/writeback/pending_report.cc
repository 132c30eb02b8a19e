#include "cache/writeback/pending_report.h"

#include <ranges>

#include "cache/writeback/destage_state.h"

namespace nearfs::cache {

struct PendingReporter::Item {
  InodeRef inode;
  PendingRef record;  // null if only its data waits
  SteadyTime since;
  bool is_being_sent = false;
  std::optional<Error> error;
  std::uint32_t failures = 0;
  bool is_of_attributes = false;  // the error is
  InodeRef waits_for;
  bool is_held_up = false;
};

void PendingReporter::describe(WriteBackStatus& status) {
  status.pending_changes = table_.changes();
  if (table_.empty()) return;
  std::vector<Item> failing;
  {
    const PendingTable::Access table(table_);
    status.failing_files += table.queue().failing().size();
    for (const PendingFileRef& file : table.queue().failing() | std::views::take(kMostReported)) {
      failing.push_back({.inode = file->inode,
                         .error = file->schedule.error,
                         .failures = file->schedule.failures,
                         .is_of_attributes = file->schedule.has_refused_edits});
    }
  }
  for (const Item& item : failing) {
    const std::string path = paths_.reported(*item.inode);
    // A rename fails for as long as the data before it does.
    if (std::ranges::count(status.problems, path, &DestageProblem::path) > 0) {
      --status.failing_files;
    } else if (status.problems.size() < kMostReported) {
      status.problems.push_back(
          {.path = path,
           .cause = destage_failure_in_words(*item.error),
           .dirty_bytes = item.inode->dirty_overlay().value_or(DirtyOverlay()).dirty_bytes,
           .attempts = item.failures,
           .is_permanent = DestageSchedule::is_permanent(*item.error),
           .remedy = remedy_for(*item.error, item.is_of_attributes)});
    }
  }
}

std::vector<PendingReporter::Item> PendingReporter::collect() {
  std::unordered_map<FileId, Item> items;
  {
    const PendingTable::Access table(table_);
    for (const PendingFileRef& file : std::views::values(table.files())) {
      if (!file->record->has_changes()) continue;
      const ReplaySchedule& schedule = file->schedule;
      items[file->inode->id] = {
          .inode = file->inode,
          .record = file->record,
          .since = schedule.since,
          .is_being_sent = schedule.state == ReplaySchedule::State::kBusy,
          .error = schedule.error,
          .failures = schedule.failures,
          .is_of_attributes = schedule.has_refused_edits,
          .waits_for = schedule.waits_for ? ReplayQueue::first_in_chain(file)->inode : nullptr,
          .is_held_up = schedule.is_held_up};
    }
  }
  for (const DirtyRef& file : dirty_.all_but_new()) {
    if (file->stays_local || file->is_withheld) continue;
    const DestageSchedule schedule = dirty_.schedule_of(*file);
    Item& item = items.try_emplace(file->inode->id, file->inode, nullptr, schedule.dirty_since)
                     .first->second;
    item.is_being_sent = item.is_being_sent || schedule.is_busy;
    if (!schedule.error) continue;
    item.error = schedule.error;
    item.failures = schedule.failures;
    item.is_of_attributes = false;
  }
  const auto all = std::views::values(items);
  return {all.begin(), all.end()};
}

PendingChange PendingReporter::describe(const Item& item) {
  const Inode& inode = *item.inode;
  const auto age = std::chrono::floor<std::chrono::seconds>(clock_.steady() - item.since);
  PendingChange change{
      .path = paths_.reported(inode),
      .type = type_in_words(inode.type),
      .age_seconds = static_cast<std::uint64_t>(std::max<std::int64_t>(age.count(), 0)),
      .state = "waiting"};
  if (item.record) {
    change.changes = changes_in_words(*item.record);
    if (std::ranges::count(change.changes, "rename") > 0)
      change.from = paths_.of(inode).value_or("");
  }
  if (const DirtyRef file = inode.dirty_file(); file && (inode.is_new() || !file->is_withheld)) {
    change.dirty_bytes = file->journal->summary().dirty_bytes;
    if (!inode.is_new() || change.dirty_bytes > 0) change.changes.emplace_back("write");
  }
  if (paths_.health_of(inode).outage()) {
    change.state = "offline";
  } else if (item.is_being_sent) {
    change.state = "sending";
  }
  if (item.waits_for && (item.is_held_up || change.state != "offline")) {
    change.state = "blocked";
    change.waits_for = paths_.reported(*item.waits_for);
  }
  if (item.error && (DestageSchedule::is_permanent(*item.error) || change.state != "offline")) {
    change.state = DestageSchedule::is_permanent(*item.error) ? "stuck" : "failing";
    change.cause = destage_failure_in_words(*item.error);
    change.remedy = remedy_for(*item.error, item.is_of_attributes);
    change.attempts = item.failures;
  }
  return change;
}

PendingReport PendingReporter::report(std::size_t at_most) {
  std::vector<Item> items = collect();
  PendingReport report{.total = items.size()};
  const auto shown = items.begin() + static_cast<std::ptrdiff_t>(std::min(at_most, items.size()));
  std::ranges::partial_sort(items, shown, {}, [](const Item& item) {
    return std::tuple(!item.error, !item.is_held_up, item.since);
  });
  for (const Item& item : std::span(items.begin(), shown)) report.changes.push_back(describe(item));
  return report;
}

}  // namespace nearfs::cache
