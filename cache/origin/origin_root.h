// Opens the root of one mount of the origin, and checks against its fingerprint that it is the
// origin and not the bare mountpoint. Also holds what has been learnt of that mount. Thread-safe.
#pragma once

#include <atomic>
#include <cstdint>
#include <filesystem>
#include <memory>

#include "cache/base/descriptor.h"
#include "cache/base/mutex.h"
#include "cache/origin/client.h"
#include "cache/origin/fixed_modes.h"
#include "cache/origin/origin.h"

namespace nearfs::cache {

// The size of the largest file that a mounted file system takes: 4 GiB on FAT, 16 TiB on ext4, and
// on NFS what the server has announced.
class SizeLimit {
 public:
  // What every file system takes.
  static constexpr std::uint64_t kSmallest = INT32_MAX;

  // Finds the limit, if it is unknown and `file` is open for writing. Nothing is written, and no
  // server is asked. `file` has just been opened with `flags`, and nobody else uses its position.
  void learn_from(const Descriptor& file, int flags);
  void forget() { limit_ = kUnknown; }
  // False for as long as the limit is unknown.
  bool is_exceeded_by(std::uint64_t size) const { return size > limit_; }

 private:
  static constexpr std::uint64_t kUnknown = UINT64_MAX;

  std::atomic<std::uint64_t> limit_ = kUnknown;
};

Result<OriginSpace> space_of(const Descriptor& folder);

class OriginRoot {
 public:
  // `path` is canonical.
  OriginRoot(std::filesystem::path path, OriginFingerprint fingerprint)
      : path_(std::move(path)),
        traits_(&traits_of_type(fingerprint.type)),
        ignores_case_(fingerprint.ignores_case),
        had_entries_(fingerprint.had_entries),
        fingerprint_(std::move(fingerprint)) {}

  // Fails with EHOSTDOWN if something else is there, or nothing. It can hang as the origin does.
  Result<Descriptor> open();

  // None of the rest touches the origin.

  void note_entry();  // the root has been seen not to be empty
  void note_space(const OriginSpace& space);
  void note_written(std::uint64_t bytes) { written_since_space_ += bytes; }
  // The latest figures, less what has been written since. Nothing if that is much, or if they are
  // of an earlier run.
  std::optional<OriginSpace> space_after_writes() const;
  OriginFingerprint fingerprint() const;
  // Grows when the fingerprint has changed in a way that is worth saving.
  std::uint64_t revision() const { return revision_; }
  // Grows when the origin has been mounted anew.
  std::uint64_t generation() const { return generation_; }
  const Traits& traits() const { return *traits_; }
  // For Client. Each generation has its own, so that a call stuck in an earlier one blocks nothing.
  std::shared_ptr<GroupLock> open_write_lock() const;
  // Nothing until it has been noted.
  std::optional<bool> ignores_case() const {
    return traits().may_ignore_case ? ignores_case_.load() : false;
  }
  void note_ignores_case(bool ignores);
  // Nothing until the origin has been reached.
  std::optional<FixedModes> fixed_modes() const;
  SizeLimit& size_limit() { return size_limit_; }
  // The kernel's id of whatever is mounted there now, or 0.
  int present_mount() const;

 private:
  struct RootIdentity {
    std::uint64_t mount = 0;
    dev_t device = 0;
    std::uint64_t inode = 0;
    FileTime born;
  };

  static Result<RootIdentity> identify(const Descriptor& root);
  bool is_same(const RootIdentity& first, const RootIdentity& second) const;
  // Accepts a root that is new to this run, if it matches the fingerprint.
  Result<> examine(const Descriptor& root, const RootIdentity& seen);

  const std::filesystem::path path_;
  std::atomic<const Traits*> traits_;
  std::atomic<std::optional<bool>> ignores_case_;
  std::atomic<bool> had_entries_;
  std::atomic<std::uint64_t> revision_ = 0;
  std::atomic<std::uint64_t> generation_ = 0;
  std::atomic<std::uint64_t> written_since_space_ = 0;
  SizeLimit size_limit_;

  mutable Mutex mutex_;  // never held across a system call
  OriginFingerprint fingerprint_ GUARDED_BY(mutex_);
  std::optional<RootIdentity> accepted_ GUARDED_BY(mutex_);
  std::optional<FixedModes> fixed_modes_ GUARDED_BY(mutex_);
  bool has_asked_for_space_ GUARDED_BY(mutex_) = false;
  std::shared_ptr<GroupLock> open_write_lock_ GUARDED_BY(mutex_) = std::make_shared<GroupLock>();
};

}  // namespace nearfs::cache
