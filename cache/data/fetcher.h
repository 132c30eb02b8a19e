// Brings pages from the shared level or the origin, each once however many wait for it, and stages
// them. Thread-safe.
#pragma once

#include <condition_variable>
#include <functional>
#include <future>
#include <set>

#include "cache/base/ticker.h"
#include "cache/base/worker_pool.h"
#include "cache/data/page_writer.h"
#include "cache/origin/origin.h"
#include "cache/shared/file_in_pool.h"

namespace nearfs::cache {

struct SharedLevel;

struct FetchSource {
  OriginFileRef file;
  // Called after each fetch. Retires the content if the file has changed at the origin, and
  // returns false if there is no telling.
  std::function<bool(OriginFile&)> check_version;
  // Null if the file is not to be shared.
  SharedLevel* shared_level = nullptr;
  // Nothing while other hosts could take its version for other bytes.
  std::function<std::optional<FileInPool>()> file_in_pool;
};

enum class FetchKind : std::uint8_t {
  kDemand,       // a reader waits for it
  kAhead,        // a reader is expected
  kAheadUnkept,  // the same, and it is not to be cached
  kFill,         // for the cache alone
};

// One request to the origin.
struct Fetch {
  ByteRange range;
  PageIndex first_page = 0;
  FetchKind kind = FetchKind::kDemand;
  Tenant* tenant = nullptr;
  Level level = Level::kFile;
  Stager::Charge charge;  // of one that no reader has asked for
  std::promise<Result<>> arrived;
  // `images` may be read once this is ready. They know less than `range` if the file ended early.
  std::shared_future<Result<>> outcome = arrived.get_future();
  std::vector<PageImageRef> images;  // one for each page of the range

  // Fails with EINTR if the thread's requester gives up.
  Result<> wait() const;
  // Null unless it has come.
  PageImageRef image_of(PageIndex page) const;
};

using FetchRef = std::shared_ptr<Fetch>;

class Fetcher {
 public:
  Fetcher(ContentTable& contents, PageStore& pages, PageWriter& writer, Stager& stager,
          Sharing& sharing)
      : contents_(contents), pages_(pages), writer_(writer), stager_(stager), sharing_(sharing) {}

  // For each of `pages`, the fetch that brings what it lacks, or null if it lacks nothing.
  std::vector<FetchRef> fetch(const ContentRef& content, std::span<const PageIndex> pages,
                              const FetchSource& source);
  // Starts the fetches that the range needs. Returns nothing, and starts none, while that would
  // only hold others up.
  std::optional<std::vector<FetchRef>> prefetch(const ContentRef& content, ByteRange range,
                                                const FetchSource& source, FetchKind kind);
  // For a read of the origin that is no fetch.
  IoGate::Turn take_turn(Content& content, std::uint64_t bytes);
  // Returns once what readers have been given so far is staged.
  void drain();
  // Waits for every fetch. No other may start.
  void stop();

 private:
  // One for each origin, so that one that hangs takes nothing from the others.
  struct Lane {
    std::mutex mutex;
    // On their way, by tenant. Each is at most 1 MiB, and may keep a descriptor open at the origin
    // after its reader has gone. Guarded by mutex; none is 0.
    std::map<TenantId, std::size_t> prefetches;
    std::optional<WorkerPool> pool{std::in_place, 128};
  };
  struct Unclaimed {
    std::weak_ptr<Content> content;
    PageSpan pages;
    SteadyTime since;
  };

  std::vector<FetchRef> start(const ContentRef& content, std::span<const PageIndex> pages,
                              const FetchSource& source, FetchKind kind);
  Lane& lane_of(const Content& content) {
    return lanes_[std::to_underlying(partition_of(content.file))];
  }
  bool may_prefetch(Content& content);
  RangeSet missing_from(const Content& content, PageIndex page);
  void run(const ContentRef& content, Fetch& fetch, const FetchSource& source);
  void finish(const ContentRef& content, const Fetch& fetch, bool is_good);
  // Frees the memory of pages whose reader has not come.
  void stop_awaiting_readers();

  ContentTable& contents_;
  PageStore& pages_;
  PageWriter& writer_;
  Stager& stager_;
  Sharing& sharing_;

  std::mutex mutex_;  // guards the three that follow
  std::uint64_t next_arrival_ = 0;
  std::set<std::uint64_t> arrived_;  // and not yet staged
  std::deque<Unclaimed> unclaimed_;  // the oldest first
  std::condition_variable staged_;

  std::array<Lane, std::numeric_limits<std::underlying_type_t<Partition>>::max() + 1> lanes_;
  Ticker ticker_{std::chrono::seconds(1),
                 [this](const std::stop_token&) { stop_awaiting_readers(); }};
};

}  // namespace nearfs::cache
