// RocksDB, set up so that its files stay within a size that is known in advance. Thread-safe.
#pragma once

#include <atomic>
#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "cache/base/result.h"

namespace rocksdb {
class DB;
}

namespace nearfs::cache {

// A key without a value is erased.
using RowChanges = std::map<std::string, std::optional<std::string>, std::less<>>;

struct Row {
  std::string key;
  std::string value;
};

class Database {
 public:
  struct Failure {
    // The last two are passing shortages, and leave the database's files sound.
    enum class Kind : std::uint8_t { kDamage, kNoSpace, kNoDescriptors };
    Kind kind = Kind::kDamage;
    std::string text;  // RocksDB's own
  };
  template <typename T = void>
  using Outcome = std::expected<T, Failure>;

  // Buffers are sized in proportion to the cache's `capacity`.
  static Outcome<std::unique_ptr<Database>> open(const std::filesystem::path& folder,
                                                 std::uint64_t capacity);
  ~Database();

  Outcome<std::optional<std::string>> get(const std::string& key) const;
  // The first `limit` rows with from <= key < to.
  Outcome<std::vector<Row>> scan(const std::string& from, const std::string& to,
                                 std::size_t limit) const;
  // All or nothing, and after a crash never without the writes before it.
  Outcome<> write(const RowChanges& changes);
  Outcome<> sync();
  // Spares the next open the replay of the log. Nothing is lost if it fails.
  void flush();
  // Reads every table against its checksums.
  Outcome<> verify();

  // For a cache whose capacity has changed.
  void resize(std::uint64_t capacity);
  // Gives back the space of erased rows now.
  void compact();

  // The size of one write that footprint() allows for.
  std::uint64_t largest_write() const { return buffer_bytes_; }
  // What the files can grow to by the end of the next write and the compactions that it causes.
  std::uint64_t footprint() const;
  std::uint64_t table_bytes() const;
  // The part of the footprint that is reserved for logs and compactions, beyond the tables.
  std::uint64_t headroom() const;

 private:
  Database(std::unique_ptr<rocksdb::DB> db, std::uint64_t buffer_bytes);

  std::unique_ptr<rocksdb::DB> db_;
  std::atomic<std::uint64_t> buffer_bytes_;
};

}  // namespace nearfs::cache
