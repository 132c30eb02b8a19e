#include "cache/writeback/replay_planner.h"

#include "cache/base/text.h"

namespace nearfs::cache {
namespace {

using PlanKind = ReplayPlan::Kind;

ReplayPlan wait_for(PendingFileRef other, WaitReason reason) {
  return {.kind = PlanKind::kWait, .other = std::move(other), .reason = reason};
}

// The first of `names` that `others` lacks. A temporary one comes before the rest.
std::optional<NameInFolder> first_lacking(const std::vector<NameInFolder>& names,
                                          const std::vector<NameInFolder>& others) {
  std::optional<NameInFolder> found;
  for (const NameInFolder& name : names) {
    if (std::ranges::count(others, name) > 0) continue;
    if (!found || PendingNames::is_temporary(name.name)) found = name;
  }
  return found;
}

NameInFolder temporary_place(const PendingFile& file, FileId folder) {
  return {folder, PendingNames::temporary_name(*file.inode)};
}

// Whether what happens in a folder must wait until the origin has it, or has its new rights.
bool is_unready(const PendingFile& folder) {
  if (folder.record->new_file) return true;
  if (folder.schedule.has_refused_edits) return false;
  const AttributeEdits edits = ReplayPlanner::sendable_edits(folder);
  return edits.mode || edits.user || edits.group || !edits.xattrs.empty();
}

// A folder cannot be moved into what is still below it at the origin. Returns the folder that must
// be moved out first.
PendingFileRef still_below(const PendingTable::Access& table, const PendingFile& moved,
                           FileId target) {
  PendingFileRef lowest_to_move;
  PendingFileRef above = table.find(target);
  for (int depth = 0; above && !above->record->at_origin.empty() && depth < kDeepestPath; ++depth) {
    if (above.get() == &moved) return lowest_to_move;
    const PendingRecord& record = *above->record;
    const FileId parent = record.at_origin.front().folder;
    if (!lowest_to_move && (record.names.empty() || record.names.front().folder != parent))
      lowest_to_move = above;
    above = table.find(parent);
  }
  return nullptr;
}

PendingFileRef next_precursor(const PendingTable::Access& table, PendingFile& folder) {
  auto& precursors = folder.schedule.precursors;
  if (!precursors) {
    precursors.emplace();
    for (const PendingFileRef& file : table.below(*folder.inode))
      precursors->push_back({file, file->schedule.revision});
  }
  while (!precursors->empty() &&
         precursors->back().file->has_delivered(precursors->back().revision))
    precursors->pop_back();
  return precursors->empty() ? nullptr : precursors->back().file;
}

bool is_last_step(const PendingRecord& record, const NameStep& step) {
  std::vector<NameInFolder> after = record.at_origin;
  if (step.from) std::erase(after, *step.from);
  if (step.to) after.push_back(*step.to);
  return record.edits.empty() && std::ranges::is_permutation(after, record.names);
}

}  // namespace

AttributeEdits ReplayPlanner::sendable_edits(const PendingFile& file) {
  const PendingRecord& record = *file.record;
  const bool has_entries_to_come = !file.changing_entries.empty();
  if (record.is_deleted() && !has_entries_to_come) return {};
  AttributeEdits edits = record.edits;
  if (!file.inode->is_folder()) return edits;
  if (has_entries_to_come || record.has_name_changes()) edits.modified = edits.accessed = {};
  // What lies deeper down needs only to get through it.
  const mode_t needed = has_entries_to_come || record.has_name_changes() ? S_IRWXU
                        : file.holds > 0                                 ? S_IXUSR
                                                                         : 0;
  if (edits.mode && (*edits.mode & needed) != needed) {
    *edits.mode |= S_IRWXU;
    if (edits.mode == (file.inode->attributes().mode & ALLPERMS) ||
        file.schedule.has_sent_interim_mode) {
      edits.mode.reset();
    }
  }
  return edits;
}

ReplayPlan ReplayPlanner::plan(const PendingTable::Access& table, PendingFile& file) {
  const PendingRecord& record = *file.record;
  if (record.step) return {.kind = PlanKind::kResolve};
  if (!record.has_changes())
    return {.kind = file.has_work() ? PlanKind::kStat : PlanKind::kNothing};

  AttributeEdits edits = record.new_file ? AttributeEdits() : sendable_edits(file);
  // The attributes go first, so that a file appears with them. But its names do not depend on them.
  if (edits.empty() || file.schedule.has_tried_attributes) {
    if (std::optional<ReplayPlan> plan = plan_names(table, file)) {
      plan->is_last = plan->kind == PlanKind::kNames && is_last_step(record, plan->step);
      const bool can_send_instead =
          plan->kind == PlanKind::kWait && !edits.empty() && !file.schedule.has_refused_edits;
      if (!can_send_instead) return std::move(*plan);
    }
  }
  if (!edits.empty()) {
    const bool is_last = !record.has_name_changes() && edits == record.edits;
    return {.kind = PlanKind::kAttributes, .edits = std::move(edits), .is_last = is_last};
  }
  if (!file.changing_entries.empty())
    return wait_for(table.find(*file.changing_entries.begin()), WaitReason::kEntries);
  for (const PendingFileRef& below : table.below(*file.inode)) {
    if (below->has_work()) return wait_for(below, WaitReason::kEntries);
  }
  return {.kind = PlanKind::kAttributes, .edits = record.edits, .is_last = true};
}

std::optional<ReplayPlan> ReplayPlanner::plan_names(Table table, PendingFile& file) {
  const PendingRecord& record = *file.record;
  if (std::optional<ReplayPlan> plan = plan_publication(table, file)) return plan;
  std::optional<NameInFolder> to = first_lacking(record.names, record.at_origin);
  if (!to && record.new_file) to = record.new_file->hidden_name;
  const std::optional<NameInFolder> from = first_lacking(record.at_origin, record.names);
  if (!to && !from) return std::nullopt;
  for (const std::optional<NameInFolder>& name : {to, from}) {
    PendingFileRef folder = name ? table.find(name->folder) : nullptr;
    if (folder && is_unready(*folder)) return wait_for(std::move(folder), WaitReason::kFolder);
  }
  return to ? plan_arrival(table, file, from, *to) : plan_removal(table, file, *from);
}

// For a file that has lost the name that it was made for.
std::optional<ReplayPlan> ReplayPlanner::plan_publication(Table table, PendingFile& file) {
  const std::optional<NameInFolder> to = file.schedule.publishes_as;
  if (!to || file.record->has_name(*to)) return std::nullopt;
  file.schedule.publishes_as.reset();
  const NameInFolder from = temporary_place(file, to->folder);
  const PendingFileRef holder = holder_of(table, file, *to);
  const bool is_overtaken =
      holder && (!may_replace(file, *holder, *to) ||
                 (holder->schedule.was_published && holder->record->since > file.record->since));
  if (!file.record->is_deleted() || !file.record->has_at_origin(from) || is_overtaken ||
      names_.slots_at(to->folder, to->name).empty()) {
    return std::nullopt;
  }
  return ReplayPlan{.kind = PlanKind::kNames, .other = holder, .step = {from, to}};
}

ReplayPlan ReplayPlanner::plan_arrival(Table table, PendingFile& file,
                                       const std::optional<NameInFolder>& from,
                                       const NameInFolder& to) {
  const PendingRecord& record = *file.record;
  const bool is_folder = file.inode->is_folder();
  if (PendingFileRef below = is_folder && from ? still_below(table, file, to.folder) : nullptr)
    return wait_for(std::move(below), WaitReason::kFolder);

  const NameInFolder aside = temporary_place(file, to.folder);
  const bool can_step_aside = from != aside && to != aside && !record.has_at_origin(aside);
  ReplayPlan step_aside{.kind = PlanKind::kNames, .step = {from, aside}};
  PendingFileRef holder = holder_of(table, file, to);
  if (holder && !may_replace(file, *holder, to)) {
    const bool must_step_aside = file.schedule.steps_aside && can_step_aside;
    return must_step_aside ? step_aside : wait_for(std::move(holder), WaitReason::kName);
  }
  // Only a rename replaces a file at one stroke.
  if (!from && can_step_aside && (holder || (record.new_file && record.new_file->is_published))) {
    if (record.new_file && file.inode->is_regular()) file.schedule.publishes_as = to;
    return step_aside;
  }
  // A client that ignores case would take this rename for one that has nothing to do.
  if (from && from->folder == to.folder && fold_case(from->name) == fold_case(to.name) &&
      ignores_case(table, to.folder)) {
    return step_aside;
  }
  if (PendingFileRef below = is_folder && from ? next_precursor(table, file) : nullptr) {
    const bool must_step_aside = file.schedule.steps_aside && can_step_aside;
    return must_step_aside ? step_aside : wait_for(std::move(below), WaitReason::kContents);
  }
  return {.kind = PlanKind::kNames, .other = std::move(holder), .step = {from, to}};
}

ReplayPlan ReplayPlanner::plan_removal(Table table, PendingFile& file, const NameInFolder& from) {
  if (!file.changing_entries.empty())
    return wait_for(table.find(*file.changing_entries.begin()), WaitReason::kEntries);
  if (keeps_name_while_open(file) && !PendingNames::is_temporary(from.name))
    return {.kind = PlanKind::kNames, .step = {from, temporary_place(file, from.folder)}};
  for (const PendingNames::Slot& slot : names_.slots_at(from.folder, from.name)) {
    if (slot.is_shown && slot.name == from.name && !slot.inode->is_folder() &&
        !file.inode->is_folder()) {
      return wait_for(table.find(slot.inode->id), WaitReason::kReplacement);
    }
  }
  return {.kind = PlanKind::kNames, .step = {.from = from}};
}

PendingFileRef ReplayPlanner::holder_of(Table table, const PendingFile& file,
                                        const NameInFolder& name) {
  PendingFileRef found;
  for (const PendingNames::Slot& slot : names_.slots_at(name.folder, name.name)) {
    if (slot.inode == file.inode || (slot.name != name.name && !ignores_case(table, name.folder)))
      continue;
    PendingFileRef other = table.find(slot.inode->id);
    const NameInFolder spelt{name.folder, slot.name};
    const std::optional<NameStep>& step = other->record->step;
    if (step && (step->to == spelt || step->from == spelt)) return other;
    if (other->record->has_at_origin(spelt)) found = std::move(other);
  }
  return found;
}

bool ReplayPlanner::may_replace(const PendingFile& file, const PendingFile& holder,
                                const NameInFolder& name) {
  const PendingRecord& record = *holder.record;
  return !file.inode->is_folder() && !holder.inode->is_folder() && !record.step &&
         holder.schedule.state != ReplaySchedule::State::kBusy && record.has_at_origin(name) &&
         !record.has_name(name) && !first_lacking(record.names, record.at_origin) &&
         !keeps_name_while_open(holder);
}

// On SMB, a file that is open can be renamed, but neither replaced nor deleted so as to free its
// name.
bool ReplayPlanner::keeps_name_while_open(const PendingFile& file) {
  return file.inode->opens().handles > 0 && paths_.traits_of(*file.inode).open_files_hold_names;
}

bool ReplayPlanner::ignores_case(Table table, FileId folder) {
  const PendingFileRef known = table.find(folder);
  return known && aliases_.seems_to_ignore_case(*known->inode) == true;
}

}  // namespace nearfs::cache
