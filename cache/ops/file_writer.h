// Writes through a handle: to the file's journal, or to the origin and then to whatever is cached.
// Each returns once the one or the other has the change. Thread-safe; callers hold no lock.
#pragma once

#include "cache/ops/dirty_editor.h"

namespace nearfs::cache {

class FileWriter {
 public:
  FileWriter(Handles& handles, DirtyEditor& dirty, Paths& paths, Versions& versions,
             DataCache& data, ContentUpdater& updater, Qos& qos, const Clock& clock)
      : handles_(handles),
        dirty_(dirty),
        paths_(paths),
        versions_(versions),
        data_(data),
        updater_(updater),
        qos_(qos),
        clock_(clock) {}

  // An append goes to the end of the file, which the caller believes to be at `offset`.
  Result<std::size_t> write(Handle& handle, std::span<const char> bytes, std::uint64_t offset,
                            bool appends = false);
  // `mode` is fallocate's.
  Result<> allocate(Handle& handle, int mode, ByteRange range);
  // Has the origin copy by itself, if that is better than a copy through the cache. Returns how
  // much it has copied, which is 0 after any failure.
  std::size_t copy_at_origin(Handle& target, Handle& source, ByteRange range, std::uint64_t offset);
  Result<> sync(Handle& handle, bool data_only);

 private:
  // As OriginHandle::modify(): nullopt if the change must go to the journal after all.
  using Written = Result<std::optional<std::size_t>>;

  Written modify(Handle& handle, const OriginHandle::Edit& edit);
  Written write_through(Handle& handle, std::span<const char> bytes, std::uint64_t offset,
                        bool appends, const EffectivePolicy* admitting);
  void check_end_of_file(Handle& handle);

  Handles& handles_;
  DirtyEditor& dirty_;
  Paths& paths_;
  Versions& versions_;
  DataCache& data_;
  ContentUpdater& updater_;
  Qos& qos_;
  const Clock& clock_;
};

inline constexpr int kZeroingModes = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE;

}  // namespace nearfs::cache
