// The identifiers that the cache gives out.
#pragma once

#include <cstdint>
#include <utility>

namespace nearfs::cache {

// One origin of a cache: its place in the cache's marker.
enum class Partition : std::uint8_t {};

// A file of any type, for as long as it exists at the origin. The top byte is its partition, and
// the rest its inode number.
enum class FileId : std::uint64_t {};
inline constexpr FileId kNoParent{0};
inline constexpr unsigned kPartitionShift = 56;
inline constexpr unsigned kInodeNumberBits = 52;  // which a double holds exactly
inline constexpr std::uint64_t kRootNumber = 1;

constexpr FileId file_id(Partition partition, std::uint64_t number) {
  return FileId{(std::uint64_t{std::to_underlying(partition)} << kPartitionShift) | number};
}
constexpr Partition partition_of(FileId file) {
  return static_cast<Partition>(std::to_underlying(file) >> kPartitionShift);
}
constexpr std::uint64_t inode_number(FileId file) {
  return std::to_underlying(file) & ((std::uint64_t{1} << kPartitionShift) - 1);
}
constexpr bool is_root(FileId file) { return inode_number(file) == kRootNumber; }

// The cached data of one file. Never reused, so that old pages cannot pass for new ones.
enum class ContentId : std::uint64_t {};

// An application, in this run of the daemon alone. 0 is none.
enum class AppKey : std::uint32_t {};

// One open of a file or folder by a program. The kernel gives it back, also to a later daemon.
enum class HandleId : std::uint64_t {};

// Grows with each unclean stop. Data written in an earlier era may not have reached the disk.
enum class Era : std::uint32_t { kNone = 0 };

// A file of the block level. Never reused either.
enum class ChunkId : std::uint64_t {};

}  // namespace nearfs::cache
