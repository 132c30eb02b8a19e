// What the destages of one origin share with one another and with the Destager. Thread-safe.
#pragma once

#include <deque>
#include <unordered_set>

#include "cache/base/counters.h"
#include "cache/namespace/versions.h"
#include "policy/write_back/pace.h"

namespace nearfs::cache {

// How the link to the origin is doing, and what has been sent over it.
class DestageStats {
 public:
  void note_write(std::uint64_t bytes, Duration took);
  void note_conflict(Conflict conflict);
  // How many files the link can take at once.
  std::size_t window();
  void describe(WriteBackStatus& status);

  std::atomic<std::size_t> in_flight = 0;
  std::atomic<Duration> clock_lead{};  // of the origin's clock over ours, if it is ahead

 private:
  Mutex mutex_;
  policy::DestageWindow window_ GUARDED_BY(mutex_);
  std::uint64_t destaged_bytes_ GUARDED_BY(mutex_) = 0;
  std::uint64_t conflict_count_ GUARDED_BY(mutex_) = 0;
  std::deque<Conflict> latest_conflicts_ GUARDED_BY(mutex_);
};

// Files that are cached only because they were destaged, and that nobody has read. They are the
// first to go when writers need the room.
class WrittenOnlyFiles {
 public:
  WrittenOnlyFiles(InodeTable& inodes, Versions& versions, DataCache& data, Counters& counters)
      : inodes_(inodes), versions_(versions), data_(data), counters_(counters) {}

  // While room is short, this evicts them all, and admit() returns false.
  void set_room_is_short(bool is_short);
  bool admit(FileId file);
  void note_read(FileId file);

 private:
  InodeTable& inodes_;
  Versions& versions_;
  DataCache& data_;
  Counters& counters_;
  std::atomic<bool> is_room_short_ = false;
  std::atomic<bool> has_any_ = false;
  Mutex mutex_;
  std::unordered_set<FileId> files_ GUARDED_BY(mutex_);
};

// Of failing files and of conflicts, in a status.
inline constexpr std::size_t kMostReported = 16;

std::string destage_failure_in_words(Error error);
// What the user can do about a failure to send data, a name, or else attributes.
std::string remedy_for(Error error, bool is_of_attributes = false);

}  // namespace nearfs::cache
