// Counts what is done through one handle, for its tenant, its application and its file.
// Thread-safe.
#pragma once

#include "cache/content/data_tags.h"
#include "cache/qos/qos.h"
#include "policy/caller.h"

namespace nearfs::cache {

class IoMeter {
 public:
  struct Read {
    std::uint64_t hit_bytes = 0;
    std::uint64_t miss_bytes = 0;
    std::uint64_t passed_bytes = 0;  // of the misses, those that no fetch has counted
    Level level = Level::kFile;
    bool is_excluded = false;
  };

  // Without a `caller` it is the cache's own handle, which counts for no application.
  IoMeter(Qos& qos, FileId file, policy::Caller* caller);

  AppKey app() const { return app_; }
  void note_open(const Tenant& tenant);
  void note_read(Tenant& tenant, const Read& read, std::chrono::nanoseconds took);
  void note_write(Tenant& tenant, ByteRange range, PageFormat format, bool is_through);
  // The kernel reads the file by itself, and there is no telling how much, so all of it counts.
  void note_passthrough(Tenant& tenant, std::uint64_t size);
  void note_whole_use(Tenant& tenant, std::uint64_t size, PageFormat format) const;
  // For the miss-ratio curve.
  void note_pages(Tenant& tenant, PageSpan pages, std::uint64_t size, PageFormat format,
                  policy::Use::Kind kind, Level level) const;

  // The same for a read that takes room only for the sectors that it touches.
  void note_sectors(Tenant& tenant, ByteRange range, PageFormat format, policy::Use::Kind kind,
                    Level level) const;

 private:
  Qos& qos_;
  const FileId file_;
  const AppKey app_;
};

}  // namespace nearfs::cache
