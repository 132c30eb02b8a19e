#include "cache/namespace/unresolved_renames.h"

namespace nearfs::cache {
namespace {

thread_local bool is_resolving_renames = false;

}  // namespace

void UnresolvedRenames::add(const DirtyRef& file, const Inode& inode) {
  std::string path = paths_.of(inode).value_or("");
  const MutexLock lock(mutex_);
  files_.emplace_back(file, std::move(path));
  has_any_ = true;
}

std::vector<DirtyRef> UnresolvedRenames::files_at(const std::string& path) {
  if (!has_any_ || is_resolving_renames) return {};
  const std::string mountpoint = origin_.mountpoint_of(path);
  std::vector<DirtyRef> found;
  const MutexLock lock(mutex_);
  for (const auto& [file, its_path] : files_) {
    if (origin_.mountpoint_of(its_path) == mountpoint) found.push_back(file);
  }
  return found;
}

Result<> UnresolvedRenames::check_none_at(const std::string& path) {
  return files_at(path).empty() ? Result<>() : fail(ETIMEDOUT);
}

Result<> UnresolvedRenames::resolve_at(const std::string& path) {
  if (files_at(path).empty()) return {};
  const MutexLock alone(resolving_);
  for (const DirtyRef& file : files_at(path)) {
    is_resolving_renames = true;
    const Result<> resolved = resolve_(file);
    is_resolving_renames = false;
    NEARFS_TRY(resolved);
    const MutexLock lock(mutex_);
    std::erase_if(files_, [&](const auto& unresolved) { return unresolved.first == file; });
    has_any_ = !files_.empty();
  }
  return {};
}

void UnresolvedRenames::resolve_all() {
  MutexLock lock(mutex_);
  const auto all = files_;
  lock.unlock();
  // One that stays unresolved is tried again before its next destage.
  for (const auto& [file, path] : all) std::ignore = resolve_at(path);
}

}  // namespace nearfs::cache
