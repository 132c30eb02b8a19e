// A file of any type that has a pending record, and where it stands with the Replayer. All of it is
// guarded by the PendingTable's mutex.
#pragma once

#include <set>

#include "cache/namespace/inode.h"
#include "cache/writeback/write_space.h"

namespace nearfs::cache {

struct PendingFile;
using PendingFileRef = std::shared_ptr<PendingFile>;

// Why one file's next step must come after another's.
enum class WaitReason : std::uint8_t {
  kFolder,       // a folder must be made, moved, or given its mode first
  kName,         // the other file has the name at the origin
  kReplacement,  // the other file will replace it, so that the name is never missing
  kEntries,      // the other file must enter or leave this folder
  kContents,     // the other file lies below this folder, whose new name would publish it
};

struct ReplaySchedule {
  enum class State : std::uint8_t {
    kIdle,     // it has nothing to send
    kQueued,   // it goes when it is due
    kBlocked,  // until `waits_for` has taken a step
    kBusy,
    kPaused,  // until `retry_at`, though nothing is wrong
    kFailed,  // until `retry_at`
  };
  struct Precursor {
    PendingFileRef file;
    std::uint64_t revision = 0;
  };

  bool is_stuck() const;

  State state = State::kIdle;
  bool is_urged = false;    // it is due, whatever its age
  bool is_held_up = false;  // it is stuck, or waits for a file that is
  bool is_gone = false;     // it has left the table
  WaitReason reason{};
  SteadyTime since;  // of its oldest change
  SteadyTime retry_at;
  std::optional<SteadyTime> too_early_since;
  PendingFileRef waits_for;
  std::vector<PendingFileRef> waiters;  // some may have gone on to wait for another

  // A revision counts the changes by programs. The origin has the file as it was at the second.
  std::uint64_t revision = 0;
  std::uint64_t delivered = 0;

  std::optional<Error> error;
  std::uint32_t failures = 0;        // in a row
  std::uint64_t failed_attempt = 0;  // the number of the last, among all files' attempts

  // What the planner remembers from one step to the next.
  bool has_tried_attributes = false;  // so its names come next
  bool has_refused_edits = false;
  bool has_sent_interim_mode = false;  // to a folder, until its entries have arrived
  bool steps_aside = false;            // it waits in a circle, which a temporary name will break
  bool was_published = false;
  // The name for which it was made under a temporary one. It gets that even if it has been replaced
  // meanwhile, or a file that is saved again and again would never arrive.
  std::optional<NameInFolder> publishes_as;
  // Of a folder that is to be renamed: the files below it that go first.
  std::optional<std::vector<Precursor>> precursors;
};

struct PendingFile {
  explicit PendingFile(InodeRef its_inode) : inode(std::move(its_inode)) {}

  bool has_work() const {
    return record->has_changes() || (needs_stat && changing_entries.empty());
  }
  bool has_delivered(std::uint64_t revision) const {
    return schedule.is_gone || !record->has_changes() || schedule.delivered >= revision;
  }

  const InodeRef inode;
  PendingRef record;
  std::uint32_t holds = 0;  // how often other records mention it
  // Of a folder: the files that have yet to enter or leave it at the origin, and whether any has
  // since the origin was last asked for its attributes.
  std::set<FileId> changing_entries;
  bool needs_stat = false;
  // VersionState::foreign_changes when it was deleted, unless that was before the mount.
  std::optional<std::uint32_t> foreign_changes;
  WriteSpace::Charge charge;
  ReplaySchedule schedule;
};

}  // namespace nearfs::cache
