#include "cache/levels/block/chunk_store.h"

#include <unistd.h>

#include <bit>

#include "config/units.h"

namespace nearfs::cache {
namespace {

std::string last_chunk_key() { return state_key("last-chunk"); }

// Small enough that freeing one disturbs little, large enough that there are few files.
std::uint64_t chunk_size_for(std::uint64_t capacity) {
  return std::clamp(std::bit_floor(capacity / 128), 256 * config::kKiB, 32 * config::kMiB);
}

}  // namespace

// Adds one block for the file system's extent tree.
std::uint64_t ChunkStore::Chunk::counted_bytes() const {
  return filled == 0 ? 0 : round_up(filled, kDiskBlock) + kDiskBlock;
}

double ChunkStore::Chunk::live_share() const {
  return live == 0 ? 0 : static_cast<double>(live) / static_cast<double>(filled);
}

ChunkStore::Appended::~Appended() {
  if (owner_ == nullptr) return;
  const MutexLock lock(owner_->mutex_);
  --owner_->chunks_[chunk].writers;
}

ChunkStore::ChunkStore(std::filesystem::path folder, Disk& disk, DiskReader& reader,
                       MetadataStore& store, SpaceLedger& space)
    : folder_(std::move(folder)),
      disk_(disk),
      reader_(reader),
      store_(store),
      space_(space),
      chunk_size_(chunk_size_for(space.capacity())),
      last_id_(store.get<std::uint64_t>(last_chunk_key()).value_or(0)) {}

void ChunkStore::update(ChunkId id, const std::function<void(Chunk&)>& change) {
  Chunk& chunk = chunks_[id];
  const std::uint64_t counted = chunk.counted_bytes();
  by_live_share_.erase({chunk.live_share(), id});
  change(chunk);
  by_live_share_.emplace(chunk.live_share(), id);
  if (chunk.counted_bytes() != counted)
    space_.replace(Level::kBlock, counted, chunk.counted_bytes());
}

std::filesystem::path ChunkStore::path_of(ChunkId chunk) const {
  return folder_ / std::to_string(std::to_underlying(chunk));
}

Result<SharedFile> ChunkStore::open_file(ChunkId chunk) {
  OpenChunk& entry = open_entry(chunk);
  // Opened under the lock, or a descriptor could be kept of a chunk that was removed meanwhile.
  const MutexLock lock(entry.mutex);
  if (!entry.file || entry.chunk != chunk) {
    entry.file = std::make_shared<const Descriptor>(NEARFS_TRY(open_data_file(path_of(chunk))));
    entry.chunk = chunk;
  }
  return entry.file;
}

void ChunkStore::remove_file(ChunkId chunk) {
  ::unlink(path_of(chunk).c_str());
  SharedFile closing;  // closed outside the lock, since that is what frees the blocks
  OpenChunk& entry = open_entry(chunk);
  const MutexLock lock(entry.mutex);
  if (entry.chunk == chunk) closing = std::move(entry.file);
}

void ChunkStore::for_each_file(const std::function<void(ChunkId, std::uint64_t)>& visit) const {
  for_each_data_file(folder_, [&](const std::filesystem::path& path, std::uint64_t number) {
    if (path == path_of(ChunkId{number})) visit(ChunkId{number}, bytes_on_disk(path));
  });
}

Result<ChunkStore::Head> ChunkStore::new_head(std::uint64_t first_payload) {
  const ChunkId id{++last_id_};
  store_.put(last_chunk_key(), last_id_);
  // A page that is larger than a chunk gets one to itself.
  const auto size = static_cast<off_t>(std::max(chunk_size_.load(), first_payload));
  Result<Descriptor> file = create_data_file(path_of(id));
  if (file && ::ftruncate(file->get(), size) < 0) file = fail_with_errno();
  if (!file) remove_file(id);
  return Head{id, std::make_shared<const Descriptor>(NEARFS_TRY(std::move(file)))};
}

Result<ChunkStore::Appended> ChunkStore::append(std::span<const char> payload,
                                                Generation generation) {
  MutexLock appending(append_mutex_);
  MutexLock lock(mutex_);
  Head& head =
      heads_.at((2U * std::to_underlying(generation)) + (payload.size() % kDiskBlock == 0 ? 0 : 1));
  if (!head.file || chunks_[head.chunk].filled + payload.size() > chunk_size_) {
    lock.unlock();
    Head next = NEARFS_TRY(new_head(payload.size()));
    lock.lock();
    head = std::move(next);
  }
  const SharedFile file = head.file;
  const BlockPlace where{head.chunk, static_cast<std::uint32_t>(chunks_[head.chunk].filled)};
  update(where.chunk, [&](Chunk& chunk) {
    chunk.filled += payload.size();
    chunk.live += payload.size();
    ++chunk.writers;
  });
  lock.unlock();
  appending.unlock();

  Appended appended(*this, where.chunk, where.offset);
  const Result<> written = disk_.write(*file, payload, where.offset);
  if (!written) release(where.chunk, payload.size());
  NEARFS_TRY(written);
  return appended;
}

Result<> ChunkStore::read(BlockPlace place, std::span<char> payload) {
  return reader_.read(NEARFS_TRY(open_file(place.chunk)), payload, place.offset);
}

void ChunkStore::release(ChunkId chunk, std::uint64_t bytes) {
  const MutexLock lock(mutex_);
  if (!chunks_.contains(chunk)) return;
  update(chunk, [bytes](Chunk& held) { held.live -= std::min(held.live, bytes); });
  space_.request_tidy();
}

std::optional<ChunkStore::Candidate> ChunkStore::emptiest() {
  const MutexLock lock(mutex_);
  for (const auto& [share, id] : by_live_share_) {
    const Chunk& chunk = chunks_[id];
    if (chunk.writers == 0) return Candidate{id, chunk.live, chunk.filled - chunk.live};
  }
  return std::nullopt;
}

bool ChunkStore::seal(ChunkId chunk) {
  const MutexLock lock(mutex_);
  for (Head& head : heads_) {
    if (head.chunk == chunk) head.file.reset();
  }
  return chunks_[chunk].writers == 0;
}

void ChunkStore::remove(ChunkId chunk) {
  remove_file(chunk);
  const MutexLock lock(mutex_);
  update(chunk, [](Chunk& held) { held = {}; });
  by_live_share_.erase({0, chunk});
  chunks_.erase(chunk);
}

void ChunkStore::remove_all() {
  MutexLock lock(mutex_);
  heads_ = {};
  by_live_share_.clear();
  const std::map<ChunkId, Chunk> known = std::exchange(chunks_, {});
  lock.unlock();
  for (const auto& [id, chunk] : known) remove_file(id);
  for_each_file([this](ChunkId id, std::uint64_t) { remove_file(id); });
}

std::uint64_t ChunkStore::load(const std::map<ChunkId, std::uint64_t>& live_bytes) {
  std::map<ChunkId, Chunk> found;
  // One whose file is missing is kept too, so that its pages' tags go when it is compacted.
  for (const auto& [id, bytes] : live_bytes) found[id] = {.filled = bytes, .live = bytes};
  for_each_file([&](ChunkId id, std::uint64_t bytes) {
    if (const auto chunk = found.find(id); chunk != found.end()) {
      chunk->second.filled = std::max(chunk->second.filled, bytes);
    } else {
      remove_file(id);
    }
  });

  const MutexLock lock(mutex_);
  chunks_ = std::move(found);
  may_have_larger_chunks_ = true;
  std::uint64_t total = 0;
  for (const auto& [id, chunk] : chunks_) {
    by_live_share_.emplace(chunk.live_share(), id);
    total += chunk.counted_bytes();
  }
  return total;
}

void ChunkStore::fit_to_capacity() {
  const MutexLock lock(mutex_);
  chunk_size_ = chunk_size_for(space_.capacity());
  may_have_larger_chunks_ = true;
}

std::uint64_t ChunkStore::largest_chunk() {
  const MutexLock lock(mutex_);
  std::uint64_t largest = chunk_size_;
  if (!may_have_larger_chunks_) return largest;
  for (const auto& [id, chunk] : chunks_) largest = std::max(largest, chunk.live);
  may_have_larger_chunks_ = largest > chunk_size_;
  return largest;
}

std::size_t ChunkStore::count() {
  const MutexLock lock(mutex_);
  return chunks_.size();
}

std::uint64_t ChunkStore::room_for(std::uint64_t bytes, std::uint64_t payloads) const {
  const std::uint64_t new_chunks = std::min(payloads, 2 + (2 * bytes / chunk_size_));
  return bytes + (new_chunks * 2 * kDiskBlock);
}

}  // namespace nearfs::cache
