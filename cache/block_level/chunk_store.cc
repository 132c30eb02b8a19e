#include "cache/block_level/chunk_store.h"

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

// With a block for the file system's own index of it.
std::uint64_t ChunkStore::Chunk::counted_bytes() const {
  return filled == 0 ? 0 : round_up(filled, kDiskBlock) + kDiskBlock;
}

double ChunkStore::Chunk::wanted_share() const {
  return wanted == 0 ? 0 : static_cast<double>(wanted) / static_cast<double>(filled);
}

ChunkStore::Appended::~Appended() {
  if (store_ == nullptr) return;
  const std::scoped_lock lock(store_->mutex_);
  --store_->chunks_[where_.chunk].writers;
}

ChunkStore::ChunkStore(ChunkFolder& folder, Disk& disk, DiskReader& reader, TagStore& tags,
                       Space& space)
    : folder_(folder),
      disk_(disk),
      reader_(reader),
      tags_(tags),
      space_(space),
      chunk_size_(chunk_size_for(space.capacity())),
      last_id_(tags.get<std::uint64_t>(last_chunk_key()).value_or(0)) {}

void ChunkStore::update(ChunkId id, const std::function<void(Chunk&)>& change) {
  Chunk& chunk = chunks_[id];
  const std::uint64_t counted = chunk.counted_bytes();
  by_wanted_share_.erase({chunk.wanted_share(), id});
  change(chunk);
  by_wanted_share_.emplace(chunk.wanted_share(), id);
  if (chunk.counted_bytes() != counted)
    space_.replace(Level::kBlock, counted, chunk.counted_bytes());
}

Result<ChunkStore::Head> ChunkStore::new_head(std::uint64_t first_payload) {
  const ChunkId id{++last_id_};
  tags_.put(last_chunk_key(), last_id_);
  // A page that is larger than a chunk gets one to itself.
  Result<ChunkFolder::File> file = folder_.create(id, std::max(chunk_size_.load(), first_payload));
  if (!file) folder_.remove(id);
  return Head{.chunk = id, .file = NEARFS_TRY(std::move(file))};
}

Result<ChunkStore::Appended> ChunkStore::append(std::span<const char> payload,
                                                Generation generation) {
  std::unique_lock appending(append_mutex_);
  std::unique_lock lock(mutex_);
  Head& head =
      heads_.at((2U * std::to_underlying(generation)) + (payload.size() % kDiskBlock == 0 ? 0 : 1));
  if (!head.file || chunks_[head.chunk].filled + payload.size() > chunk_size_) {
    lock.unlock();
    Head next = NEARFS_TRY(new_head(payload.size()));
    lock.lock();
    head = std::move(next);
  }
  const ChunkFolder::File file = head.file;
  const ChunkOffset where{head.chunk, static_cast<std::uint32_t>(chunks_[head.chunk].filled)};
  update(where.chunk, [&](Chunk& chunk) {
    chunk.filled += payload.size();
    chunk.wanted += payload.size();
    ++chunk.writers;
  });
  lock.unlock();
  appending.unlock();

  Appended appended(*this, where);
  const Result<> written = disk_.write(*file, payload, where.offset);
  if (!written) release(where.chunk, payload.size());
  NEARFS_TRY(written);
  return appended;
}

Result<> ChunkStore::read(ChunkOffset where, std::span<char> payload) {
  return reader_.read(NEARFS_TRY(folder_.open(where.chunk)), payload, where.offset);
}

void ChunkStore::release(ChunkId chunk, std::uint64_t bytes) {
  const std::scoped_lock lock(mutex_);
  if (!chunks_.contains(chunk)) return;
  update(chunk, [bytes](Chunk& held) { held.wanted -= std::min(held.wanted, bytes); });
}

std::optional<ChunkStore::Candidate> ChunkStore::emptiest() {
  const std::scoped_lock lock(mutex_);
  for (const auto& [share, id] : by_wanted_share_) {
    const Chunk& chunk = chunks_[id];
    if (chunk.writers == 0) return Candidate{id, chunk.wanted, chunk.filled - chunk.wanted};
  }
  return std::nullopt;
}

bool ChunkStore::seal(ChunkId chunk) {
  const std::scoped_lock lock(mutex_);
  for (Head& head : heads_) {
    if (head.chunk == chunk) head.file.reset();
  }
  return chunks_[chunk].writers == 0;
}

void ChunkStore::remove(ChunkId chunk) {
  folder_.remove(chunk);
  const std::scoped_lock lock(mutex_);
  update(chunk, [](Chunk& held) { held = {}; });
  by_wanted_share_.erase({0, chunk});
  chunks_.erase(chunk);
}

void ChunkStore::remove_all() {
  std::unique_lock lock(mutex_);
  heads_ = {};
  by_wanted_share_.clear();
  const std::map<ChunkId, Chunk> known = std::exchange(chunks_, {});
  lock.unlock();
  for (const auto& [id, chunk] : known) folder_.remove(id);
  folder_.for_each([this](ChunkId id, std::uint64_t) { folder_.remove(id); });
}

std::uint64_t ChunkStore::load(const std::map<ChunkId, std::uint64_t>& wanted_bytes) {
  std::map<ChunkId, Chunk> found;
  // One whose file is missing is kept too, so that its pages' tags go when it is collected.
  for (const auto& [id, bytes] : wanted_bytes) found[id] = {.filled = bytes, .wanted = bytes};
  folder_.for_each([&](ChunkId id, std::uint64_t bytes) {
    if (const auto chunk = found.find(id); chunk != found.end()) {
      chunk->second.filled = std::max(chunk->second.filled, bytes);
    } else {
      folder_.remove(id);
    }
  });

  const std::scoped_lock lock(mutex_);
  chunks_ = std::move(found);
  may_have_larger_chunks_ = true;
  std::uint64_t total = 0;
  for (const auto& [id, chunk] : chunks_) {
    by_wanted_share_.emplace(chunk.wanted_share(), id);
    total += chunk.counted_bytes();
  }
  return total;
}

void ChunkStore::fit_to_capacity() {
  const std::scoped_lock lock(mutex_);
  chunk_size_ = chunk_size_for(space_.capacity());
  may_have_larger_chunks_ = true;
}

std::uint64_t ChunkStore::largest_chunk() {
  const std::scoped_lock lock(mutex_);
  std::uint64_t largest = chunk_size_;
  if (!may_have_larger_chunks_) return largest;
  for (const auto& [id, chunk] : chunks_) largest = std::max(largest, chunk.wanted);
  may_have_larger_chunks_ = largest > chunk_size_;
  return largest;
}

std::size_t ChunkStore::count() {
  const std::scoped_lock lock(mutex_);
  return chunks_.size();
}

std::uint64_t ChunkStore::room_for(std::uint64_t bytes, std::uint64_t payloads) const {
  const std::uint64_t new_chunks = std::min(payloads, 2 + (2 * bytes / chunk_size_));
  return bytes + (new_chunks * 2 * kDiskBlock);
}

}  // namespace nearfs::cache
