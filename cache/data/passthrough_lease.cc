#include "cache/data/passthrough_lease.h"

#include "cache/data/page_store.h"
#include "cache/levels/file/file_level.h"

namespace nearfs::cache {
namespace {

// Some file systems grant no write lease, and neither does a kernel with fs.leases-enable=0.
bool has_write_leases(const Descriptor& file) {
  const Result<> leased = try_write_lease(file);
  return leased || failed_with(leased, EAGAIN);
}

bool is_whole_copy(const Content& content) REQUIRES_SHARED(content.mutex) {
  return !content.retired && content.tag.copy && content.version && content.staged.empty() &&
         content.tag.level == Level::kFile && content.tag.plain_bytes == content.tag.size;
}

}  // namespace

PassthroughLease::PassthroughLease(const ContentRef& content, SharedFile file, SpaceLedger& space)
    : content_(content),
      file_(std::move(file)),
      space_(space),
      hides_mappings_(!has_write_leases(*file_)) {
  ++content->kernel_holds;
  if (!hides_mappings_) content->may_still_be_mapped = true;
}

PassthroughLease::~PassthroughLease() {
  const MutexLock lock(content_->mutex);
  --content_->kernel_holds;
  space_.request_tidy();  // the copy may be evictable again
}

std::unique_ptr<PassthroughLease> PassthroughLeases::offer(const ContentRef& content) {
  if (const ReaderLock lock(content->mutex); !is_whole_copy(*content)) return nullptr;
  const MutexLock disk(content->disk_mutex);
  const Result<SharedFile> file = copies_.file_of(*content);
  if (!file) return nullptr;
  copies_.inspect(*content, **file);

  const MutexLock lock(content->mutex);
  if (!is_whole_copy(*content) || contents_.is_suspended()) return nullptr;
  const CopyTag& copy = content->tag.copy.value();
  if (copy.verified_in_era != copies_.era() || copy.stamp.size != content->tag.size) {
    if (!std::exchange(content->verifying, true))
      verifier_.submit(
          std::bind_front(&PassthroughLeases::verify, this, content, content->tamperings));
    return nullptr;
  }
  level_.note_handed_out(content);
  return std::make_unique<PassthroughLease>(content, *file, space_);
}

std::unique_ptr<PassthroughLease> PassthroughLeases::inherit(const ContentTag& tag,
                                                             ContentRef current, Descriptor file) {
  const bool is_current = current && current->id == tag.id;
  const ContentRef content =
      is_current ? std::move(current)
                 : std::make_shared<Content>(tag, /*has_row=*/false, /*is_garbage=*/true);
  const MutexLock disk(content->disk_mutex);
  const SharedFile copy = copies_.inherit(*content, std::move(file));
  const MutexLock lock(content->mutex);
  if (!content->retired) level_.note_handed_out(content);
  return std::make_unique<PassthroughLease>(content, copy, space_);
}

void PassthroughLeases::verify(const ContentRef& content, std::uint32_t tamperings,
                               const std::stop_token& stop) {
  std::vector<char> buffer(content->format.page_size);
  bool sound = true;
  std::uint64_t verified_bytes = 0;
  contents_.for_each_page(*content, kAllPages, [&](PageIndex page, const PageTag& tag) {
    sound = sound && !stop.stop_requested() &&
            pages_.load(content, page, tag, buffer) == PageLoad::kLoaded;
    verified_bytes += tag.valid(content->format).size();
  });
  {
    // Gives it the right size, should it have been lengthened.
    const MutexLock disk(content->disk_mutex);
    sound = sound && copies_.edit(*content).has_value();
  }

  const MutexLock lock(content->mutex);
  content->verifying = false;
  if (sound && verified_bytes == content->tag.size && content->tamperings == tamperings &&
      content->tag.copy) {
    content->tag.copy->verified_in_era = copies_.era();
    contents_.save(*content);
  }
}

}  // namespace nearfs::cache
