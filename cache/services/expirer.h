// Drops the unpinned data of files that nobody has used for their rule's `max_age`. It does nothing
// while no rule has one. Thread-safe.
#pragma once

#include "cache/base/counters.h"
#include "cache/base/scheduler.h"
#include "cache/data/data_cache.h"
#include "cache/data/placer.h"
#include "cache/namespace/inode_table.h"
#include "cache/namespace/rule_enforcer.h"
#include "cache/namespace/rules.h"
#include "cache/namespace/versions.h"

namespace nearfs::cache {

class Expirer {
 public:
  Expirer(InodeTable& inodes, Versions& versions, Rules& rules, RuleEnforcer& enforcer,
          DataCache& data, Placer& placer, Counters& counters, Scheduler& scheduler)
      : inodes_(inodes),
        versions_(versions),
        rules_(rules),
        enforcer_(enforcer),
        data_(data),
        placer_(placer),
        counters_(counters),
        clock_(scheduler.clock),
        task_(scheduler, [this](const std::stop_token& stop) { return sweep(stop); }) {}

  // At the mount, and after the rules have changed.
  void wake() { task_.run_within(); }
  void stop() { task_.stop(); }

 private:
  TimedTask::Again sweep(const std::stop_token& stop);
  bool is_due(const ContentTag& tag) const;
  void expire(Inode& inode);

  InodeTable& inodes_;
  Versions& versions_;
  Rules& rules_;
  RuleEnforcer& enforcer_;
  DataCache& data_;
  Placer& placer_;
  Counters& counters_;
  const Clock& clock_;
  TimedTask task_;
};

}  // namespace nearfs::cache
