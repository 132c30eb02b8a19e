// The whole origin: the file system that its root lies in, and those that are mounted below that.
// Each has its own traits, deadlines and health, so one that hangs or is unmounted is an outage of
// its subtree alone. Thread-safe. It must outlive its open files.
//
// A path leads from the origin's root, which is "". No symbolic link in it is followed.
#pragma once

#include <list>
#include <map>
#include <set>

#include "cache/origin/origin_mount.h"

namespace nearfs::cache {

// Follows the kernel's mount table for what is mounted below a folder. It touches none of those
// mounts. Not thread-safe.
class SubmountWatch {
 public:
  using Paths = std::set<std::string, std::less<>>;

  // `root` is canonical.
  explicit SubmountWatch(std::filesystem::path root);

  // The mountpoints, from the root, or nothing if the table is as it was at the last call.
  std::optional<Paths> take_change();
  // Renaming a folder moves the mounts below it, and the kernel does not count that as a change.
  void read_again() { is_outdated_ = true; }

 private:
  const std::filesystem::path root_;
  const Descriptor table_;
  bool is_outdated_ = true;
};

class OriginTree {
 public:
  struct Listener {
    // The fingerprints have changed, and should be saved.
    std::function<void(const OriginFingerprints&)> on_fingerprints;
    // A change that was reported as failed has reached the origin after all.
    std::function<void()> on_late_change;
  };

  // `path` is canonical. This does not touch it.
  OriginTree(std::filesystem::path path, const OriginFingerprints& fingerprints,
             std::shared_ptr<Counters> counters, Scheduler& scheduler)
      : path_(std::move(path)),
        counters_(std::move(counters)),
        scheduler_(scheduler),
        root_(path_, fingerprints.root, counters_, scheduler, ticker_),
        watch_(path_) {
    const MutexLock lock(mutex_);
    for (const SubmountFingerprint& known : fingerprints.submounts)
      add_submount(known.path, known.fingerprint);
  }

  Result<Attributes> stat(const std::string& path);
  Result<OriginFileRef> open(const std::string& path, int flags);
  // Fails with EEXIST if the name is taken. With O_TMPFILE, `path` is that of a folder.
  Result<OriginFileRef> create(const std::string& path, int flags, mode_t mode, Creator creator);
  Result<> make(const std::string& path, const NewNode& node, Creator creator);
  Result<> link(const std::string& from, const std::string& to);
  Result<> remove(const std::string& path, bool is_folder);
  Result<> rename(const std::string& from, const std::string& to, unsigned flags);
  // These two ask the file system that `path` lies in. A probe succeeds if the origin itself
  // answers, and not only a cache in front of it.
  Result<OriginSpace> space(const std::string& path, Duration trust);
  Result<> probe(const std::string& path);

  // A call by path has the server confirm only the last name. This does so for the folders on the
  // way, for a caller that has not just looked them up.
  Result<> refresh_folders_above(const std::string& path);
  // The same as stat(), and quicker, for a name in the open `folder` that is no mountpoint.
  Result<Attributes> stat_child(OriginFile& folder, const std::string& path);
  // The names in a folder at which something is mounted, or is known to belong.
  std::vector<std::string> mountpoints_in(const std::string& folder);

  // Passes `result` on, but believes "no such file" only if a probe succeeds. An origin that has
  // lost its connection can report every name as missing, and the cache would forget those files.
  template <typename T>
  Result<T> doubting_absence(const std::string& path, Result<T> result) {
    if (!says_name_is_gone(result)) return result;
    const Result<> answers = probe(path);
    if (answers) return result;
    return failed_with(answers, EINTR) ? fail(EINTR) : fail(EHOSTDOWN);
  }

  // None of the rest touches the origin.

  // The files that the last daemon has kept open, by what OriginFile::keep() gave it.
  std::map<int, OriginFileRef> inherit_files(const Notes& notes);
  // If there are none, the functions below give the same answer for "" as for any path.
  bool has_submounts() const { return has_submounts_; }
  // The path of the file system that `path` lies in.
  std::string mountpoint_of(const std::string& path);
  const Traits& traits_at(const std::string& path) { return known_mount_of(path).root().traits(); }
  // Nothing until it has been found out. Some folders of a file system may differ from the rest.
  std::optional<bool> ignores_case_at(const std::string& path);
  std::optional<FixedModes> fixed_modes_at(const std::string& path) {
    return known_mount_of(path).root().fixed_modes();
  }
  const SizeLimit& size_limit_at(const std::string& path) {
    return known_mount_of(path).root().size_limit();
  }
  std::uint64_t longest_name_at(const std::string& path) {
    const std::uint64_t longest = known_mount_of(path).root().fingerprint().space.longest_name;
    return longest > 0 ? longest : UINT64_MAX;  // a FUSE file system need not say
  }
  const OriginHealth& health_at(const std::string& path) {
    return known_mount_of(path).executor().health();
  }
  bool online() { return !root_.executor().health().outage(); }  // the root's mount
  // These two are of any mount. The second includes calls that only read.
  bool has_stuck_change();
  bool awaits_returns();

  OriginFingerprints fingerprints();
  void set_listener(Listener listener);
  void set_timeout(Duration timeout);
  // For a daemon that is stopping: no call is waited for more than a moment.
  void hurry();
  // As in DeadlineExecutor, of every mount.
  void hold_changes(bool holds);
  bool has_change_under_way();

 private:
  struct Route {
    OriginMount* mount = nullptr;
    std::string path;  // from the root of that mount

    bool is_at_mountpoint() const { return path.empty(); }
  };

  Result<Route> route(const std::string& path);
  OriginMount& known_mount_of(const std::string& path);
  std::vector<OriginMount*> all_mounts();
  void forget_mounts_below(const std::string& folder);
  TimedTask::Again tick();
  Route known_route(const std::string& path) REQUIRES(mutex_);
  void read_mount_table() REQUIRES(mutex_);
  void add_submount(const std::string& path, const OriginFingerprint& fingerprint) REQUIRES(mutex_);

  const std::filesystem::path path_;
  const std::shared_ptr<Counters> counters_;
  Scheduler& scheduler_;
  OriginMount root_;
  std::atomic<bool> has_submounts_ = false;

  Mutex mutex_;  // never held across a call to the origin
  SubmountWatch watch_ GUARDED_BY(mutex_);
  // Mountpoints that no call has gone into yet. They get no OriginMount or fingerprint until then.
  SubmountWatch::Paths unvisited_ GUARDED_BY(mutex_);
  std::map<std::string, OriginMount*, std::less<>> submounts_ GUARDED_BY(mutex_);
  // Every submount, including those dropped from submounts_, which may still have open files.
  std::list<OriginMount> owned_ GUARDED_BY(mutex_);
  std::uint64_t revision_ GUARDED_BY(mutex_) = 0;  // of submounts_
  std::optional<Duration> timeout_ GUARDED_BY(mutex_);
  bool is_hurried_ GUARDED_BY(mutex_) = false;
  bool holds_changes_ GUARDED_BY(mutex_) = false;

  Mutex tick_mutex_{LockRank::kOutermost};  // held while the listener runs
  Listener listener_ GUARDED_BY(tick_mutex_);
  std::uint64_t saved_revision_ GUARDED_BY(tick_mutex_) = 0;
  TimedTask ticker_{scheduler_, [this](const std::stop_token&) { return tick(); }};
};

}  // namespace nearfs::cache
