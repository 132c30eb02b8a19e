// Looks after rules and pins in the background: applies the rules to what an earlier mount cached,
// fetches what is pinned, and follows it when it changes at the origin. Thread-safe.
#pragma once

#include <atomic>

#include "cache/base/clock.h"
#include "cache/base/log.h"
#include "cache/base/scheduler.h"
#include "cache/services/warmer.h"

namespace nearfs::cache {

class PinService {
 public:
  PinService(OriginTree& origin, InodeTable& inodes, Paths& paths, Versions& versions, Rules& rules,
             RuleEnforcer& enforcer, RecordPruner& pruner, ReviewQueue& reviews, DataCache& data,
             TreeWalker& walker, Warmer& warmer, Scheduler& scheduler)
      : origin_(origin),
        inodes_(inodes),
        paths_(paths),
        versions_(versions),
        rules_(rules),
        enforcer_(enforcer),
        pruner_(pruner),
        reviews_(reviews),
        data_(data),
        walker_(walker),
        warmer_(warmer),
        clock_(scheduler.clock),
        task_(scheduler, [this](const std::stop_token& stop) { return do_what_is_due(stop); }) {}
  ~PinService() { stop(); }

  void start();
  // Does not wait for what is under way.
  void pause() { is_paused_ = true; }
  void stop();

  // After the rules or the size have changed. Returns once all that is cached obeys them.
  void apply_settings(const std::stop_token& stop);
  void look_for_pins_soon();
  void note_marks_changed();
  std::uint64_t unpinned_for_room_bytes() const { return unpinned_for_room_bytes_; }

 private:
  // Pinned files, and pinned parts of files, that are not all there.
  struct Wanted {
    std::vector<FilePart> files;
    std::uint64_t promised_bytes = 0;  // of the room for pins
    std::uint64_t refused_bytes = 0;
    std::chrono::nanoseconds time_fetching{};
    bool has_failures = false;
  };

  TimedTask::Again do_what_is_due(const std::stop_token& stop);
  void review_queued(const std::stop_token& stop);
  void search_for_pins(const std::stop_token& stop);
  void search(const std::string& root, Wanted& wanted, const std::stop_token& stop);
  std::vector<std::string> pin_roots();
  bool may_hold_pins(const std::string& folder);
  void consider(const std::string& path, Inode& inode, Wanted& wanted);
  void fetch(Wanted& wanted, const std::stop_token& stop);

  OriginTree& origin_;
  InodeTable& inodes_;
  Paths& paths_;
  Versions& versions_;
  Rules& rules_;
  RuleEnforcer& enforcer_;
  RecordPruner& pruner_;
  ReviewQueue& reviews_;
  DataCache& data_;
  TreeWalker& walker_;
  Warmer& warmer_;
  const Clock& clock_;
  // Only task_ uses these two.
  bool has_applied_settings_ = false;
  int failed_searches_ = 0;  // in a row
  std::atomic<bool> is_paused_ = false;
  std::atomic<SteadyTime> next_search_{};
  std::atomic<std::uint64_t> unpinned_for_room_bytes_ = 0;
  RepeatedWarning room_warning_;
  RepeatedWarning fetch_warning_;
  TimedTask task_;
};

}  // namespace nearfs::cache
