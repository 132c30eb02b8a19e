#include "cache/file_level/kernel_copy.h"

#include "cache/data/content.h"

namespace nearfs::cache {

KernelCopy::KernelCopy(std::shared_ptr<Content> content, std::shared_ptr<const Descriptor> file)
    : content_(std::move(content)), file_(std::move(file)) {
  ++content_->kernel_holds;
}

KernelCopy::~KernelCopy() {
  const std::scoped_lock lock(content_->mutex);
  --content_->kernel_holds;
}

bool KernelCopy::is_current() const { return !is_retired(*content_); }

std::uint64_t KernelCopy::size() const {
  const std::shared_lock lock(content_->mutex);
  return content_->tag.size;
}

}  // namespace nearfs::cache
