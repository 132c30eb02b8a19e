// Brings bytes from the shared level or the origin, once however many wait for them, and stages
// what is to be kept. Thread-safe.
#pragma once

#include <set>

#include "cache/base/scheduler.h"
#include "cache/data/admitter.h"
#include "cache/data/fetch.h"
#include "cache/data/page_writer.h"
#include "cache/data/reader_timeouts.h"
#include "cache/levels/shared/shared_level.h"
#include "cache/origin/origin.h"

namespace nearfs::cache {

struct FetchSource {
  OriginFileRef file;
  // Called after each fetch. Retires the content if the file has changed at the origin. Returns
  // false if it could not check.
  std::function<bool(OriginFile&)> check_version;
  // Set if the descriptor may yet turn out to be of another file. Waits until that is known.
  std::function<bool()> is_right_file;
  // Whether its reader is expected to go through the file from its start.
  bool is_streamed = false;
  // Its rule asks for all of the file, so a full cache may not decline it.
  bool is_always_stored = false;
  // Null if the file is not to be shared.
  SharedLevel* shared_level = nullptr;
  // Returns nothing while the version may not identify the bytes, so that they must not be shared.
  std::function<std::optional<FileInPool>()> file_in_pool;
};

class Fetcher {
 public:
  Fetcher(PageStore& pages, PageWriter& writer, Admitter& admitter, Stager& stager, Qos& qos,
          Scheduler& scheduler);

  // For a reader whose request ends at `asked_until`: the fetches that bring what the content lacks
  // of `wanted`. They are started unless they are under way.
  FetchParts fetch(const ContentRef& content, const RangeSet& wanted, const FetchSource& source,
                   FetchKind kind, std::uint64_t asked_until = UINT64_MAX);
  // Only those that are under way.
  FetchParts join(Content& content, const RangeSet& wanted);
  // Whether fetch() would start any.
  bool lacks(Content& content, ByteRange range);
  // A reader has come to a content that awaits_first_reader().
  void note_first_reader(const ContentRef& content);
  // Starts the fetches that the range needs. Returns nothing, and starts none, while staging memory
  // is short or the tenant has too many prefetches.
  std::optional<FetchParts> prefetch(const ContentRef& content, ByteRange range,
                                     const FetchSource& source, FetchKind kind);
  // Waits for the tenant's turn at the origin, for a read that bypasses the fetcher.
  IoGate::Turn take_turn(Content& content, std::uint64_t bytes);
  // Returns once what readers have been given so far is staged.
  void drain();
  // Waits for every fetch. No other may start.
  void stop();

 private:
  // One for each origin, so that one that hangs takes nothing from the others.
  struct Lane {
    explicit Lane(Executor& executor) : fetches(executor, 128) {}

    Mutex mutex;
    // How many are under way, for each tenant that has any. Each is at most 1 MiB, and may keep a
    // descriptor open at the origin after its reader has gone.
    std::map<TenantId, std::size_t> prefetches GUARDED_BY(mutex);
    TaskGroup fetches;
  };

  Lane& lane_of(const Content& content) {
    return lanes_[std::to_underlying(partition_of(content.file))];
  }
  bool may_prefetch(Content& content);
  bool has_memory_for(std::uint64_t bytes, std::uint64_t staging_per_byte) const;
  // Returns what the content lacks of `wanted` in that page, and no fetch brings. Adds the fetches
  // that bring the rest to `found`.
  RangeSet unfetched(const Content& content, PageIndex page, ByteRange wanted, FetchKind kind,
                     FetchParts& found) REQUIRES_SHARED(content.mutex);
  void run(const ContentRef& content, const FetchRef& running, const FetchSource& source);
  bool hold_for_first_reader(Content& content, const FetchRef& fetch);
  void finish(const ContentRef& content, const FetchRef& fetch, bool is_good);

  PageStore& pages_;
  PageWriter& writer_;
  Admitter& admitter_;
  Stager& stager_;
  Qos& qos_;
  ReaderTimeouts timeouts_;

  Mutex mutex_;
  std::uint64_t next_arrival_ GUARDED_BY(mutex_) = 0;
  std::set<std::uint64_t> arrived_ GUARDED_BY(mutex_);  // and not yet staged
  CondVar staged_;

  std::deque<Lane> lanes_;  // by partition
};

}  // namespace nearfs::cache
