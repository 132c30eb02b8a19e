// Has a file's data fetched before it is read: ahead of a sequential reader, for a reader that is
// expected, or on command. Thread-safe; callers hold no lock.
#pragma once

#include "cache/data/filler.h"
#include "cache/ops/handle.h"

namespace nearfs::cache {

class FileFetcher {
 public:
  struct Prefetched {
    // While it is held, the first read of what was fetched is known not to be a hit.
    ContentRef content;
    bool cost_the_origin = false;
    std::uint64_t fetched_bytes = 0;
  };

  // `shared_level` is null if there is none.
  FileFetcher(Handles& handles, Paths& paths, Versions& versions, Names& names, Xattrs& xattrs,
              SpaceLedger& space, PageStore& pages, Placer& placer, Admitter& admitter,
              Fetcher& fetcher, Filler& filler, ProgramHabits& habits, SharedLevel* shared_level,
              std::string shared_namespace, Executor& executor)
      : handles_(handles),
        paths_(paths),
        versions_(versions),
        names_(names),
        xattrs_(xattrs),
        space_(space),
        pages_(pages),
        placer_(placer),
        admitter_(admitter),
        fetcher_(fetcher),
        filler_(filler),
        habits_(habits),
        shared_level_(shared_level),
        shared_namespace_(std::move(shared_namespace)),
        beside_opens_(executor, 16),
        behind_reads_(executor, 16) {}

  using Advice = policy::AccessPattern::Advice;

  void stop() { behind_reads_.stop(); }

  // Where a fetch of the file gets its bytes, given a descriptor at the origin.
  FetchSource source_for(const InodeRef& inode, OriginFileRef opened,
                         const EffectivePolicy& in_force);

  // Opens the file at the origin. Its ACLs, and the data of a small one, are fetched while its
  // version is still being compared. Each saves a round trip.
  Result<OriginFileRef> open_reader(Handle& handle, const EffectivePolicy& in_force);
  // Before each read: starts what the handle's access pattern calls for, and says what that is.
  Advice read_ahead(Handle& handle, const ContentRef& content, const EffectivePolicy& in_force,
                    ByteRange read);
  // For a miss of that read: where to fetch from, and what to fetch for a range that is missing.
  FetchSource source_for(Handle& handle, OriginFileRef opened, const EffectivePolicy& in_force,
                         const Advice& advice);
  ByteRange widen(Handle& handle, Content& content, const EffectivePolicy& in_force,
                  const Advice& advice, ByteRange missing);
  // Whether that read is a scattered one, for which less than its pages is cached.
  bool goes_by_sectors(Handle& handle, const EffectivePolicy& in_force, const Advice& advice);
  static bool allows_prefetch(const EffectivePolicy& in_force);
  // Gets a small file ready for `caller`, if its rule allows.
  Result<Prefetched> prefetch(const InodeRef& inode, std::unique_ptr<policy::Caller> caller);

  // Returns once those ranges are staged or stored, and pinned if the file should be. Fails with
  // Abort::kStopped, or with Abort::kContentRetired if the file changes meanwhile.
  Result<> fetch(const InodeRef& inode, const RangeSet& ranges, const std::stop_token& stop,
                 const FillProgress& progress);

 private:
  Result<OriginFileRef> open_and_fetch(Handle& handle, const EffectivePolicy& in_force);
  bool is_worth_fetching_at_open(Handle& handle, const EffectivePolicy& in_force);
  bool uses_pool(const EffectivePolicy& in_force) const {
    return shared_level_ != nullptr && in_force.decision.options.shared;
  }
  bool needs_whole_pages(const EffectivePolicy& in_force) const;
  bool is_expected_whole(Handle& handle);
  void follow(Handle& handle, const ContentRef& content, const EffectivePolicy& in_force,
              const Advice& advice, const OriginFileRef& file) REQUIRES(handle.mutex);
  void open_behind_reader(Handle& handle, const ContentRef& content) REQUIRES(handle.mutex);
  // Its name at the shared level, if it may have one now.
  std::optional<FileInPool> file_in_pool(const Inode& inode);

  Handles& handles_;
  Paths& paths_;
  Versions& versions_;
  Names& names_;
  Xattrs& xattrs_;
  SpaceLedger& space_;
  PageStore& pages_;
  Placer& placer_;
  Admitter& admitter_;
  Fetcher& fetcher_;
  Filler& filler_;
  ProgramHabits& habits_;
  SharedLevel* const shared_level_;
  const std::string shared_namespace_;
  TaskGroup beside_opens_;
  TaskGroup behind_reads_;
};

}  // namespace nearfs::cache
