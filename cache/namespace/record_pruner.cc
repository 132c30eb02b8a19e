#include "cache/namespace/record_pruner.h"

namespace nearfs::cache {
namespace {

// A record with its entry takes about 150 bytes, so this gives them under a tenth of the cache.
constexpr std::uint64_t kCacheBytesPerRecord = 2048;
constexpr std::uint64_t kCallsPerRound = 32;
// Even a cache full of the smallest files leaves half of the records free to go.
constexpr std::uint64_t kRecordsPerRound = 8 * kCallsPerRound;

}  // namespace

bool RecordPruner::is_over_limit() const {
  return inodes_.stored_records() > capacity_ / kCacheBytesPerRecord;
}

void RecordPruner::keep_within_limit() {
  if (!is_over_limit()) return;
  const MutexLock lock(mutex_);
  if (++calls_ % kCallsPerRound == 0) prune_round();
}

void RecordPruner::shrink_to_limit(const std::stop_token& stop) {
  // Twice round the records, since a folder can go only after its files.
  for (std::uint64_t rounds = 2 + (2 * inodes_.stored_records() / kRecordsPerRound);
       rounds > 0 && is_over_limit() && !stop.stop_requested(); --rounds) {
    store_.wait_for_room();
    const MutexLock lock(mutex_);
    prune_round();
  }
  const bool is_bloated = store_.table_bytes() > capacity_ / 8;
  if (is_bloated && !stop.stop_requested()) store_.compact();
}

void RecordPruner::prune_round() {
  std::uint64_t visited = 0;
  const std::string from = std::exchange(cursor_, "");
  store_.scan(
      row_key(KeyKind::kRecord) + static_cast<char>(inodes_.partition()),
      [&](const Row& row) REQUIRES(mutex_) {
        if (++visited > kRecordsPerRound || !is_over_limit()) {
          cursor_ = row.key;
          return false;
        }
        names_.prune(key_number<FileId>(row.key, 0));
        return true;
      },
      from);
}

}  // namespace nearfs::cache
