// Opens the origin's root, and makes sure that it is the origin and not what shows there while
// that is unmounted. Thread-safe.
#pragma once

#include <atomic>
#include <filesystem>
#include <mutex>

#include "cache/base/descriptor.h"
#include "cache/origin/origin_mark.h"

namespace nearfs::cache {

// Opens a folder with O_PATH, following no symbolic link on the way.
Result<Descriptor> open_folder_at(int start, const std::filesystem::path& path);
Result<OriginSpace> space_of(const Descriptor& folder);

class OriginRoot {
 public:
  // `path` is canonical.
  OriginRoot(std::filesystem::path path, OriginMark mark)
      : path_(std::move(path)),
        stable_inodes_(mark.has_stable_inodes),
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
  bool has_stable_inodes() const { return stable_inodes_; }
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
  std::atomic<bool> stable_inodes_;
  std::atomic<bool> had_entries_;
  std::atomic<std::uint64_t> revision_ = 0;
  std::atomic<std::uint64_t> generation_ = 0;

  mutable std::mutex mutex_;  // guards the two that follow; never held across a system call
  OriginMark mark_;
  std::optional<Sighting> accepted_;
};

}  // namespace nearfs::cache
