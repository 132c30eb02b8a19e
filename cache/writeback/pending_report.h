// What an origin has yet to get, file by file, and what holds it up. Thread-safe; callers hold no
// lock.
#pragma once

#include "cache/base/status.h"
#include "cache/writeback/pending_table.h"

namespace nearfs::cache {

class PendingReporter {
 public:
  PendingReporter(Paths& paths, PendingTable& table, DirtyTable& dirty, const Clock& clock)
      : paths_(paths), table_(table), dirty_(dirty), clock_(clock) {}

  // Adds the count of deferred changes, and those that fail.
  void describe(WriteBackStatus& status);
  // Those that fail first, then those that these hold up, and then the oldest, up to `at_most`.
  PendingReport report(std::size_t at_most);

 private:
  struct Item;

  std::vector<Item> collect();
  PendingChange describe(const Item& item);

  Paths& paths_;
  PendingTable& table_;
  DirtyTable& dirty_;
  const Clock& clock_;
};

}  // namespace nearfs::cache
