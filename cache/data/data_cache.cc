#include "cache/data/data_cache.h"

namespace nearfs::cache {

DataCache::DataCache(const CacheFolder& folder, TagStore& tags, const std::shared_ptr<Disk>& disk,
                     Counters& counters, const Options& options)
    : folder_(folder),
      tags_(tags),
      disk_reader_(disk),
      sharing_(options.capacity.bytes),
      space_(options.capacity.bytes,
             [this](const RoomRequest& request) { return janitor_.reclaim(request); }),
      stager_(options.config.cache.staging_memory.bytes),
      file_level_({options.config.cache, sharing_.tenants}),
      chunk_folder_(folder.chunks()),
      chunks_(chunk_folder_, *disk, disk_reader_, tags, space_),
      block_level_({options.config.cache, sharing_.tenants}, tags, chunks_),
      contents_(tags, file_level_, block_level_, space_),
      copy_folder_(folder.files()),
      copies_(copy_folder_, *disk, disk_reader_, contents_, file_level_, space_, options.era),
      pages_(contents_, copies_, chunks_, block_level_, file_level_, sharing_, stager_, counters),
      writer_({tags, contents_, pages_, copies_, file_level_, chunks_, block_level_, space_,
               stager_, counters, sharing_}),
      hand_out_(contents_, copies_, pages_, file_level_),
      collector_(contents_, block_level_, chunks_, counters),
      monitor_(sharing_, file_level_, block_level_, space_),
      reclaimer_({contents_, copies_, file_level_, hand_out_, collector_, space_, counters,
                  block_level_, monitor_}),
      janitor_(
          {tags, *disk, contents_, copy_folder_, copies_, file_level_, hand_out_, chunk_folder_,
           block_level_, collector_, reclaimer_, space_, stager_, sharing_.tenants},
          {.folder = folder.path(), .min_free = options.min_free, .sweep = options.after_crash}),
      placer_(contents_, writer_, file_level_, block_level_, space_, counters, sharing_),
      updater_(contents_, pages_, writer_, copies_, hand_out_, placer_, space_),
      fetcher_(contents_, pages_, writer_, stager_, sharing_),
      filler_(fetcher_),
      reader_(contents_, pages_, fetcher_, counters),
      scrubber_(folder, contents_, pages_) {
  stager_.set_level_shares(options.config.cache.levels);
  monitor_.configure(options.config);
  monitor_.start();
  janitor_.start();
}

void DataCache::stop() {
  filler_.stop();
  fetcher_.stop();
  placer_.stop();
  drain();
  stager_.stop();
  janitor_.stop();
  monitor_.stop();
}

ContentRef DataCache::find(FileId file, const Version& version) {
  ContentRef content = contents_.find(file);
  if (!content) return nullptr;
  if (const std::shared_lock lock(content->mutex); content->version == version) return content;
  contents_.retire(content);
  return nullptr;
}

ContentRef DataCache::create(const Admission& admission) {
  drop(admission.file);
  return placer_.create(admission);
}

bool DataCache::drop(FileId file) {
  const ContentRef content = contents_.find(file);
  if (!content) return false;
  const bool was_pinned = is_pinned(*content);
  contents_.retire(content);
  return was_pinned;
}

void DataCache::unpin(FileId file) {
  if (const ContentRef content = contents_.find(file)) placer_.unpin(content);
}

void DataCache::note_changed(FileId file) {
  if (const ContentRef content = contents_.find(file))
    sharing_.tenants.of(tag_of(*content).tenant).note_changed(file);
}

Level DataCache::level_of(Content& content) {
  const std::shared_lock lock(content.mutex);
  return content.tag.level;
}

ContentTag DataCache::tag_of(Content& content) {
  const std::shared_lock lock(content.mutex);
  return content.tag;
}

Holding DataCache::holding_of(Content& content) {
  const std::shared_lock lock(content.mutex);
  const ContentTag& tag = content.tag;
  std::uint64_t staged_bytes = 0;
  for (const auto& [page, staged] : content.staged) {
    RangeSet only_staged = staged.image->known;
    if (const auto stored = contents_.page_tag(content, page))
      only_staged.remove(stored->valid(content.format));
    staged_bytes += only_staged.size();
  }
  Holding holding{.cached_bytes = tag.valid_bytes + staged_bytes,
                  .disk_bytes = tag.copy.value_or(CopyTag{}).disk_bytes + tag.chunk_bytes};
  const std::uint64_t paged = tag.block_bytes + (tag.level == Level::kBlock ? staged_bytes : 0);
  if (holding.cached_bytes > 0)
    holding.level = 2 * paged > holding.cached_bytes ? Level::kBlock : Level::kFile;
  return holding;
}

PinRoom DataCache::pins() {
  janitor_.wait_until_loaded();
  return space_.pins();
}

bool DataCache::has_data(FileId file) {
  const ContentRef content = contents_.find(file);
  if (!content) return false;
  const std::shared_lock lock(content->mutex);
  return content->tag.valid_bytes > 0 || content->tag.is_pinned() || !content->staged.empty() ||
         !content->fetches.empty();
}

bool DataCache::is_complete(Content& content) {
  const std::shared_lock lock(content.mutex);
  return !content.retired && content.tag.valid_bytes == content.tag.size;
}

bool DataCache::has_stored(Content& content, const RangeSet& ranges) {
  if (is_complete(content)) return true;
  const ByteRange whole{0, tag_of(content).size};
  if (ranges.covers(whole)) return false;
  for (const ByteRange range : ranges.ranges()) {
    RangeSet missing(range.within(whole));
    contents_.for_each_page(content, content.format.pages_of(range.within(whole)),
                            [&](PageIndex page, const PageTag& tag) {
                              const std::uint64_t start = content.format.bytes_of(page).begin;
                              const RangeSet valid = tag.valid(content.format);
                              for (const ByteRange part : valid.ranges())
                                missing.remove(ByteRange::at(start + part.begin, part.size()));
                            });
    if (!missing.empty()) return false;
  }
  return !is_retired(content);
}

std::vector<RankedData> DataCache::ranked(Partition partition) {
  drain();
  return rank_cached_data(partition, contents_, file_level_, block_level_, sharing_.tenants.size());
}

bool DataCache::awaits_first_reader(Content& content) {
  const std::shared_lock lock(content.mutex);
  return !content.read_ahead.empty() && content.read_ahead.covers({0, content.tag.size});
}

void DataCache::drain() {
  janitor_.wait_until_loaded();
  fetcher_.drain();
  placer_.drain();
  stager_.drain();
  janitor_.tidy();
}

Result<> DataCache::flush() {
  drain();
  NEARFS_TRY(folder_.sync());
  return tags_.sync();
}

void DataCache::tidy() {
  janitor_.wait_until_loaded();
  janitor_.tidy();
}

void DataCache::start_afresh() {
  janitor_.wait_until_loaded();
  contents_.retire_all();
  space_.exclusively([this] {
    while (const ContentRef garbage = contents_.take_garbage()) {
      const std::scoped_lock last_write(garbage->disk_mutex);
      copies_.remove(*garbage);
    }
    copy_folder_.close_all();
    copy_folder_.for_each([this](ContentId id) { copy_folder_.remove(id); });
    chunks_.remove_all();
    file_level_.start_afresh();
    block_level_.start_afresh();
    space_.start_afresh();
  });
}

void DataCache::reconfigure(const Options& options) {
  stager_.set_limit(options.config.cache.staging_memory.bytes);
  stager_.set_level_shares(options.config.cache.levels);
  janitor_.set_min_free(options.min_free);
  space_.exclusively([&] {
    space_.set_capacity(options.capacity.bytes);
    chunks_.fit_to_capacity();
    monitor_.configure(options.config);
  });
}

void DataCache::describe(Status& status) {
  constexpr std::chrono::seconds kPatience{2};
  janitor_.wait_until_loaded(kPatience);
  status.capacity_bytes = space_.capacity();
  status.file_level = {.used_bytes = space_.used(Level::kFile), .items = file_level_.files()};
  status.block_level = {.used_bytes = space_.used(Level::kBlock), .items = block_level_.pages()};
  status.metadata_bytes += janitor_.folder_bytes();
  status.used_bytes = status.file_level.used_bytes + status.block_level.used_bytes +
                      status.metadata_bytes + status.write_back.disk_bytes;
  const PinRoom pin_room = space_.pins();
  status.pinned_bytes = pin_room.pinned_sizes;
  status.pinnable_bytes = pin_room.pinnable;
  status.staged_bytes = stager_.used_bytes();
  monitor_.describe(status);
}

}  // namespace nearfs::cache
