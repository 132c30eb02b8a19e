#include "cache/store/database.h"

#include <rocksdb/cache.h>
#include <rocksdb/db.h>
#include <rocksdb/env.h>
#include <rocksdb/file_system.h>
#include <rocksdb/filter_policy.h>
#include <rocksdb/table.h>

#include <algorithm>

#include "config/units.h"

#ifdef __SANITIZE_THREAD__
// The sanitizer does not see the atomics of a library that was built without it.
extern "C" const char* __tsan_default_suppressions() {
  return "called_from_lib:librocksdb.so\nrace:librocksdb.so\n";
}
#endif

namespace nearfs::cache {
namespace {

using config::kKiB;
using config::kMiB;
using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;

// Reports an exceeded quota as a lack of space. RocksDB recovers from that, while any other write
// error leaves it read-only until it is opened again. Only a status's text tells its errno.
IOStatus quota_as_space(IOStatus status) {
  if (status.ok() || !status.ToString().contains(describe(Errno{EDQUOT}))) return status;
  IOStatus no_space = IOStatus::NoSpace(status.ToString());
  no_space.SetRetryable(true);  // as RocksDB marks ENOSPC
  return no_space;
}

// NOLINTBEGIN(readability-identifier-naming): the names are RocksDB's
class QuotaFile final : public rocksdb::FSWritableFileOwnerWrapper {
 public:
  using FSWritableFileOwnerWrapper::FSWritableFileOwnerWrapper;

  IOStatus Append(const rocksdb::Slice& data, const IOOptions& options,
                  IODebugContext* debug) override {
    return quota_as_space(target()->Append(data, options, debug));
  }
  IOStatus Append(const rocksdb::Slice& data, const IOOptions& options,
                  const rocksdb::DataVerificationInfo& check, IODebugContext* debug) override {
    return quota_as_space(target()->Append(data, options, check, debug));
  }
  IOStatus Sync(const IOOptions& options, IODebugContext* debug) override {
    return quota_as_space(target()->Sync(options, debug));
  }
  IOStatus Fsync(const IOOptions& options, IODebugContext* debug) override {
    return quota_as_space(target()->Fsync(options, debug));
  }
  IOStatus Close(const IOOptions& options, IODebugContext* debug) override {
    return quota_as_space(target()->Close(options, debug));
  }
};

class QuotaFileSystem final : public rocksdb::FileSystemWrapper {
 public:
  using FileSystemWrapper::FileSystemWrapper;

