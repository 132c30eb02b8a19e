#include "cache/tags/quota_env.h"

#include <rocksdb/env.h>
#include <rocksdb/file_system.h>

#include "cache/base/result.h"

namespace nearfs::cache {
namespace {

using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;

// Only its text says which errno it was.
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

}  // namespace

rocksdb::Env* env_with_quota_as_space() {
  static rocksdb::Env* const env =
      rocksdb::NewCompositeEnv(std::make_shared<QuotaFileSystem>(rocksdb::FileSystem::Default()))
          .release();
  return env;
}

}  // namespace nearfs::cache
