// Lists what is cached as a working set, and rebuilds one in a cache that may be smaller, of an
// origin that may have changed. Thread-safe.
#pragma once

#include "cache/services/warmer.h"

namespace nearfs::cache {

class WorkingSets {
 public:
  WorkingSets(TreeWalker& walker, Warmer& warmer, InodeTable& inodes, Paths& paths,
              Versions& versions, Rules& rules, DataCache& data, Placer& placer, Executor& executor)
      : walker_(walker),
        warmer_(warmer),
        inodes_(inodes),
        paths_(paths),
        versions_(versions),
        rules_(rules),
        data_(data),
        placer_(placer),
        executor_(executor) {}

  // As Manager::export_set().
  Tally export_set(const std::function<bool(const SetEntry&)>& visit);
  // Marks the pinned paths that still exist. Returns whether there were any.
  bool restore_pins(std::span<const SetEntry> entries);
  void restore_data(std::span<const SetEntry> entries, SharedTally& tally,
                    const std::stop_token& stop);

 private:
  class Restoration;

  TreeWalker& walker_;
  Warmer& warmer_;
  InodeTable& inodes_;
  Paths& paths_;
  Versions& versions_;
  Rules& rules_;
  DataCache& data_;
  Placer& placer_;
  Executor& executor_;
};

}  // namespace nearfs::cache
