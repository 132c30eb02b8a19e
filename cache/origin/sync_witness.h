// An origin reports a lost write once, to one fsync or close. If the daemon were killed in that
// call, the report would die with it, and its successor's call would succeed. So under a supervisor
// a short-lived process makes the call, and leaves the outcome in a note. Thread-safe.
#pragma once

#include "cache/base/handover.h"

namespace nearfs::cache {

enum class SyncKind : std::uint8_t {
  kAll,
  kDataOnly,
  kFlush,  // does what closing does, and leaves the descriptor open
};

// As a system call: returns -1 and sets errno if it fails.
int sync_descriptor(int file, SyncKind kind);

// For the syncs of one open file.
class SyncWitness {
 public:
  // `owner` is the descriptor by which a successor knows the open file.
  SyncWitness(Notes notes, int owner) : notes_(std::move(notes)), owner_(owner) {}

  // The notes of the last daemon, by their owners.
  static std::multimap<int, Note> take_inherited(const Notes& notes);
  void inherit(Note call);

  // As sync_descriptor(), but it first waits for the last daemon's calls, and fails if one did.
  int sync(int file, SyncKind kind);

 private:
  const Notes notes_;
  const int owner_;
  Mutex mutex_;
  std::vector<Note> inherited_ GUARDED_BY(mutex_);
  // The latest call, if it failed: the program may not have been told yet.
  Note failure_ GUARDED_BY(mutex_);
};

}  // namespace nearfs::cache
