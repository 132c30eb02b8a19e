// The tags. A change is visible at once and reaches the database in the background, so that no
// file operation waits for the cache disk to take it. Thread-safe.
//
// After a crash the database holds every change up to some moment, and none after it.
//
// Once a read has failed, the tags are in doubt: the database is neither read nor written, and a
// missing tag proves nothing. That ends only by starting afresh.
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <shared_mutex>

#include "cache/base/log.h"
#include "cache/base/ticker.h"
#include "cache/tags/database.h"
#include "cache/tags/encoding.h"
#include "cache/tags/kept_rows.h"
#include "cache/tags/keys.h"

namespace nearfs::cache {

class TagStore {
 public:
  // Without a `database`, the tags are in doubt from the start.
  TagStore(std::unique_ptr<Database> database, std::filesystem::path kept_file);
  ~TagStore();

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
  void apply(TagChanges changes);

  // Visits in order the keys that start with `prefix`, from `from` on, until `visit` returns
  // false. It holds no lock meanwhile, and may or may not see changes made after it began.
  void scan(const std::string& prefix, const std::function<bool(const TagRow&)>& visit,
            const std::string& from = "");
  bool has_prefix(const std::string& prefix);

  // Whoever is about to make many changes calls this first, so that those in memory stay bounded.
  void wait_for_room();
  // Returns once every earlier change is durable.
  Result<> sync();

  void resize(std::uint64_t capacity);
  // Gives back the space of erased tags now.
  void compact();

  // Reads the whole database, and returns whether it is sound.
  bool verify();
  void doubt(const std::string& cause);
  std::string cause_of_doubt();
  // Whether every commit has failed for some seconds, and not for lack of space.
  bool cannot_commit() const;
  bool holds_too_much() const;
  // Starting afresh, in this order. `open` runs once the old database is closed, and may give null.
  // Between discard() and resume() there are no tags, and changes are lost. The KeptRows survive.
  void replace_database(const std::function<std::unique_ptr<Database>()>& open);
  void discard();
  void resume();
  // False if there is no database.
  bool end_doubt();

  bool reads_are_reliable() const { return reliable_; }
  std::uint64_t footprint() const { return footprint_; }
  std::uint64_t table_bytes();
  std::uint64_t headroom();
  // `listener` is told when the footprint has grown. It must not block.
  void on_growth(std::function<void()> listener);

 private:
  std::optional<std::string> get_bytes(const std::string& key);
  // Reads a stretch of rows, and moves `from` past it.
  std::vector<TagRow> next_rows(std::string& from, const std::string& to, std::size_t limit);
  bool commit();
  // Runs `use` on the database, unless the tags are in doubt. If it fails, they are.
  template <typename Use>
  bool with_database(Use use);

  std::shared_mutex database_mutex_;  // exclusively to replace it
  std::unique_ptr<Database> database_;
  std::atomic<bool> reliable_;
  std::atomic<std::uint64_t> footprint_ = 0;
  std::atomic<std::uint64_t> largest_write_ = UINT64_MAX;
  std::atomic<int> failed_commits_ = 0;  // in a row
  RepeatedWarning write_warning_;

  std::mutex commit_mutex_;         // one commit at a time; taken before mutex_
  std::function<void()> listener_;  // guarded by commit_mutex_

  // A key's value is the first found in pending_, committing_ and the database.
  mutable std::shared_mutex mutex_;  // guards all that follows
  std::condition_variable_any room_;
  TagChanges pending_;
  TagChanges committing_;
  std::uint64_t pending_bytes_ = 0;
  bool writes_fail_ = false;
  bool is_discarded_ = false;
  std::string cause_of_doubt_;
  KeptRows kept_;

  std::optional<Ticker> committer_;
};

}  // namespace nearfs::cache
