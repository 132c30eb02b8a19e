// Answers a read from staged pages, stored pages and the origin, in that order. Thread-safe.
#pragma once

#include <functional>

#include "cache/data/fetcher.h"

namespace nearfs::cache {

struct ReadRequest {
  std::uint64_t offset = 0;
  std::span<char> into;
  bool admit = true;  // whether a miss is cached
  // Both are called only on a miss. The second says what to fetch for a range that is missing;
  // without it, that is the whole pages.
  std::function<Result<FetchSource>()> open_source;
  std::function<ByteRange(ByteRange missing)> widen;
};

struct ReadOutcome {
  std::size_t size = 0;            // short only at the end of the file
  std::uint64_t passed_bytes = 0;  // came from the origin without being fetched into the cache
  RangeSet hits;                   // cached before this read, and not just fetched ahead of it
};

class ContentReader {
 public:
  ContentReader(ContentTable& contents, PageStore& pages, Fetcher& fetcher, Counters& counters)
      : contents_(contents), pages_(pages), fetcher_(fetcher), counters_(counters) {}

  // Fails with Abort::kContentRetired if the file's next content should be asked instead.
  Result<ReadOutcome> read(const ContentRef& content, const ReadRequest& request);

 private:
  struct Progress;
  struct Sources {
    PageImageRef in_memory;  // takes precedence over what is stored
    std::optional<PageTag> stored;
  };

  Sources sources_of(Content& content, PageIndex page, ByteRange wanted);
  void copy_cached(const ContentRef& content, PageIndex page, Progress& progress);
  Result<> fetch_missing(const ContentRef& content, const FetchSource& source,
                         const ReadRequest& request, Progress& progress);
  static Result<> read_missing(OriginFile& file, Progress& progress);
  void claim_read_ahead(Content& content, ByteRange range, RangeSet& hits);

  ContentTable& contents_;
  PageStore& pages_;
  Fetcher& fetcher_;
  Counters& counters_;
};

}  // namespace nearfs::cache
