#include "cache/file_level/kernel_copy.h"

#include <fcntl.h>

#include <csignal>

#include "cache/data/content.h"

namespace nearfs::cache {
namespace {

// A mapping outlives the handle that made it, and the kernel never says when it ends. But it
// grants a write lease only on a file that nobody else has open or mapped, and else gives EAGAIN.
Result<> try_write_lease(const Descriptor& file) {
  // Should the lease be broken in this instant, the signal is one that is ignored by default.
  ::fcntl(file.get(), F_SETSIG, SIGURG);
  NEARFS_TRY(checked(::fcntl(file.get(), F_SETLEASE, F_WRLCK)));
  ::fcntl(file.get(), F_SETLEASE, F_UNLCK);
  return {};
}

// Some file systems grant none, and neither does a kernel with fs.leases-enable=0.
bool lease_can_tell(const Descriptor& file) {
  const Result<> leased = try_write_lease(file);
  return leased || failed_with(leased, EAGAIN);
}

}  // namespace

KernelCopy::KernelCopy(std::shared_ptr<Content> content, SharedFile file)
    : content_(std::move(content)),
      file_(std::move(file)),
      hides_mappings_(!lease_can_tell(*file_)) {
  ++content_->kernel_holds;
  if (!hides_mappings_) content_->needs_lease = true;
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

bool KernelCopy::is_in_use(Content& content, const Descriptor& file) {
  const std::scoped_lock lock(content.mutex);
  return is_in_use_locked(content, file);
}

bool KernelCopy::is_in_use_locked(const Content& content, const Descriptor& file) {
  return content.kernel_holds > 0 || (content.needs_lease && !try_write_lease(file));
}

}  // namespace nearfs::cache
