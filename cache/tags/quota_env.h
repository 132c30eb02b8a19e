// RocksDB's view of the disk, in which an exceeded quota is a lack of space. It recovers from that,
// while any other error of a write leaves it read-only until it is opened again.
#pragma once

namespace rocksdb {
class Env;
}

namespace nearfs::cache {

// It lives for ever.
rocksdb::Env* env_with_quota_as_space();

}  // namespace nearfs::cache
