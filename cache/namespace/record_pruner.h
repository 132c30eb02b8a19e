// Keeps the records of files that have no cached data from taking over the cache. Thread-safe.
#pragma once

#include "cache/namespace/names.h"

namespace nearfs::cache {

class RecordPruner {
 public:
  RecordPruner(MetadataStore& store, InodeTable& inodes, Names& names, config::ByteSize capacity)
      : store_(store), inodes_(inodes), names_(names), capacity_(capacity.bytes) {}

  // Called by whoever has added a record, so that pruning keeps pace with any walk.
  void keep_within_limit();

  void resize(config::ByteSize capacity) { capacity_ = capacity.bytes; }
  // After the cache has shrunk.
  void shrink_to_limit(const std::stop_token& stop);

 private:
  bool is_over_limit() const;
  // Looks at the next few records.
  void prune_round() REQUIRES(mutex_);

  MetadataStore& store_;
  InodeTable& inodes_;
  Names& names_;
  std::atomic<std::uint64_t> capacity_;

  Mutex mutex_{LockRank::kPruner};
  std::string cursor_ GUARDED_BY(mutex_);  // the key at which the next round begins
  std::uint64_t calls_ GUARDED_BY(mutex_) = 0;
};

}  // namespace nearfs::cache