  const char* Name() const override { return "QuotaFileSystem"; }
  IOStatus NewWritableFile(const std::string& path, const rocksdb::FileOptions& options,
                           std::unique_ptr<rocksdb::FSWritableFile>* file,
                           IODebugContext* debug) override {
    IOStatus status = quota_as_space(target()->NewWritableFile(path, options, file, debug));
    if (status.ok()) *file = std::make_unique<QuotaFile>(std::move(*file));
    return status;
  }
  IOStatus RenameFile(const std::string& from, const std::string& to, const IOOptions& options,
                      IODebugContext* debug) override {
    return quota_as_space(target()->RenameFile(from, to, options, debug));
  }
};
// NOLINTEND(readability-identifier-naming)

rocksdb::Env* env_with_quota_as_space() {
  static rocksdb::Env* const env =
      rocksdb::NewCompositeEnv(std::make_shared<QuotaFileSystem>(rocksdb::FileSystem::Default()))
          .release();
  return env;
}

constexpr std::uint64_t kManifestBytes = 64 * kKiB;
constexpr std::uint64_t kLargestCompaction = 25;  // as a multiple of the write buffer's size
// Short-lived files, in the same unit: the logs of two buffers, the write that overfills one, and
// the table that it is flushed to.
constexpr std::uint64_t kTransientBuffers = 6;

// RocksDB's own log file could grow past the cache's size. Its errors reach us through statuses.
class SilentLogger final : public rocksdb::Logger {
 public:
  using rocksdb::Logger::Logv;
  void Logv(const char* /*format*/, va_list /*arguments*/) override {}
};

std::uint64_t buffer_bytes_for(std::uint64_t capacity) {
  return std::clamp(capacity / 512, 128 * kKiB, 16 * kMiB);
}

rocksdb::Options database_options(std::uint64_t buffer_bytes) {
  rocksdb::BlockBasedTableOptions table;
  // This is the bound on metadata in memory, apart from what the kernel holds.
  table.block_cache = rocksdb::NewLRUCache(32 * kMiB, 3);
  table.filter_policy.reset(rocksdb::NewBloomFilterPolicy(10));
  table.cache_index_and_filter_blocks = true;
  table.partition_filters = true;
  table.index_type = rocksdb::BlockBasedTableOptions::kTwoLevelIndexSearch;
  table.pin_l0_filter_and_index_blocks_in_cache = true;

  rocksdb::Options options;
  options.env = env_with_quota_as_space();
  options.create_if_missing = true;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  options.compression = rocksdb::kLZ4Compression;
  options.info_log = std::make_shared<SilentLogger>();
  options.stats_dump_period_sec = 0;
  options.stats_persist_period_sec = 0;
  options.max_open_files = 56;
  // The default gives each of 64 shards room for one table, so two that share a shard are opened
  // anew for every lookup.
  options.table_cache_numshardbits = 0;
  options.max_file_opening_threads = 2;
  options.allow_fallocate = false;
  options.max_manifest_file_size = kManifestBytes;
  options.write_buffer_size = buffer_bytes;
  options.arena_block_size = std::min(buffer_bytes / 8, kMiB);
  options.memtable_whole_key_filtering = true;
  options.memtable_prefix_bloom_size_ratio = 0.02;
  options.target_file_size_base = buffer_bytes;
  options.max_bytes_for_level_base = 4 * buffer_bytes;
  options.max_compaction_bytes = kLargestCompaction * buffer_bytes;
  options.level_compaction_dynamic_level_bytes = true;
  return options;
}

Database::Outcome<> outcome_of(const rocksdb::Status& status) {
  using enum Database::Failure::Kind;
  if (status.ok()) return {};
  Database::Failure failure{.text = status.ToString()};
  if (status.IsNoSpace() || failure.text.contains(describe(Errno{EDQUOT}))) failure.kind = kNoSpace;
  if (failure.text.contains(describe(Errno{EMFILE}))) failure.kind = kNoDescriptors;
  return std::unexpected(std::move(failure));
}

}  // namespace

Database::Outcome<std::unique_ptr<Database>> Database::open(const std::filesystem::path& folder,
                                                            std::uint64_t capacity) {
  const std::uint64_t buffer_bytes = buffer_bytes_for(capacity);
  rocksdb::DB* opened = nullptr;
  NEARFS_TRY(outcome_of(rocksdb::DB::Open(database_options(buffer_bytes), folder, &opened)));
  return std::unique_ptr<Database>(
      new Database(std::unique_ptr<rocksdb::DB>(opened), buffer_bytes));
}

Database::Database(std::unique_ptr<rocksdb::DB> db, std::uint64_t buffer_bytes)
    : db_(std::move(db)), buffer_bytes_(buffer_bytes) {}

Database::~Database() { flush(); }

void Database::flush() { db_->Flush(rocksdb::FlushOptions()).PermitUncheckedError(); }

Database::Outcome<std::optional<std::string>> Database::get(const std::string& key) const {
  std::string value;
  const rocksdb::Status status = db_->Get(rocksdb::ReadOptions(), key, &value);
  if (status.IsNotFound()) return std::optional<std::string>();
  NEARFS_TRY(outcome_of(status));
  return std::optional(std::move(value));
}

Database::Outcome<std::vector<Row>> Database::scan(const std::string& from, const std::string& to,
                                                   std::size_t limit) const {
  const rocksdb::Slice upper_bound(to);
  rocksdb::ReadOptions options;
  options.iterate_upper_bound = &upper_bound;
  const std::unique_ptr<rocksdb::Iterator> row(db_->NewIterator(options));
  std::vector<Row> rows;
  for (row->Seek(from); row->Valid(); row->Next()) {
    rows.push_back({row->key().ToString(), row->value().ToString()});
    if (rows.size() == limit) break;
  }
  NEARFS_TRY(outcome_of(row->status()));
  return rows;
}

Database::Outcome<> Database::write(const RowChanges& changes) {
  rocksdb::WriteBatch batch;
  for (const auto& [key, value] : changes) {
    NEARFS_TRY(outcome_of(value ? batch.Put(key, *value) : batch.Delete(key)));
  }
  const rocksdb::Status status = db_->Write(rocksdb::WriteOptions(), &batch);
  // After a full disk, RocksDB stays read-only until it is told to try again.
  if (!status.ok()) db_->Resume().PermitUncheckedError();
  return outcome_of(status);
}

Database::Outcome<> Database::sync() { return outcome_of(db_->SyncWAL()); }

Database::Outcome<> Database::verify() { return outcome_of(db_->VerifyChecksum()); }

void Database::resize(std::uint64_t capacity) {
  const std::uint64_t bytes = buffer_bytes_for(capacity);
  if (bytes == buffer_bytes_) return;
  const rocksdb::Options wanted = database_options(bytes);
  const rocksdb::Status status = db_->SetOptions({
      {"write_buffer_size", std::to_string(wanted.write_buffer_size)},
      {"arena_block_size", std::to_string(wanted.arena_block_size)},
      {"target_file_size_base", std::to_string(wanted.target_file_size_base)},
      {"max_bytes_for_level_base", std::to_string(wanted.max_bytes_for_level_base)},
      {"max_compaction_bytes", std::to_string(wanted.max_compaction_bytes)},
  });
  // The flush ends the log, which was sized for the old buffer. Failing that, the old size counts.
  if (status.ok() && (db_->Flush(rocksdb::FlushOptions()).ok() || bytes > buffer_bytes_))
    buffer_bytes_ = bytes;
}

void Database::compact() {
  // If it fails, the usual compactions get there in the end.
  db_->CompactRange(rocksdb::CompactRangeOptions(), nullptr, nullptr).PermitUncheckedError();
}

std::uint64_t Database::table_bytes() const {
  std::uint64_t bytes = 0;
  db_->GetIntProperty(rocksdb::DB::Properties::kLiveSstFilesSize, &bytes);
  return bytes;
}

std::uint64_t Database::footprint() const { return table_bytes() + headroom(); }

std::uint64_t Database::headroom() const {
  const std::uint64_t tables = table_bytes();
  const std::uint64_t compaction = std::min(tables, kLargestCompaction * buffer_bytes_);
  // Two manifests while one replaces the other, the options files, and the tables' last blocks.
  const std::uint64_t bookkeeping = (4 * kManifestBytes) + (tables / 32);
  return compaction + (kTransientBuffers * buffer_bytes_) + bookkeeping;
}

}  // namespace nearfs::cache
