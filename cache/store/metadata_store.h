// The cache's metadata, as rows in RocksDB. A change is visible at once and is committed in the
// background within 100 ms, so that no file operation waits for the cache disk. Thread-safe.
//
// After a crash the database holds every change up to some moment, and none after it. Under a
// supervisor a change is also noted in the handover until it is committed, so a kill loses none.
//
// Once a read has failed, the store is "in doubt": the database is neither read nor written, and a
// missing row proves nothing. That ends only when the database is replaced by an empty one.
#pragma once

#include <atomic>
#include <deque>
#include <functional>
#include <memory>

#include "cache/base/handover.h"
#include "cache/base/log.h"
#include "cache/base/mutex.h"
#include "cache/base/scheduler.h"
#include "cache/store/backup_rows.h"
#include "cache/store/database.h"
#include "cache/store/keys.h"

namespace nearfs::cache {

class MetadataStore {
 public:
  // Without a `database`, the store is in doubt from the start.
  MetadataStore(std::unique_ptr<Database> database, std::filesystem::path backup_file,
                Scheduler& scheduler, Notes notes = {});
  ~MetadataStore();

  template <typename T>
  std::optional<T> get(const std::string& key) {
    const std::optional<std::string> bytes = get_bytes(key);
    return bytes ? decode_row<T>(*bytes) : std::nullopt;
  }
  template <typename T>
  std::optional<T> decode_row(std::string_view bytes) {
    std::optional<T> value = decode<T>(bytes);
    if (!value) doubt("a tag is malformed");
    return value;
  }
  template <typename T>
  void put(std::string key, const T& value) {
    apply({{std::move(key), encode(value)}});
  }
  void erase(std::string key) { apply({{std::move(key), std::nullopt}}); }
  // All or nothing. Never waits for the disk.
  void apply(RowChanges changes);

  // Visits in order the keys that start with `prefix`, from `from` on, until `visit` returns
  // false. It holds no lock meanwhile, and may or may not see changes made after it began.
  void scan(const std::string& prefix, const std::function<bool(const Row&)>& visit,
            const std::string& from = "");
  // A whole scan, which gives `visit` the key and the value of each row that decodes.
  template <typename T, typename Visit>
  void for_each(const std::string& prefix, Visit visit) {
    scan(prefix, [&](const Row& row) {
      if (const std::optional<T> value = decode_row<T>(row.value)) visit(row.key, *value);
      return true;
    });
  }
  bool has_prefix(const std::string& prefix);

  // Whoever is about to make many changes calls this first, so that those in memory stay bounded.
  void wait_for_room();
  // Returns once every earlier change would outlast a kill, unless commits are failing.
  void write_out();
  // Returns once every earlier change is durable.
  Result<> sync();

  // Empties the database's log into its tables, so that there is little to do when it is closed.
  void flush();
  // For a daemon that hands over. Nothing is read or written afterwards. Returns whether the
  // database has every change.
  bool close();

  void resize(std::uint64_t capacity);
  // Gives back the space of erased rows now.
  void compact();

  // Reads the whole database, and returns whether it is sound.
  bool verify();
  void doubt(const std::string& cause);
  std::string cause_of_doubt();
  // Whether every commit has failed for some seconds, and not for lack of space.
  bool cannot_commit() const;
  // Whether failing commits have left too many changes in memory.
  bool holds_too_much() const;
  // Recovery calls these four in order. `open` runs once the old database is closed, and may give
  // null. From discard() to resume() the store is empty and drops changes. The BackupRows survive.
  void replace_database(const std::function<std::unique_ptr<Database>()>& open);
  void discard();
  void resume();
  bool end_doubt();  // false if there is no database

  bool reads_are_reliable() const { return reliable_; }
  // Database::footprint() as of the last commit or measure().
  std::uint64_t footprint() const { return footprint_; }
  // Call it now and then: RocksDB's background compactions change the footprint between commits.
  void measure();
  std::uint64_t table_bytes();
  std::uint64_t headroom();

  // A listener must not block. Null clears it, and it is not running once that call has returned.
  void on_growth(std::function<void()> listener);   // of the footprint
  void on_trouble(std::function<void()> listener);  // each doubt(), and each commit that fails

 private:
  std::optional<std::string> get_bytes(const std::string& key);
  // Reads a batch of rows, and moves `from` past it.
  std::vector<Row> next_rows(std::string& from, const std::string& to, std::size_t limit);
  void inherit_changes();
  // Plans another attempt if it fails.
  bool commit();
  // Moves the pending changes to committing_, which can then be read under commit_mutex_ alone.
  const RowChanges& take_batch() REQUIRES(commit_mutex_, mutex_);
  void set_footprint(std::uint64_t bytes) REQUIRES(commit_mutex_);
  void report_trouble();
  // Runs `use` on the database, unless the store is in doubt. A failure that it returns puts the
  // store in doubt.
  template <typename Use>
  bool with_database(Use use);

  const std::filesystem::path backup_file_;
  const Notes notes_;
  SharedMutex database_mutex_;  // exclusively to replace it
  std::unique_ptr<Database> database_ GUARDED_BY(database_mutex_);
  std::atomic<bool> reliable_;
  std::atomic<std::uint64_t> footprint_ = 0;
  std::atomic<std::uint64_t> largest_write_ = UINT64_MAX;
  std::atomic<int> failed_commits_ = 0;  // in a row
  RepeatedWarning write_warning_;

  Mutex commit_mutex_;  // one commit at a time; taken before mutex_
  std::function<void()> growth_listener_ GUARDED_BY(commit_mutex_);
  Mutex trouble_mutex_;
  std::function<void()> trouble_listener_ GUARDED_BY(trouble_mutex_);

  // A key's value is the first found in pending_, committing_ and the database.
  mutable SharedMutex mutex_;
  std::condition_variable_any room_;
  RowChanges pending_ GUARDED_BY(mutex_);
  RowChanges committing_ GUARDED_BY(mutex_);         // changed only with commit_mutex_ held as well
  std::deque<Note> uncommitted_ GUARDED_BY(mutex_);  // the changes of those two, the oldest first
  std::uint64_t pending_bytes_ GUARDED_BY(mutex_) = 0;
  bool writes_fail_ GUARDED_BY(mutex_) = false;
  bool is_discarded_ GUARDED_BY(mutex_) = false;
  std::string cause_of_doubt_ GUARDED_BY(mutex_);
  BackupRows backup_ GUARDED_BY(mutex_);

  TimedTask committer_;
};

}  // namespace nearfs::cache
