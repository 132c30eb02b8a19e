// The whole origin: the file system that its root lies in, and those that are mounted below that.
// Each has its own traits, deadlines and health, so one that hangs or is unmounted is an outage of
// its subtree alone. Thread-safe. Its files must be let go before it is.
//
// The calls that Origin has mean the same here, with paths from the origin's root.
#pragma once

#include <list>
#include <map>

#include "cache/base/ticker.h"
#include "cache/origin/guarded_origin.h"
#include "cache/origin/submount_watch.h"

namespace nearfs::cache {

class OriginTree {
 public:
  struct Listener {
    std::function<void(const OriginMarks&)> on_marks;
    // A change that was reported as failed has reached the origin after all.
    std::function<void()> on_late_change;
  };

  // `path` is canonical. This does not touch it.
  OriginTree(std::filesystem::path path, const OriginMarks& marks,
             std::shared_ptr<Counters> counters);

  Result<Attributes> stat(const std::string& path);
  Result<OriginFileRef> open(const std::string& path, int flags);
  Result<OriginFileRef> create(const std::string& path, int flags, mode_t mode, Creator creator);
  Result<> make(const std::string& path, const NewNode& node, Creator creator);
  Result<> link(const std::string& from, const std::string& to);
  Result<> remove(const std::string& path, bool is_folder);
  Result<> rename(const std::string& from, const std::string& to, unsigned flags);
  // These two are of the file system that `path` lies in.
  Result<OriginSpace> space(const std::string& path);
  Result<> probe(const std::string& path);

  // A call by path has the server confirm only the last name. This does so for the folders on the
  // way, for a caller that has not just looked them up.
  Result<> refresh_folders_above(const std::string& path);
  // The same as stat(), and quicker, for a name in the open `folder` that is no mountpoint.
  Result<Attributes> stat_child(OriginFile& folder, const std::string& path);
  // The names in a folder at which something is mounted, or is missed.
  std::vector<std::string> mountpoints_in(const std::string& folder);

  // For an answer about `path` that would make the cache forget a file. An origin that has lost its
  // footing can say of every name that it is missing.
  template <typename T>
  Result<T> doubting_absence(const std::string& path, Result<T> result) {
    if (!says_name_is_gone(result)) return result;
    const Result<> answers = probe(path);
    if (answers) return result;
    return failed_with(answers, EINTR) ? fail(EINTR) : fail(EHOSTDOWN);
  }

  // None of the rest touches the origin.

  // Without any, the path "" does for every other in those that follow.
  bool has_submounts() const { return has_submounts_; }
  // The path of the file system that `path` lies in.
  std::string mountpoint_of(const std::string& path);
  const Traits& traits_at(const std::string& path) { return known_mount_of(path).traits(); }
  // Nothing until it has been found out. Some folders of a file system may differ from the rest.
  std::optional<bool> ignores_case_at(const std::string& path);
  const SizeLimit& size_limit_at(const std::string& path) {
    return known_mount_of(path).guard().root().size_limit();
  }
  const Health& health_at(const std::string& path) { return known_mount_of(path).guard().health(); }
  // Of the file system that the root lies in.
  bool online() const { return !root_.guard().health().outage(); }
  // In any of them.
  bool has_stuck_change();

  OriginMarks marks();
  void set_listener(Listener listener);
  void set_timeout(std::chrono::nanoseconds timeout);
  // For a daemon that is stopping: no call is waited for more than a moment.
  void hurry();

 private:
  struct Route {
    GuardedOrigin* mount = nullptr;
    std::string path;  // from the root of that mount

    bool is_at_mountpoint() const { return path.empty(); }
  };

  Result<Route> route(const std::string& path);
  GuardedOrigin& known_mount_of(const std::string& path);
  std::vector<GuardedOrigin*> all_mounts();
  void forget_mounts_below(const std::string& folder);
  void tick();

  // With mutex_ held.
  Route known_route(const std::string& path);
  void read_mount_table();
  void add_submount(const std::string& path, const OriginMark& mark);

  const std::filesystem::path path_;
  const std::shared_ptr<Counters> counters_;
  GuardedOrigin root_;
  std::atomic<bool> has_submounts_ = false;

  std::mutex mutex_;  // guards the seven that follow; never held across a call to the origin
  SubmountWatch watch_;
  // In the mount table, and not entered yet. Nothing is remembered of one that never is.
  SubmountWatch::Paths unvisited_;
  std::map<std::string, GuardedOrigin*, std::less<>> submounts_;
  // Owns them, also those that have been forgotten, which may still have open files.
  std::list<GuardedOrigin> owned_;
  std::uint64_t revision_ = 0;  // of submounts_
  std::optional<std::chrono::nanoseconds> timeout_;
  bool is_hurried_ = false;

  std::mutex tick_mutex_;  // guards the two that follow; taken first
  Listener listener_;
  std::uint64_t saved_revision_ = 0;
  Ticker ticker_{Guard::kPeriod, [this](const std::stop_token&) { tick(); }};
};

}  // namespace nearfs::cache
