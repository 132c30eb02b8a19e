#include "cache/writeback/replayer.h"

#include <ranges>

namespace nearfs::cache {
namespace {

using StepKind = ReplayPlan::Kind;
using StepState = ReplaySchedule::State;

// Whether a call by path can get through a folder as it would once the origin has all of it.
bool is_passable(const PendingFile& folder) {
  if (folder.schedule.is_gone) return true;
  if (folder.record->has_name_changes()) return false;
  const AttributeEdits edits = ReplayPlanner::sendable_edits(folder);
  return folder.schedule.has_refused_edits ||
         (!edits.mode && !edits.user && !edits.group && edits.xattrs.empty());
}

void note_name_step(ReplaySchedule& schedule, const NameStep& step, bool has_succeeded) {
  schedule.was_published = schedule.was_published || schedule.publishes_as;
  if (step.to && PendingNames::is_temporary(step.to->name)) return;
  schedule.steps_aside = false;
  if (has_succeeded) schedule.precursors.reset();
  schedule.publishes_as.reset();
}

}  // namespace

void Replayer::stop() {
  stop_.request_stop();
  launcher_.stop();
  running_.stop();
}

TimedTask::Again Replayer::launch_due() {
  // Pins and reloads change the pace without a word to us.
  constexpr Duration kLongestSleep = std::chrono::seconds(1);
  // So many plans that end in waiting, and then programs get the table for a moment.
  constexpr int kMostPlans = 256;
  if (table_.empty()) return std::nullopt;
  const policy::Pace pace = policy::pace_at(space_.figures(partition_).fullness);
  const Duration due_after = policy::due_after(delay_);
  const bool is_online = origin_.online();

  PendingTable::Access table(table_);
  ReplayQueue& queue = table.queue();
  // Nothing wakes us when the origin comes back.
  Duration again = is_online ? kLongestSleep : 4 * kPeriod;
  for (int plans = 0; !stop_.stop_requested(); ++plans) {
    if (plans == kMostPlans) return Duration();
    const PendingFileRef file = queue.front();
    if (!file) break;
    const bool is_urged = file->schedule.is_urged;
    const Duration left =
        is_urged ? Duration() : due_after - (clock_.steady() - file->schedule.since);
    const bool is_due = left <= Duration();
    if (!is_due) again = std::min(again, left);
    if (in_flight_ >= (is_due ? kMostSteps : policy::early_destages(pace, kMostSteps)) ||
        (!is_online && (!is_urged || awaiters_ == 0))) {
      break;
    }
    launch(table, file, planner_.plan(table, *file));
  }
  if (const std::optional<SteadyTime> retry = queue.next_retry())
    again = std::min(again, *retry - clock_.steady());
  return again;
}

void Replayer::launch(PendingTable::Access& table, const PendingFileRef& file, ReplayPlan plan) {
  ReplayQueue& queue = table.queue();
  if (plan.kind == StepKind::kWait) {
    queue.block(file, plan.other, plan.reason);
    return table.notify();
  }
  if (plan.kind == StepKind::kNothing) {
    queue.rest(file);
    return table.tidy(file);
  }
  const std::uint64_t attempt = queue.begin_step(file);
  if (plan.kind == StepKind::kStat) file->needs_stat = false;
  if (plan.kind == StepKind::kNames) {
    if (plan.other) queue.begin_step(plan.other);
    table.edit(file->inode).step = plan.step;
    std::ignore = table.commit(PendingTable::Author::kReplay);
    if (const DirtyRef dirty = file->inode->dirty_file(); dirty && file->schedule.publishes_as)
      dirty->is_being_published = true;
  }
  ++in_flight_;
  running_.submit([this, file, plan = std::move(plan), attempt,
                   revision = file->schedule.revision](const std::stop_token&) {
    const Result<> outcome = take_step(file->inode, plan);
    end_step(file, plan, attempt, revision,
             failed_with(outcome, EINTR) ? fail(Abort::kStopped) : outcome);
    wake();
  });
}

Result<> Replayer::take_step(const InodeRef& inode, const ReplayPlan& plan) {
  const PendingRef record = inode->pending();
  const auto gives_up = [this](Duration quiet) {
    return stop_.stop_requested() && quiet > std::chrono::milliseconds(500);
  };
  const Identity& author =
      plan.kind == StepKind::kAttributes ? record->edited_by : record->named_by;
  Requester requester{.gives_up = gives_up};
  // A stat is the cache's own business.
  if (plan.kind != StepKind::kStat) requester.identity = [&] { return author; };
  const Requester::Scope as_author(std::move(requester));
  switch (plan.kind) {
    case StepKind::kResolve:
      return names_.resolve(inode);
    case StepKind::kNames:
      NEARFS_TRY(names_.send(inode, plan.other ? plan.other->inode : nullptr));
      // So that access to it can be decided while the origin is away.
      if (record->new_file && !inode->is_new()) xattrs_.remember_acls(inode);
      return {};
    case StepKind::kAttributes:
      return attributes_.send(inode, plan.edits);
    default:
      std::ignore = resolver_.attributes(inode, {});  // at worst its times move once more
      return {};
  }
}

void Replayer::end_step(const PendingFileRef& file, const ReplayPlan& plan, std::uint64_t attempt,
                        std::uint64_t revision, const Result<>& outcome) {
  const InodeRef& inode = file->inode;
  const bool has_failed = !outcome && !failed_with(outcome, Abort::kStopped, Abort::kTooEarly);
  if (has_failed && !inode->pending()->is_deleted()) {
    failure_warning_.log("cannot send the changes to " + paths_.printable_of(*inode) +
                         ", and tries again: " + describe(outcome.error()));
  }
  {
    PendingTable::Access table(table_);
    ReplayQueue& queue = table.queue();
    ReplaySchedule& schedule = file->schedule;
    const PendingRecord& record = *file->record;
    // Else it has met a conflict.
    const bool is_as_planned = plan.kind == StepKind::kAttributes
                                   ? record.edits.empty() || schedule.revision > revision
                                   : !plan.step.to || record.has_at_origin(*plan.step.to);
    if (outcome && plan.is_last && is_as_planned) schedule.delivered = revision;
    schedule.has_tried_attributes = plan.kind == StepKind::kAttributes;
    if (plan.kind == StepKind::kAttributes)
      schedule.has_refused_edits = has_failed && DestageSchedule::is_permanent(outcome.error());
    if (plan.kind == StepKind::kNames) note_name_step(schedule, plan.step, outcome.has_value());
    if (!outcome) schedule.publishes_as.reset();
    if (const DirtyRef dirty = inode->dirty_file(); dirty && !schedule.publishes_as) {
      if (dirty->is_being_published.exchange(false) && record.is_deleted())
        dirty_.withhold(dirty, true);
    }
    // Its names do not depend on attributes that have been refused, and go first. And a failure
    // says nothing about what a program has made of the file meanwhile.
    const bool goes_on = schedule.revision > revision ||
                         (schedule.has_refused_edits && plan.kind == StepKind::kAttributes &&
                          record.has_name_changes());
    const bool is_refusal = has_failed && DestageSchedule::is_permanent(outcome.error());
    queue.end_step(file, attempt, goes_on && is_refusal ? Result<>() : outcome);
    --in_flight_;
    if (plan.other) queue.release(plan.other);
    if (plan.other) table.tidy(plan.other);
    table.tidy(file);
  }
  dirty_.drop_if_deleted(*inode);
  if (plan.other) dirty_.drop_if_deleted(*plan.other->inode);
}

Result<> Replayer::drain(const InodeRef& inode) {
  if (inode->pending()) {
    PendingTable::Access table(table_);
    if (const PendingRef record = inode->pending();
        record && record->new_file && record->is_deleted() && !record->step) {
      // It needs a file at the origin after all, if only for its data.
      const FileId last = record->new_file->last_folder;
      const InodeRef folder = inodes_.find(last);
      const bool is_there = folder && folder->is_folder() && folder->first_shown_link();
      table.edit(inode).new_file->hidden_name = {is_there ? last : inodes_.root_id(),
                                                 PendingNames::temporary_name(*inode)};
      NEARFS_TRY(table.commit(PendingTable::Author::kReplay));
    }
    std::vector<Awaited> awaited;
    add_folders_above(table, *inode, awaited);
    if (const PendingFileRef file = table.find(inode->id))
      awaited.push_back({file, file->schedule.revision});
    NEARFS_TRY(await_for_requester(table, std::move(awaited)));
  }
  NEARFS_TRY(destager_.drain(*inode));
  const DirtyRef dirty = inode->dirty_file();
  return dirty && dirty->is_withheld ? fail(ENOSPC) : Result<>();
}

Result<> Replayer::drain_all(const std::function<bool()>& goes_on) {
  Result<> sent;
  if (!table_.empty()) {
    PendingTable::Access table(table_);
    std::vector<Awaited> awaited;
    for (const PendingFileRef& file : std::views::values(table.files()))
      awaited.push_back(
          {.file = file, .revision = file->schedule.revision, .to_end_of_step = true});
    sent = await(table, std::move(awaited), goes_on);
  }
  if (failed_with(sent, Abort::kStopped)) return sent;
  NEARFS_TRY(destager_.drain_all(goes_on));
  return sent;
}

void Replayer::add_folders_above(const PendingTable::Access& table, const Inode& inode,
                                 std::vector<Awaited>& awaited) {
  std::optional<Link> link = inode.first_shown_link();
  for (int depth = 0; link && link->parent != kNoParent && depth < kDeepestPath; ++depth) {
    if (const PendingFileRef folder = table.find(link->parent))
      awaited.push_back({folder, folder->schedule.revision, true});
    const InodeRef above = inodes_.find(link->parent);
    link = above ? above->first_shown_link() : std::nullopt;
  }
}

Result<> Replayer::send(const Needs& needs) {
  if (table_.empty()) return {};
  PendingTable::Access table(table_);
  std::vector<Awaited> awaited;
  const auto add = [&](const PendingFileRef& file, bool is_only_a_way) {
    if (file) awaited.push_back({file, file->schedule.revision, is_only_a_way});
  };
  for (const Place& place : needs.places) {
    add_folders_above(table, place.folder, awaited);
    add(table.find(place.folder.id), true);
    for (const PendingNames::Slot& slot : pending_names_.slots_at(place.folder.id, place.name))
      add(table.find(slot.inode->id), false);
  }
  for (const Inode* const inode : needs.files) {
    add_folders_above(table, *inode, awaited);
    add(table.find(inode->id), false);
  }
  for (const Inode* const folder : needs.folders) {
    for (const PendingFileRef& file : table.below(*folder)) add(file, false);
  }
  return await_for_requester(table, std::move(awaited));
}

Result<> Replayer::await_for_requester(PendingTable::Access& table, std::vector<Awaited> left) {
  const SteadyTime began = steady_now();
  const Result<> sent = await(table, std::move(left), [&] {
    return !Requester::current().has_given_up(steady_now() - began);
  });
  return failed_with(sent, Abort::kStopped) ? fail(EINTR) : sent;
}

Result<> Replayer::await(PendingTable::Access& table, std::vector<Awaited> left,
                         const std::function<bool()>& goes_on) {
  ReplayQueue& queue = table.queue();
  const auto is_settled = [](const Awaited& one) {
    if (one.to_end_of_step && one.file->schedule.state == StepState::kBusy &&
        !one.file->record->has_changes())
      return false;
    return one.file->has_delivered(one.revision) || (one.is_only_a_way && is_passable(*one.file));
  };
  std::erase_if(left, is_settled);
  if (left.empty()) return {};
  // A failure counts only if its attempt began after the call.
  const std::uint64_t attempts_before = queue.attempts();
  for (const Awaited& one : left) {
    queue.urge(one.file);
    queue.retry_now(one.file);
  }
  // The oldest last, since they are looked at from the back, and go first.
  std::ranges::sort(left, std::greater(),
                    [](const Awaited& one) { return one.file->schedule.since; });
  ++awaiters_;
  wake();

  Result<> outcome;
  for (SteadyTime ask_at = steady_now() + (2 * kPeriod); !left.empty();) {
    const PendingFileRef first = ReplayQueue::first_in_chain(left.back().file);
    const ReplaySchedule& schedule = first->schedule;
    if (is_settled(left.back())) {
      left.pop_back();
    } else if (schedule.error && schedule.failed_attempt > attempts_before) {
      outcome = fail(schedule.error->to_errno());
      // Every other would fail as well, after a wait of its own.
      if (is_outage(*schedule.error) && !origin_.online()) break;
      left.pop_back();
    } else if (steady_now() >= ask_at) {
      if (!table.unlocked([&] { return !stop_.stop_requested() && (!goes_on || goes_on()); })) {
        outcome = fail(Abort::kStopped);
        break;
      }
      ask_at = steady_now() + (2 * kPeriod);
    } else {
      if (!schedule.is_urged || schedule.state == StepState::kFailed) wake();
      queue.urge(first);
      queue.retry_now(first);
      table.wait_for(ask_at - steady_now());
    }
  }
  --awaiters_;
  return outcome;
}

Result<> Replayer::lasting_error(const Inode& inode) {
  if (table_.empty()) return {};
  const PendingTable::Access table(table_);
  const PendingFileRef file = table.find(inode.id);
  if (!file) return {};
  std::vector<PendingFileRef> suspects{ReplayQueue::first_in_chain(file)};
  // It waits for its folders only once it is due.
  for (PendingFileRef step = file; step && step->record->new_file && !step->record->names.empty();)
    step = suspects.emplace_back(table.find(step->record->names.front().folder));
  for (const PendingFileRef& failing : table.queue().failing()) {
    if (file->changing_entries.contains(failing->inode->id)) suspects.push_back(failing);
  }
  for (const PendingFileRef& suspect : suspects) {
    const bool concerns_it = suspect == file || (suspect && !suspect->schedule.has_refused_edits);
    if (concerns_it && suspect->schedule.is_stuck())
      return fail(suspect->schedule.error->to_errno());
  }
  return {};
}

}  // namespace nearfs::cache
