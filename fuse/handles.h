// What the kernel's open files and folders stand for.
#pragma once

#include <memory>
#include <unordered_map>

#include "cache/base/mutex.h"
#include "cache/file_system.h"
#include "fuse/node_table.h"
#include "fuse/process_caller.h"
#include "fuse/request_loop.h"

namespace nearfs::fuse {

using cache::HandleId;

// How the kernel uses an open file.
struct OpenTerms {
  IoMode mode = IoMode::kPageCache;
  bool leaves_uncached_pages = false;  // it fills the page cache, but admits nothing
  bool writes_round_pages = false;     // direct_io, though the mode is kPageCache
  bool hears_closes = true;            // the kernel sends FLUSH for it
  bool may_store_into_copy = false;    // through a shared mapping, unseen by us

  bool bypasses_pages() const { return mode != IoMode::kPageCache || writes_round_pages; }
  static auto fields(auto& self, auto& visit) {
    return visit(self.mode, self.leaves_uncached_pages, self.writes_round_pages, self.hears_closes,
                 self.may_store_into_copy);
  }
};

struct FileHandle : OpenTerms {
  NodeRef node;
  std::unique_ptr<cache::OpenFile> file;
  const cache::PassthroughLease* copy = nullptr;  // what mmap maps, unless in kPageCache
  cache::Note note;
};

struct FileHandleNote {
  static constexpr cache::NoteKind kKind = cache::NoteKind::kFileHandle;

  HandleId id{};
  RequestId opened_by{};
  fuse_ino_t node = 0;
  int flags = 0;
  OpenTerms terms;
  int backing_id = 0;
  cache::ContentId copy{};
  CallerFacts caller;  // so that its rule stays the same, although the process may be gone

  static auto fields(auto& self, auto& visit) {
    return visit(self.id, self.opened_by, self.node, self.flags, self.terms, self.backing_id,
                 self.copy, self.caller);
  }
};

// The kernel sends one request on it at a time.
struct FolderHandle {
  NodeRef node;
  ListingRef listing;          // as at the last rewind
  std::size_t last_place = 0;  // in that, where the last read began
  bool is_through_kernel = false;
  cache::Note note;
};

struct FolderHandleNote {
  static constexpr cache::NoteKind kKind = cache::NoteKind::kFolderHandle;

  HandleId id{};
  RequestId opened_by{};
  fuse_ino_t node = 0;
  bool is_through_kernel = false;

  static auto fields(auto& self, auto& visit) {
    return visit(self.id, self.opened_by, self.node, self.is_through_kernel);
  }
};

// Owns handles until their RELEASE, which never comes if the mount ends first. Thread-safe.
template <typename Handle>
class HandleTable {
 public:
  HandleId new_id() { return HandleId{++last_id_}; }
  void add(HandleId id, std::unique_ptr<Handle> handle) {
    const MutexLock lock(mutex_);
    handles_.emplace(id, std::move(handle));
  }
  void inherit(HandleId id, RequestId opened_by, std::unique_ptr<Handle> handle) {
    add(id, std::move(handle));
    const MutexLock lock(mutex_);
    inherited_.emplace(opened_by, id);
  }

  Handle& get(const fuse_file_info& file) {
    const MutexLock lock(mutex_);
    return *handles_.at(HandleId{file.fh});
  }

  // Null if the last daemon had released it, and was killed before it said so.
  std::unique_ptr<Handle> take(HandleId id) {
    const MutexLock lock(mutex_);
    auto found = handles_.extract(id);
    return found ? std::move(found.mapped()) : nullptr;
  }

  // A handle that the last daemon made for the current request, and that the kernel never got.
  std::optional<HandleId> orphan() {
    if (!CurrentRequest::is_resent()) return std::nullopt;
    const MutexLock lock(mutex_);
    const auto found = inherited_.extract(CurrentRequest::id());
    return found ? std::optional(found.mapped()) : std::nullopt;
  }

  // `visit` runs under the table's mutex.
  void for_each(const std::function<void(Handle&)>& visit) {
    const MutexLock lock(mutex_);
    for (const auto& [id, handle] : handles_) visit(*handle);
  }

 private:
  // Nanoseconds since the boot, so that no id of an earlier daemon is given out again.
  std::atomic<std::uint64_t> last_id_ =
      static_cast<std::uint64_t>(cache::steady_now().time_since_epoch().count());
  Mutex mutex_;
  std::unordered_map<HandleId, std::unique_ptr<Handle>> handles_ GUARDED_BY(mutex_);
  std::unordered_map<RequestId, HandleId> inherited_ GUARDED_BY(mutex_);
};

}  // namespace nearfs::fuse
