#include "cache/namespace/unresolved_renames.h"

namespace nearfs::cache {
namespace {

thread_local bool is_resolving_renames = false;

}  // namespace

void UnresolvedRenames::add(const Inode& inode, Resolve resolve) {
  auto rename = std::make_shared<const Rename>(paths_.of(inode).value_or(""), std::move(resolve));
  const MutexLock lock(mutex_);
  renames_.push_back(std::move(rename));
  has_any_ = true;
}

std::vector<UnresolvedRenames::RenameRef> UnresolvedRenames::renames_at(const std::string& path) {
  if (!has_any_ || is_resolving_renames) return {};
  const std::string mountpoint = origin_.mountpoint_of(path);
  std::vector<RenameRef> found;
  const MutexLock lock(mutex_);
  for (const RenameRef& rename : renames_) {
    if (origin_.mountpoint_of(rename->path) == mountpoint) found.push_back(rename);
  }
  return found;
}

Result<> UnresolvedRenames::check_none_at(const std::string& path) {
  return renames_at(path).empty() ? Result<>() : fail(ETIMEDOUT);
}

Result<> UnresolvedRenames::resolve_at(const std::string& path) {
  if (renames_at(path).empty()) return {};
  const MutexLock alone(resolving_);
  for (const RenameRef& rename : renames_at(path)) {
    is_resolving_renames = true;
    const Result<> resolved = rename->resolve();
    is_resolving_renames = false;
    NEARFS_TRY(resolved);
    const MutexLock lock(mutex_);
    std::erase(renames_, rename);
    has_any_ = !renames_.empty();
  }
  return {};
}

void UnresolvedRenames::resolve_all() {
  MutexLock lock(mutex_);
  const std::vector<RenameRef> all = renames_;
  lock.unlock();
  // One that stays unresolved is tried again before anything is next sent there.
  for (const RenameRef& rename : all) std::ignore = resolve_at(rename->path);
}

}  // namespace nearfs::cache
