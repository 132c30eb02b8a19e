// How this folder tells those above it that something has become out of date. Thread-safe.
#pragma once

#include <functional>
#include <unordered_set>

#include "cache/namespace/inode.h"

namespace nearfs::cache {

// For the kernel, which caches data, names and attributes of its own.
class Invalidations {
 public:
  // The first three must not block, since their caller can hold an inode's mutex.
  struct Listener {
    std::function<void(FileId file)> on_data;
    std::function<void(FileId folder, const std::string& name)> on_name;
    std::function<void(FileId file)> on_attributes;
    std::function<void()> on_all_attributes;
    std::function<void()> on_await;
  };

  // Once this returns, the earlier listener is no longer running.
  void set_listener(std::optional<Listener> listener) {
    const MutexLock lock(mutex_);
    listener_ = std::move(listener);
  }

  void invalidate_data(FileId file) { tell(&Listener::on_data, file); }
  void invalidate_name(Place place) { tell(&Listener::on_name, place.folder.id, place.name); }
  void invalidate_name(const NameInFolder& at) { tell(&Listener::on_name, at.folder, at.name); }
  void invalidate_names_of(const Inode& inode) {
    for (const Link& link : inode.shown_links()) tell(&Listener::on_name, link.parent, link.name);
  }
  void invalidate_attributes(FileId file) { tell(&Listener::on_attributes, file); }
  void invalidate_all_attributes() { tell(&Listener::on_all_attributes); }
  // Returns once the kernel has had all earlier notices. The caller holds no lock, and serves none
  // of the kernel's requests.
  void await_kernel() { tell(&Listener::on_await); }

 private:
  void tell(auto callback, const auto&... arguments) {
    const ReaderLock lock(mutex_);
    if (listener_) (*listener_.*callback)(arguments...);
  }

  SharedMutex mutex_{LockRank::kInvalidations};
  std::optional<Listener> listener_ GUARDED_BY(mutex_);
};

// Files for the PinService to look at: a pinned file that must be fetched, or a folder whose files
// may have come under other rules.
class ReviewQueue {
 public:
  // `listener` is told of each addition, and must not block.
  void set_listener(std::function<void()> listener) {
    const MutexLock lock(mutex_);
    listener_ = std::move(listener);
  }

  void add(FileId file) {
    const MutexLock lock(mutex_);
    files_.insert(file);
    if (listener_) listener_();
  }

  std::unordered_set<FileId> take() {
    const MutexLock lock(mutex_);
    return std::exchange(files_, {});
  }

 private:
  Mutex mutex_;
  std::unordered_set<FileId> files_ GUARDED_BY(mutex_);
  std::function<void()> listener_ GUARDED_BY(mutex_);
};

}  // namespace nearfs::cache
