#include "cache/origin/origin_tree.h"

#include <fcntl.h>
#include <poll.h>

#include <ranges>

#include "cache/base/mount_info.h"
#include "cache/origin/sync_witness.h"

namespace nearfs::cache {
namespace {

std::string_view folder_above(std::string_view path) {
  const std::size_t slash = path.rfind('/');
  return slash == std::string_view::npos ? "" : path.substr(0, slash);
}

// The longest of `paths` that is `path` or a folder above it, or "".
template <typename Paths>
std::string_view longest_prefix_in(const Paths& paths, std::string_view path) {
  if (paths.empty()) return "";
  while (!path.empty() && !paths.contains(path)) path = folder_above(path);
  return path;
}

}  // namespace

SubmountWatch::SubmountWatch(std::filesystem::path root)
    : root_(std::move(root)), table_(::open("/proc/self/mountinfo", O_RDONLY | O_CLOEXEC)) {}

std::optional<SubmountWatch::Paths> SubmountWatch::take_change() {
  // The kernel reports each change once.
  pollfd change{.fd = table_.get(), .events = POLLPRI};
  if (::poll(&change, 1, 0) > 0) is_outdated_ = true;
  if (!is_outdated_) return std::nullopt;
  const std::optional<std::vector<MountInfo>> mounts = read_mounts();
  if (!mounts) return std::nullopt;
  is_outdated_ = false;

  Paths below;
  for (const MountInfo& mount : *mounts) {
    // An automounter's trigger is no file system, and entering it would set it off.
    if (mount.mountpoint == root_ || !is_within(mount.mountpoint, root_) || mount.type == "autofs")
      continue;
    const bool is_covered = mount_containing(*mounts, mount.mountpoint) != &mount;
    if (!is_covered) below.insert(mount.mountpoint.lexically_relative(root_));
  }
  return below;
}

void OriginTree::add_submount(const std::string& path, const OriginFingerprint& fingerprint) {
  OriginMount& mount =
      owned_.emplace_back(path_ / path, fingerprint, counters_, scheduler_, ticker_);
  if (timeout_) mount.executor().set_timeout(*timeout_);
  if (is_hurried_) mount.executor().hurry();
  mount.executor().hold_changes(holds_changes_);
  submounts_.emplace(path, &mount);
  has_submounts_ = true;
}

void OriginTree::read_mount_table() {
  std::optional<SubmountWatch::Paths> mounted = watch_.take_change();
  if (!mounted) return;
  unvisited_ = std::move(*mounted);
  for (const std::string& known : std::views::keys(submounts_)) unvisited_.erase(known);
}

OriginTree::Route OriginTree::known_route(const std::string& path) {
  const std::string_view mountpoint = longest_prefix_in(submounts_, path);
  if (mountpoint.empty()) return {&root_, path};
  return {submounts_.find(mountpoint)->second,
          path.substr(std::min(path.size(), mountpoint.size() + 1))};
}

Result<OriginTree::Route> OriginTree::route(const std::string& path) {
  MutexLock lock(mutex_);
  read_mount_table();
  while (true) {
    const std::string mountpoint(longest_prefix_in(unvisited_, path));
    if (mountpoint.empty()) return known_route(path);
    const Route above = known_route(mountpoint);
    lock.unlock();
    // The table does not say whether it is a folder. A single file is left to the mount above it.
    const bool is_folder = NEARFS_TRY([&]() -> Result<bool> {
      const Result<OriginFileRef> opened = above.mount->open(above.path, O_PATH | O_DIRECTORY);
      if (!opened && !says_name_is_gone(opened)) return fail(opened.error());
      return opened.has_value();
    }());
    lock.lock();
    if (unvisited_.erase(mountpoint) != 0 && is_folder) add_submount(mountpoint, {});
  }
}

Result<Attributes> OriginTree::stat(const std::string& path) {
  const Route at = NEARFS_TRY(route(path));
  return at.mount->stat(at.path);
}

// From the top down, since opening a folder refreshes the names in it.
Result<> OriginTree::refresh_folders_above(const std::string& path) {
  const std::string_view folder = folder_above(path);
  for (std::size_t end = 0; end < folder.size(); end = folder.find('/', end + 1)) {
    const std::string above(folder.substr(0, end));
    if (traits_at(above).refresh == Traits::Refresh::kFolderFirst)
      NEARFS_TRY(open(above, O_PATH | O_DIRECTORY));
  }
  return {};
}

Result<Attributes> OriginTree::stat_child(OriginFile& folder, const std::string& path) {
  const Attributes found = NEARFS_TRY(folder.stat_child(name_in(path)));
  MutexLock lock(mutex_);
  const Route at = known_route(path);
  lock.unlock();
  at.mount->note_name(at.path);
  return found;
}

Result<OriginFileRef> OriginTree::open(const std::string& path, int flags) {
  const Route at = NEARFS_TRY(route(path));
  return at.mount->open(at.path, flags);
}

Result<OriginFileRef> OriginTree::create(const std::string& path, int flags, mode_t mode,
                                         Creator creator) {
  const Route at = NEARFS_TRY(route(path));
  return at.mount->create(at.path, flags, mode, creator);
}

Result<> OriginTree::make(const std::string& path, const NewNode& node, Creator creator) {
  const Route at = NEARFS_TRY(route(path));
  return at.mount->make(at.path, node, creator);
}

Result<> OriginTree::link(const std::string& from, const std::string& to) {
  const Route source = NEARFS_TRY(route(from));
  const Route target = NEARFS_TRY(route(to));
  if (source.mount != target.mount) return fail(EXDEV);
  return source.mount->link(source.path, target.path);
}

Result<> OriginTree::remove(const std::string& path, bool is_folder) {
  const Route at = NEARFS_TRY(route(path));
  if (at.is_at_mountpoint()) return fail(EBUSY);
  return at.mount->remove(at.path, is_folder);
}

Result<> OriginTree::rename(const std::string& from, const std::string& to, unsigned flags) {
  const Route source = NEARFS_TRY(route(from));
  const Route target = NEARFS_TRY(route(to));
  if (source.is_at_mountpoint() || target.is_at_mountpoint()) return fail(EBUSY);
  if (source.mount != target.mount) return fail(EXDEV);
  NEARFS_TRY(source.mount->rename(source.path, target.path, flags));
  forget_mounts_below(from);
  forget_mounts_below(to);
  return {};
}

// The mounts below a renamed folder move with it, and are found again under their new paths.
void OriginTree::forget_mounts_below(const std::string& folder) {
  const auto is_below = [prefix = folder + "/"](const std::string& path) {
    return path.starts_with(prefix);
  };
  const MutexLock lock(mutex_);
  if (std::erase_if(submounts_, [&](const auto& mount) { return is_below(mount.first); }) +
          std::erase_if(unvisited_, is_below) >
      0) {
    watch_.read_again();
    ++revision_;
    ticker_.run_within(DeadlineExecutor::kPeriod);
  }
}

Result<OriginSpace> OriginTree::space(const std::string& path, Duration trust) {
  return NEARFS_TRY(route(path)).mount->space(trust);
}

Result<> OriginTree::probe(const std::string& path) {
  return known_mount_of(path).executor().probe();
}

std::vector<std::string> OriginTree::mountpoints_in(const std::string& folder) {
  std::vector<std::string> names;
  const auto add = [&](const std::string& path) {
    if (folder_above(path) == folder) names.push_back(name_in(path));
  };
  const MutexLock lock(mutex_);
  read_mount_table();
  std::ranges::for_each(unvisited_, add);
  std::ranges::for_each(std::views::keys(submounts_), add);
  return names;
}

std::string OriginTree::mountpoint_of(const std::string& path) {
  const MutexLock lock(mutex_);
  return std::string(longest_prefix_in(submounts_, path));
}

OriginMount& OriginTree::known_mount_of(const std::string& path) {
  if (path.empty()) return root_;
  const MutexLock lock(mutex_);
  return *known_route(path).mount;
}

std::optional<bool> OriginTree::ignores_case_at(const std::string& path) {
  return known_mount_of(path).root().ignores_case();
}

std::vector<OriginMount*> OriginTree::all_mounts() {
  std::vector<OriginMount*> mounts{&root_};
  const MutexLock lock(mutex_);
  for (OriginMount& mount : owned_) mounts.push_back(&mount);
  return mounts;
}

bool OriginTree::has_stuck_change() {
  return std::ranges::any_of(all_mounts(), [](OriginMount* mount) {
    return mount->executor().health().has_stuck_change();
  });
}

bool OriginTree::awaits_returns() {
  return std::ranges::any_of(
      all_mounts(), [](OriginMount* mount) { return mount->executor().health().awaits_returns(); });
}

std::map<int, OriginFileRef> OriginTree::inherit_files(const Notes& notes) {
  std::map<int, InheritedFile> files;
  for (Inherited<DescriptorNote>& one : notes.take<DescriptorNote>()) {
    InheritedFile& file = files[one.value.owner];
    if (one.descriptor.get() == one.value.owner) {
      file.first = std::move(one);
    } else {
      file.second = std::move(one);
    }
  }
  for (auto& [owner, call] : SyncWitness::take_inherited(notes))
    files[owner].sync_calls.push_back(std::move(call));

  std::map<int, OriginFileRef> inherited;
  for (auto& [owner, file] : files) {
    if (!file.first.descriptor) continue;
    const std::string path = path_of_descriptor(owner).lexically_relative(path_);
    MutexLock lock(mutex_);
    const Route at = known_route(path);
    lock.unlock();
    inherited.emplace(owner, at.mount->inherit(at.path, notes, std::move(file)));
  }
  return inherited;
}

OriginFingerprints OriginTree::fingerprints() {
  OriginFingerprints all{.root = root_.root().fingerprint()};
  const MutexLock lock(mutex_);
  for (const auto& [path, mount] : submounts_)
    all.submounts.push_back({path, mount->root().fingerprint()});
  return all;
}

void OriginTree::set_listener(Listener listener) {
  const MutexLock lock(tick_mutex_);
  listener_ = std::move(listener);
  ticker_.run_within(DeadlineExecutor::kPeriod);  // for what happened while there was none
}

void OriginTree::set_timeout(Duration timeout) {
  const MutexLock lock(mutex_);
  timeout_ = timeout;
  root_.executor().set_timeout(timeout);
  for (OriginMount& mount : owned_) mount.executor().set_timeout(timeout);
}

void OriginTree::hurry() {
  const MutexLock lock(mutex_);
  is_hurried_ = true;
  root_.executor().hurry();
  for (OriginMount& mount : owned_) mount.executor().hurry();
}

void OriginTree::hold_changes(bool holds) {
  const MutexLock lock(mutex_);
  holds_changes_ = holds;
  root_.executor().hold_changes(holds);
  for (OriginMount& mount : owned_) mount.executor().hold_changes(holds);
}

bool OriginTree::has_change_under_way() {
  return std::ranges::any_of(
      all_mounts(), [](OriginMount* mount) { return mount->executor().has_change_under_way(); });
}

TimedTask::Again OriginTree::tick() {
  const MutexLock ticking(tick_mutex_);
  MutexLock lock(mutex_);
  std::uint64_t revision = revision_;
  lock.unlock();
  TimedTask::Again again;
  for (OriginMount* const mount : all_mounts()) {
    DeadlineExecutor& executor = mount->executor();
    if (executor.tick()) again = DeadlineExecutor::kPeriod;
    if (listener_.on_late_change && executor.take_late_change()) listener_.on_late_change();
    revision += executor.root().revision();
  }
  if (listener_.on_fingerprints && std::exchange(saved_revision_, revision) != revision)
    listener_.on_fingerprints(fingerprints());
  return again;
}

}  // namespace nearfs::cache
