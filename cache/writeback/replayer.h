// Decides which of an origin's deferred changes are sent when, runs the steps of files that do not
// depend on one another at the same time, and tries again those that fail. Thread-safe; callers
// hold no lock.
#pragma once

#include "cache/base/log.h"
#include "cache/writeback/attribute_sender.h"
#include "cache/writeback/name_sender.h"
#include "cache/writeback/replay_planner.h"

namespace nearfs::cache {

class Replayer {
 public:
  Replayer(OriginTree& origin, InodeTable& inodes, Paths& paths, PendingNames& pending_names,
           Resolver& resolver, Xattrs& xattrs, PendingTable& table, DirtyTable& dirty,
           WriteSpace& space, ReplayPlanner& planner, NameSender& names,
           AttributeSender& attributes, Destager& destager, Scheduler& scheduler,
           Partition partition)
      : origin_(origin),
        inodes_(inodes),
        paths_(paths),
        pending_names_(pending_names),
        resolver_(resolver),
        xattrs_(xattrs),
        table_(table),
        dirty_(dirty),
        space_(space),
        planner_(planner),
        names_(names),
        attributes_(attributes),
        destager_(destager),
        clock_(scheduler.clock),
        partition_(partition),
        running_(scheduler.work, kMostSteps),
        launcher_(scheduler, [this](const std::stop_token&) { return launch_due(); }) {}

  // Has it look for files that are due: at once, or within kPeriod unless `is_urgent`.
  void wake(bool is_urgent = true) { launcher_.run_within(is_urgent ? Duration() : kPeriod); }
  // Steps that are under way are cut short. The second waits for them.
  void request_stop() { stop_.request_stop(); }
  void stop();
  void set_delay(Duration delay) { delay_ = delay; }

  // Each returns once what was deferred before the call is at the origin, or has failed anew. The
  // first two include dirty data. drain_all() fails with Abort::kStopped once `goes_on` returns
  // false.
  Result<> drain(const InodeRef& inode);
  Result<> drain_all(const std::function<bool()>& goes_on = {});

  // What a call that goes to the origin at once depends on.
  struct Needs {
    std::vector<Place> places;    // what has or is to have these names, and the folders above them
    std::vector<Inode*> files;    // these, and the folders above them
    std::vector<Inode*> folders;  // all that is below these
  };
  Result<> send(const Needs& needs);

  // That of its latest step, or of one that it waits for, if waiting will not mend it. For a
  // folder, also that of an entry.
  Result<> lasting_error(const Inode& inode);

 private:
  static constexpr std::chrono::milliseconds kPeriod{50};
  static constexpr std::size_t kMostSteps = policy::DestageWindow::kLargest;

  struct Awaited {
    PendingFileRef file;
    std::uint64_t revision = 0;
    bool is_only_a_way = false;   // a folder whose times and mode may come later
    bool to_end_of_step = false;  // a step reports its conflict after it has settled the record
  };

  TimedTask::Again launch_due();
  void launch(PendingTable::Access& table, const PendingFileRef& file, ReplayPlan plan);
  Result<> take_step(const InodeRef& inode, const ReplayPlan& plan);
  void end_step(const PendingFileRef& file, const ReplayPlan& plan, std::uint64_t attempt,
                std::uint64_t revision, const Result<>& outcome);
  void add_folders_above(const PendingTable::Access& table, const Inode& inode,
                         std::vector<Awaited>& awaited);
  Result<> await(PendingTable::Access& table, std::vector<Awaited> left,
                 const std::function<bool()>& goes_on);
  Result<> await_for_requester(PendingTable::Access& table, std::vector<Awaited> left);

  OriginTree& origin_;
  InodeTable& inodes_;
  Paths& paths_;
  PendingNames& pending_names_;
  Resolver& resolver_;
  Xattrs& xattrs_;
  PendingTable& table_;
  DirtyTable& dirty_;
  WriteSpace& space_;
  ReplayPlanner& planner_;
  NameSender& names_;
  AttributeSender& attributes_;
  Destager& destager_;
  const Clock& clock_;
  const Partition partition_;
  std::atomic<Duration> delay_{};
  std::stop_source stop_;
  RepeatedWarning failure_warning_;
  // Guarded by the table's mutex.
  std::size_t in_flight_ = 0;
  std::size_t awaiters_ = 0;
  TaskGroup running_;
  TimedTask launcher_;
};

}  // namespace nearfs::cache
