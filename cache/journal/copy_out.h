// Copies dirty and local data out of a cache, under the names that the mount showed, from its
// journals and change logs alone. The cache may be damaged,
// and need not be mounted.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "cache/base/byte_range.h"
#include "cache/base/result.h"

namespace nearfs::cache {

struct CopyOutOptions {
  std::filesystem::path cache_dir;   // or a mirror_dir
  std::filesystem::path mirror_dir;  // may be empty
  std::filesystem::path into;        // made if it is missing; no file in it is overwritten
  // Deletes each journal once its copy is durable. The cache must not be in use.
  bool discards = false;
};

struct CopiedFile {
  std::string origin;  // both are empty if they are lost
  std::string path;
  // Below `into`. Empty if there is nothing to copy: for a special file, or for a file of the
  // origin that was only renamed, deleted or given attributes.
  std::filesystem::path copy;
  std::string type = "file";         // or folder, symlink or special
  std::vector<std::string> changes;  // that were deferred, as PendingChange has them
  std::string from;                  // its path at the origin, if it was to be renamed or linked
  std::uint64_t size = 0;
  std::uint64_t dirty_bytes = 0;
  bool is_local = false;
  // Zeros in the copy: they were not written, and the origin no longer has them as they were.
  std::vector<ByteRange> missing;
  // Zeros too: they were written, and fail their checksum.
  std::vector<ByteRange> damaged;
  bool has_lost_writes = false;  // the journal has a gap, so some writes are unaccounted for
};

UserResult<std::vector<CopiedFile>> copy_out(const CopyOutOptions& options);

}  // namespace nearfs::cache
