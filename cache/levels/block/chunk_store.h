// Packs payloads into chunks: files that are written from start to end and deleted whole. It knows
// how much of each is live, and how much is garbage. Thread-safe.
//
// A chunk's id is never used again, so no tag can lead to a later chunk's bytes.
#pragma once

#include <map>
#include <set>

#include "cache/base/disk.h"
#include "cache/content/space_ledger.h"
#include "cache/store/metadata_store.h"

namespace nearfs::cache {

// Pages that have outlived one chunk are likely to outlive the next, so they are kept apart.
enum class Generation : std::uint8_t { kFresh, kMoved };

class ChunkStore {
 public:
  // Where bytes were appended. Their chunk is not compacted while this exists, and they count as
  // live until release().
  class Appended {
   public:
    Appended(Appended&& other) noexcept
        : chunk(other.chunk), offset(other.offset), owner_(std::exchange(other.owner_, nullptr)) {}
    ~Appended();

    const ChunkId chunk;
    const std::uint32_t offset;

   private:
    friend class ChunkStore;
    Appended(ChunkStore& owner, ChunkId its_chunk, std::uint32_t its_offset)
        : chunk(its_chunk), offset(its_offset), owner_(&owner) {}

    ChunkStore* owner_;
  };

  struct Candidate {
    ChunkId chunk{};
    std::uint64_t live_bytes = 0;
    std::uint64_t garbage_bytes = 0;
  };

  ChunkStore(std::filesystem::path folder, Disk& disk, DiskReader& reader, MetadataStore& store,
             SpaceLedger& space);

  // The caller has reserved what room_for() says.
  Result<Appended> append(std::span<const char> payload, Generation generation);
  Result<> read(BlockPlace place, std::span<char> payload);
  void release(ChunkId chunk, std::uint64_t bytes);

  // The chunk with the largest share of garbage, of those that nobody is writing to.
  std::optional<Candidate> emptiest();
  // Ends appending to it. False if an append is under way.
  bool seal(ChunkId chunk);
  void remove(ChunkId chunk);
  // Only while nobody is writing.
  void remove_all();

  // After a mount, with the live bytes that the slots give for each. Returns what the chunks take.
  std::uint64_t load(const std::map<ChunkId, std::uint64_t>& live_bytes);

  std::size_t count();
  std::uint64_t folder_bytes() const { return bytes_on_disk(folder_); }
  // Chunks made before the cache shrank are larger than those made since.
  std::uint64_t largest_chunk();
  void fit_to_capacity();
  // The most that appending that many bytes, in that many payloads, can add.
  std::uint64_t room_for(std::uint64_t bytes, std::uint64_t payloads) const;

 private:
  struct Chunk {
    std::uint64_t filled = 0;
    std::uint64_t live = 0;
    int writers = 0;

    std::uint64_t counted_bytes() const;
    double live_share() const;
  };
  struct OpenChunk {
    Mutex mutex;
    ChunkId chunk GUARDED_BY(mutex){};
    SharedFile file GUARDED_BY(mutex);
  };
  // A chunk that is being filled.
  struct Head {
    ChunkId chunk{};
    SharedFile file;  // null if there is none
  };

  void update(ChunkId id, const std::function<void(Chunk&)>& change) REQUIRES(mutex_);
  Result<Head> new_head(std::uint64_t first_payload) REQUIRES(append_mutex_);
  std::filesystem::path path_of(ChunkId chunk) const;
  OpenChunk& open_entry(ChunkId chunk) { return open_[std::to_underlying(chunk) % open_.size()]; }
  Result<SharedFile> open_file(ChunkId chunk);
  void remove_file(ChunkId chunk);
  void for_each_file(const std::function<void(ChunkId, std::uint64_t disk_bytes)>& visit) const;

  const std::filesystem::path folder_;
  Disk& disk_;
  DiskReader& reader_;
  MetadataStore& store_;
  SpaceLedger& space_;
  std::atomic<std::uint64_t> chunk_size_;
  std::array<OpenChunk, 32> open_;  // only a few files are kept open

  // Held while a chunk's file is made. Taken before mutex_, which never waits for the disk.
  Mutex append_mutex_;
  std::uint64_t last_id_ GUARDED_BY(append_mutex_);

  Mutex mutex_;
  std::map<ChunkId, Chunk> chunks_ GUARDED_BY(mutex_);
  bool may_have_larger_chunks_ GUARDED_BY(mutex_) = false;
  std::set<std::pair<double, ChunkId>> by_live_share_ GUARDED_BY(mutex_);
  // Two for each generation: one for payloads of whole disk blocks, which then stay aligned, and
  // one for the rest.
  std::array<Head, 4> heads_ GUARDED_BY(mutex_);
};

}  // namespace nearfs::cache
