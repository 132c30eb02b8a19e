// Packs payloads into chunks, each written from start to end and freed whole, and knows how much
// of each is still wanted. Thread-safe.
//
// A chunk's id is never used again, so no tag can lead to a later chunk's bytes.
#pragma once

#include <map>
#include <optional>
#include <set>

#include "cache/base/disk_reader.h"
#include "cache/block_level/chunk_folder.h"
#include "cache/data/space.h"
#include "cache/tags/tag_store.h"

namespace nearfs::cache {

struct ChunkOffset {
  ChunkId chunk{};
  std::uint32_t offset = 0;
};

// Pages that have outlived one chunk are likely to outlive the next, so they are kept apart.
enum class Generation : std::uint8_t { kFresh, kMoved };

class ChunkStore {
 public:
  // Bytes that were appended. Their chunk is not collected while this lives, and they count as
  // wanted until release().
  class Appended {
   public:
    Appended(Appended&& other) noexcept
        : store_(std::exchange(other.store_, nullptr)), where_(other.where_) {}
    Appended& operator=(Appended&&) = delete;
    ~Appended();

    ChunkOffset where() const { return where_; }

   private:
    friend class ChunkStore;
    Appended(ChunkStore& store, ChunkOffset where) : store_(&store), where_(where) {}

    ChunkStore* store_;
    ChunkOffset where_;
  };

  struct Candidate {
    ChunkId chunk{};
    std::uint64_t wanted_bytes = 0;
    std::uint64_t garbage_bytes = 0;
  };

  ChunkStore(ChunkFolder& folder, Disk& disk, DiskReader& reader, TagStore& tags, Space& space);

  // The caller has reserved room_for() it.
  Result<Appended> append(std::span<const char> payload, Generation generation);
  Result<> read(ChunkOffset where, std::span<char> payload);
  void release(ChunkId chunk, std::uint64_t bytes);

  // The chunk with the largest share of garbage, of those that nobody is writing to.
  std::optional<Candidate> emptiest();
  // No more is appended to it. False if that is happening now.
  bool seal(ChunkId chunk);
  void remove(ChunkId chunk);
  // Nobody is writing.
  void remove_all();

  // After a mount, with what the tags say is wanted of each. Returns what the chunks take.
  std::uint64_t load(const std::map<ChunkId, std::uint64_t>& wanted_bytes);

  std::size_t count();
  // Chunks made before the cache shrank are larger than those made since.
  std::uint64_t largest_chunk();
  void fit_to_capacity();
  // The most that appending that many bytes, in that many payloads, can add.
  std::uint64_t room_for(std::uint64_t bytes, std::uint64_t payloads) const;

 private:
  struct Chunk {
    std::uint64_t filled = 0;
    std::uint64_t wanted = 0;
    int writers = 0;

    std::uint64_t counted_bytes() const;
    double wanted_share() const;
  };
  struct Head {
    ChunkId chunk{};
    ChunkFolder::File file;  // null if there is no chunk being filled
  };

  void update(ChunkId id, const std::function<void(Chunk&)>& change);  // with mutex_ held
  Result<Head> new_head(std::uint64_t first_payload);

  ChunkFolder& folder_;
  Disk& disk_;
  DiskReader& reader_;
  TagStore& tags_;
  Space& space_;
  std::atomic<std::uint64_t> chunk_size_;

  // Held while a chunk's file is made. Taken before mutex_, which never waits for the disk.
  std::mutex append_mutex_;
  std::uint64_t last_id_;  // guarded by append_mutex_

  std::mutex mutex_;  // guards all that follows
  std::map<ChunkId, Chunk> chunks_;
  bool may_have_larger_chunks_ = false;
  std::set<std::pair<double, ChunkId>> by_wanted_share_;
  // For each generation, one for whole disk blocks, which then stay aligned, and one for the rest.
  std::array<Head, 4> heads_;
};

}  // namespace nearfs::cache
