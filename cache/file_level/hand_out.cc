#include "cache/file_level/hand_out.h"

namespace nearfs::cache {
namespace {

// With the content's mutex held.
bool is_whole_copy(const Content& content) {
  return !content.retired && content.tag.copy && content.version && content.staged.empty() &&
         content.tag.level == Level::kFile && content.tag.plain_bytes == content.tag.size;
}

}  // namespace

std::unique_ptr<KernelCopy> HandOut::offer(const ContentRef& content) {
  if (const std::shared_lock lock(content->mutex); !is_whole_copy(*content)) return nullptr;
  const std::scoped_lock disk(content->disk_mutex);
  const Result<std::shared_ptr<const Descriptor>> file = copies_.file_of(*content);
  if (!file) return nullptr;
  copies_.inspect(*content, **file);

  const std::scoped_lock lock(content->mutex);
  if (!is_whole_copy(*content) || contents_.is_suspended()) return nullptr;
  const CopyTag& copy = content->tag.copy.value();
  if (copy.sound_in != copies_.era() || copy.stamp.size != content->tag.size) {
    if (!std::exchange(content->verifying, true)) {
      verifier_.submit([this, content, seen = content->tamperings](const std::stop_token& stop) {
        verify(content, seen, stop);
      });
    }
    return nullptr;
  }
  if (!std::exchange(content->handed_out, true)) {
    level_.set_handed_out(content->file, true);
    const std::scoped_lock listing(mutex_);
    handed_out_.emplace(content->id, content);
  }
  return std::make_unique<KernelCopy>(content, *file);
}

void HandOut::verify(const ContentRef& content, std::uint32_t tamperings,
                     const std::stop_token& stop) {
  std::vector<char> buffer(content->format.page_size);
  bool sound = true;
  std::uint64_t verified_bytes = 0;
  contents_.for_each_page(*content, kAllPages, [&](PageIndex page, const PageTag& tag) {
    sound = sound && !stop.stop_requested() && pages_.load(content, page, tag, buffer).has_value();
    verified_bytes += tag.valid(content->format).size();
  });
  {
    // Gives it the right size, should it have been lengthened.
    const std::scoped_lock disk(content->disk_mutex);
    sound = sound && copies_.edit(*content).has_value();
  }

  const std::scoped_lock lock(content->mutex);
  content->verifying = false;
  if (sound && verified_bytes == content->tag.size && content->tamperings == tamperings &&
      content->tag.copy) {
    content->tag.copy->sound_in = copies_.era();
    contents_.save(*content);
  }
}

bool HandOut::is_in_kernel(const ContentRef& content) {
  if (const std::shared_lock lock(content->mutex); !content->handed_out) return false;
  const Result<std::shared_ptr<const Descriptor>> file = copies_.file_of(*content);
  const std::scoped_lock lock(content->mutex);
  if (!content->handed_out) return false;
  if (!content->retired) {
    if (file ? KernelCopy::is_in_use_locked(*content, **file)
             : content->kernel_holds > 0 || !is_damage(file.error())) {
      return true;
    }
    level_.set_handed_out(content->file, false);
  }
  content->handed_out = false;
  const std::scoped_lock listing(mutex_);
  handed_out_.erase(content->id);
  return false;
}

bool HandOut::evict(const ContentRef& content) {
  // Keeps it from being handed out between the question and the retirement.
  const std::scoped_lock disk(content->disk_mutex);
  if (const std::shared_lock lock(content->mutex); content->tag.is_pinned()) return false;
  if (is_in_kernel(content)) return false;
  contents_.retire(content);
  return true;
}

void HandOut::take_back_unused() {
  std::unique_lock listing(mutex_);
  const std::unordered_map<ContentId, ContentRef> all = handed_out_;
  listing.unlock();
  for (const auto& [id, content] : all) is_in_kernel(content);
}

}  // namespace nearfs::cache
