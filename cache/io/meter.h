// Tells the monitoring what is done through one handle. Thread-safe.
#pragma once

#include "cache/data/data_tags.h"
#include "cache/tenants/sharing.h"
#include "policy/caller.h"

namespace nearfs::cache {

class Meter {
 public:
  struct Read {
    std::uint64_t hit_bytes = 0;
    std::uint64_t miss_bytes = 0;
    std::uint64_t passed_bytes = 0;  // of the misses, those that no fetch has counted
    Level level = Level::kFile;
    bool is_excluded = false;
  };

  // Without a `caller` it is the cache's own handle, which counts for no application.
  Meter(Sharing& sharing, FileId file, policy::Caller* caller);

  AppKey app() const { return app_; }
  void note_open(const Tenant& tenant);
  void note_read(Tenant& tenant, const Read& read, std::chrono::nanoseconds took);
  void note_write(Tenant& tenant, ByteRange range, PageFormat format, bool is_through);
  // The kernel reads it by itself, and there is no telling how much.
  void note_passthrough(Tenant& tenant, std::uint64_t size);
  void note_whole_use(Tenant& tenant, std::uint64_t size, PageFormat format) const;
  // For the miss-ratio curve.
  void note_pages(Tenant& tenant, PageSpan pages, std::uint64_t size, PageFormat format,
                  policy::Use::Kind kind, Level level) const;

 private:
  Sharing& sharing_;
  const FileId file_;
  const AppKey app_;
};

}  // namespace nearfs::cache
