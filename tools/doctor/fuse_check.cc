#include <spdlog/spdlog.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdlib>
#include <fstream>
#include <iostream>

#include "cache/cache.h"
#include "fuse/session.h"
#include "tools/doctor/checks.h"
#include "tools/mounts/child_process.h"
#include "tools/mounts/mountpoint.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

namespace fs = std::filesystem;

constexpr std::chrono::seconds kTrialTimeout{30};
constexpr int kTrialPassesThrough = 0;
constexpr int kTrialMounts = 10;

// A temporary folder for the trial mount, which is removed with its contents.
class TrialFolder {
 public:
  explicit TrialFolder(const fs::path& parent) {
    std::string pattern = parent / ".nearfs-doctor-XXXXXX";
    if (::mkdtemp(pattern.data()) == nullptr) return;
    path_ = pattern;
    for (const char* name : {"origin", "mount"}) ::mkdir((path_ / name).c_str(), S_IRWXU);
  }
  TrialFolder(const TrialFolder&) = delete;
  TrialFolder& operator=(const TrialFolder&) = delete;
  ~TrialFolder() {
    if (path_.empty()) return;
    const cache::UserResult<MountTable> table = MountTable::read();
    if (const Mount* left = table ? table->nearfs_at(path_ / "mount") : nullptr)
      std::ignore = remove_mount(*left, Removal::kEvenIfBusy);
    std::error_code ignored;
    fs::remove_all(path_, ignored);
  }

  const fs::path& path() const { return path_; }  // empty if it could not be made

 private:
  fs::path path_;
};

cache::UserResult<fuse::PassthroughStatus> mount_on_trial(const fs::path& folder,
                                                          bool passthrough) {
  spdlog::set_level(spdlog::level::off);
  cache::CacheOptions options{.origins = {{.path = folder / "origin"}}, .dir = folder / "cache"};
  options.config.cache.size = config::kMinCacheSize;
  const std::unique_ptr<cache::Cache> trial = NEARFS_TRY(cache::Cache::open(options));
  const std::unique_ptr<fuse::Session> session = NEARFS_TRY(fuse::Session::mount(
      trial->file_system(),
      {.mountpoint = folder / "mount", .source = folder / "origin", .passthrough = passthrough}));
  return session->passthrough();
}

int report_trial(const cache::UserResult<fuse::PassthroughStatus>& trial) {
  std::cout << (trial ? trial->reason : trial.error().message) << std::flush;
  if (!trial) return EXIT_FAILURE;
  return trial->available ? kTrialPassesThrough : kTrialMounts;
}

}  // namespace

// Linux 6.15 added two sysctls that time out FUSE requests. A new mount takes the lower one.
void check_request_timeouts(Diagnoses& found) {
  for (const std::string name : {"default_request_timeout", "max_request_timeout"}) {
    unsigned seconds = 0;
    if (!(std::ifstream("/proc/sys/fs/fuse/" + name) >> seconds) || seconds == 0) continue;
    found.warn("fuse",
               "fs.fuse." + name + " is " + std::to_string(seconds) +
                   " s: the kernel aborts the mount once a lock or an outage keeps a program " +
                   "waiting that long",
               "run 'sysctl fs.fuse." + name + "=0', and mount again");
  }
}

void note_passthrough(bool is_available, const std::string& reason, Diagnoses& found) {
  if (is_available) {
    found.ok("passthrough", reason);
  } else {
    found.warn("passthrough", "not available: " + reason,
               "the cache works without it; with it, large files are read at the disk's speed");
  }
}

void check_fuse(const fs::path& cache_dir, const config::CacheSettings& settings,
                Diagnoses& found) {
  if (const cache::UserResult<> device = check_fuse_device(); !device) {
    found.fault("fuse", device.error());
    return;
  }
  const fs::path parent = nearest_existing(cache_dir);
  const TrialFolder folder(parent);
  if (folder.path().empty()) {
    found.fault("fuse", "no mount was tried, since " + quote(parent) + " takes no new folder",
                "check that disk, or choose another --cache-dir");
    return;
  }
  cache::UserResult<ChildProcess> child = ChildProcess::start(
      [&] { return report_trial(mount_on_trial(folder.path(), settings.passthrough)); });
  if (!child) {
    found.fault("fuse", child.error());
    return;
  }
  const std::optional<int> status = child->wait_for(kTrialTimeout);
  if (status == kTrialPassesThrough || status == kTrialMounts) {
    found.ok("fuse", "a trial mount works");
    note_passthrough(status == kTrialPassesThrough, child->output(), found);
    return;
  }
  found.fault("fuse", "a trial mount " + (status ? "failed: " + child->output() : "hung"),
              ::geteuid() == 0
                  ? "in a container, allow mounting with '--cap-add SYS_ADMIN'"
                  : "install the package fuse3, whose fusermount3 must be set-uid root");
}

}  // namespace nearfs::tools
