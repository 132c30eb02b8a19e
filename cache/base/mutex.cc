#include "cache/base/mutex.h"

#ifdef NEARFS_CHECK_LOCK_ORDER

#include <execinfo.h>
#include <unistd.h>

#include <array>
#include <cstdio>
#include <cstdlib>

namespace nearfs {
namespace {

// How many mutexes of each rank this thread holds.
thread_local std::array<int, std::to_underlying(LockRank::kLeaf) + 1> held_by_rank{};

}  // namespace

void note_locking(LockRank rank, bool may_wait) {
  using enum LockRank;
  const std::size_t own = std::to_underlying(rank);
  const bool may_repeat =
      rank == kOutermost || rank == kOperation || rank == kNames || rank == kLeaf;
  for (std::size_t held = may_repeat ? own + 1 : own; may_wait && held < held_by_rank.size();
       ++held) {
    if (held_by_rank[held] == 0) continue;
    std::fprintf(stderr, "lock order: taking LockRank %zu while holding %zu\n", own, held);
    std::array<void*, 64> frames{};
    ::backtrace_symbols_fd(frames.data(), ::backtrace(frames.data(), frames.size()), STDERR_FILENO);
    std::abort();
  }
  ++held_by_rank[own];
}

void note_unlocking(LockRank rank) { --held_by_rank[std::to_underlying(rank)]; }

}  // namespace nearfs

#endif
