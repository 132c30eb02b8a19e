#include "cache/data/janitor.h"

#include <unordered_set>

#include "cache/base/data_files.h"

namespace nearfs::cache {
namespace {

constexpr std::chrono::milliseconds kJanitorPeriod{200};
// The cache folder and its marker, and what the folders below can grow by between two looks.
constexpr std::uint64_t kFolderAllowance = (CopyFolder::kSubFolders + 4) * 2 * kDiskBlock;

bool has_record(TagStore& tags, FileId file) {
  return tags.has_prefix(tag_key(TagKind::kRecord, file)) || !tags.reads_are_reliable();
}

}  // namespace

Janitor::Janitor(const Parts& parts, Options options)
    : parts_(parts), options_(std::move(options)) {
  parts_.space.set_overhead(parts_.tags.footprint() + parts_.collector.working_room() +
                            kFolderAllowance);
}

Janitor::~Janitor() { parts_.tags.on_growth(nullptr); }

void Janitor::start() {
  ticker_.emplace(kJanitorPeriod, [this](const std::stop_token&) {
    if (!wait_until_loaded(std::chrono::milliseconds(0))) load();
    tidy();
  });
  parts_.tags.on_growth([this] { ticker_->wake(); });
}

void Janitor::stop() {
  parts_.tags.on_growth(nullptr);
  ticker_.reset();
  const std::uint64_t items = parts_.file_level.files() + parts_.block_level.pages();
  const auto room = parts_.space.reserve(items * kRememberedBytesPerItem, config::kHighestPriority);
  if (!room) return;
  forget_eviction_memory(parts_.tags);
  for_each_policy(save_eviction_memory);
}

bool Janitor::reclaim(const RoomRequest& request) {
  // Where pages are tiny, their tags are most of the cache. Erasing a tag frees nothing until it is
  // compacted, and without this, eviction would go on until nothing was left.
  constexpr std::uint64_t kStepsPerLook = 1024;
  ++steps_since_compaction_;
  if (steps_since_compaction_ % kStepsPerLook == 0 &&
      steps_since_compaction_ > (parts_.block_level.pages() + parts_.file_level.files()) / 8 &&
      parts_.tags.table_bytes() > parts_.space.capacity() / 16) {
    steps_since_compaction_ = 0;
    parts_.tags.compact();
    measure();
    return true;
  }
  return parts_.reclaimer.reclaim(request);
}

void Janitor::tidy() {
  parts_.hand_out.take_back_unused();
  parts_.file_level.end_stalled_fills();
  // Bounded, since others may be making garbage all the while.
  std::size_t steps = parts_.contents.garbage_count() + parts_.collector.chunk_count();
  for (bool more = true; more && steps > 0; --steps) {
    parts_.space.exclusively([&] { more = parts_.reclaimer.free_garbage(Urgency::kIdle); });
  }
  measure();
  parts_.space.enforce();
}

void Janitor::load() {
  const Found found = load_contents();
  const std::uint64_t block_bytes = parts_.block_level.load();
  for_each_policy(load_eviction_memory);
  parts_.space.open(found.copy_bytes, block_bytes, found.pins);

  // A file that was deleted while open kept its data for a close that never came.
  for (const FileId file : found.nameless) {
    const ContentRef content = parts_.contents.find(file);
    if (content && !has_record(parts_.tags, file)) parts_.contents.retire(content);
  }
  // A copy may have grown after its last tag was written.
  for (const FileId file : found.unchecked) {
    const ContentRef content = parts_.contents.find(file);
    if (!content) continue;
    const std::scoped_lock disk(content->disk_mutex);
    if (const auto copy = parts_.copies.file_of(*content)) parts_.copies.inspect(*content, **copy);
  }
  measure();
  parts_.stager.start();
  loading_.set_value();
}

Janitor::Found Janitor::load_contents() {
  std::unordered_set<ContentId> known;
  Found found;
  parts_.contents.load([&](const ContentTag& tag, bool is_garbage) {
    if (tag.pinned_size) {
      found.pins.pinned_sizes += *tag.pinned_size;
      found.pins.pinned += pin_cost(*tag.pinned_size);
    }
    if (options_.sweep && !is_garbage && !has_record(parts_.tags, tag.file)) {
      found.nameless.push_back(tag.file);
    }
    if (!tag.copy || !known.insert(tag.id).second) return;
    found.copy_bytes += tag.copy->disk_bytes;
    if (is_garbage) return;
    parts_.file_level.admit(tag);
    if (options_.sweep) found.unchecked.push_back(tag.file);
  });
  if (options_.sweep) {
    parts_.copy_folder.for_each([&](ContentId id) {
      if (!known.contains(id)) parts_.copy_folder.remove(id);
    });
  }
  return found;
}

std::uint64_t Janitor::folder_bytes() const {
  return parts_.copy_folder.own_bytes() + parts_.chunk_folder.own_bytes() +
         bytes_on_disk(options_.folder / "dirty");
}

void Janitor::measure() {
  parts_.space.set_overhead(parts_.tags.footprint() + parts_.collector.working_room() +
                            folder_bytes() + kFolderAllowance);
  // A file system that reports no size at all says nothing about its free space either.
  if (const Result<DiskSpace> disk = parts_.disk.space(options_.folder);
      disk && disk->total_bytes > 0) {
    // The tags and a collection write without asking, so their room must stay free as well.
    const std::uint64_t kept_free =
        min_free_ + parts_.tags.headroom() + parts_.collector.working_room();
    parts_.space.set_disk_headroom(static_cast<std::int64_t>(disk->available_bytes) -
                                   static_cast<std::int64_t>(kept_free));
  }
}

void Janitor::for_each_policy(decltype(&save_eviction_memory) visit) const {
  for (std::size_t id = 0; id < parts_.tenants.size(); ++id) {
    const Tenant& tenant = parts_.tenants.at(static_cast<TenantId>(id));
    visit(parts_.tags, Level::kFile, tenant.key,
          [&](const auto& use) { parts_.file_level.with_policy(tenant.id, use); });
    visit(parts_.tags, Level::kBlock, tenant.key,
          [&](const auto& use) { parts_.block_level.with_policy(tenant.id, use); });
  }
}

}  // namespace nearfs::cache
