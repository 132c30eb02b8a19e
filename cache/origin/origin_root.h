// Opens the origin's root, and makes sure that it is the origin and not what shows there while
// that is unmounted. Thread-safe.
#pragma once

#include <atomic>
#include <filesystem>
#include <memory>
#include <mutex>

#include "cache/base/descriptor.h"
#include "cache/base/group_lock.h"
#include "cache/origin/origin_mark.h"
#include "cache/origin/size_limit.h"

namespace nearfs::cache {

// Opens a folder with O_PATH, following no symbolic link on the way.
Result<Descriptor> open_folder_at(int start, const std::filesystem::path& path);
Result<OriginSpace> space_of(const Descriptor& folder);

class OriginRoot {
 public:
  // `path` is canonical.
  OriginRoot(std::filesystem::path path, OriginMark mark)
      : path_(std::move(path)),
        traits_(&traits_of_type(mark.type)),
        ignores_case_(mark.ignores_case),
        had_entries_(mark.had_entries),
        mark_(std::move(mark)) {}

  // Fails with EHOSTDOWN if something else is there, or nothing. It can hang as the origin does.
  Result<Descriptor> open();

  // None of the rest touches the origin.

  void note_entry();
  void note_space(const OriginSpace& space);
  OriginMark mark() const;
  // Grows when the mark has changed in a way that is worth saving.
  std::uint64_t revision() const { return revision_; }
  // Grows when the origin has been mounted anew.
  std::uint64_t generation() const { return generation_; }
  const Traits& traits() const { return *traits_; }
  // See Client. Each mount has its own, so that a call stuck in the last one holds nothing up.
  std::shared_ptr<GroupLock> turns() const;
  // Nothing until it has been noted.
  std::optional<bool> ignores_case() const {
    return traits().may_ignore_case ? ignores_case_.load() : false;
  }
  void note_ignores_case(bool ignores);
  SizeLimit& size_limit() { return size_limit_; }
  // Of the mount that is there now, whatever it is.
  int present_mount() const;

 private:
  struct Sighting {
    std::uint64_t mount = 0;
    dev_t device = 0;
    std::uint64_t inode = 0;
    FileTime born;
  };

  static Result<Sighting> sight(const Descriptor& root);
  bool is_same(const Sighting& first, const Sighting& second) const;
  Result<> examine(const Descriptor& root, const Sighting& seen);

  const std::filesystem::path path_;
  std::atomic<const Traits*> traits_;
  std::atomic<std::optional<bool>> ignores_case_;
  std::atomic<bool> had_entries_;
  std::atomic<std::uint64_t> revision_ = 0;
  std::atomic<std::uint64_t> generation_ = 0;
  SizeLimit size_limit_;

  mutable std::mutex mutex_;  // guards all that follows; never held across a system call
  OriginMark mark_;
  std::optional<Sighting> accepted_;
  std::shared_ptr<GroupLock> turns_ = std::make_shared<GroupLock>();
};

}  // namespace nearfs::cache
