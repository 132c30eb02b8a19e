// The real nearfs program, mounted over an origin with a cache of its own. Not thread-safe.
// Every member throws, with the program's own words, when a command fails.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <filesystem>
#include <map>
#include <memory>
#include <string>

#include "tests/support/files.h"
#include "tests/support/process.h"

namespace nearfs::test {

// $NEARFS_PROGRAM, or else the one in the build tree.
std::string nearfs_program();
Outcome run_nearfs(const Command& arguments);

// The output of `status --json`. A nested field is named as in "levels.file.used_bytes".
class Status {
 public:
  explicit Status(const std::string& json);

  const std::string& text(const std::string& field) const;
  std::uint64_t number(const std::string& field) const { return std::stoull(text(field)); }
  bool flag(const std::string& field) const { return text(field) == "true"; }

 private:
  std::map<std::string, std::string> fields_;
};

struct MountOptions {
  std::string size = "256MiB";
  std::string revalidate = "1h";
  std::string cache_keys;  // more YAML for `cache:`, as in "passthrough: false, eviction: lru"
  std::string config;      // more YAML for the top level
  Command arguments;       // more for `nearfs mount`
  Command launcher;        // put before the daemon's command, as in {"prlimit", "--nofile=256"}
  std::filesystem::path cache_dir;  // if empty, a temporary folder
  // `status` waits for a large cache to load, which programs need not.
  bool awaits_status = true;
};

class Mount {
 public:
  explicit Mount(std::filesystem::path origin, MountOptions options = {});
  // Kills the daemon. Call unmount() to learn whether it stops cleanly.
  ~Mount();

  std::filesystem::path path() const { return folder_.path() / "mount"; }
  std::filesystem::path cache_dir() const {
    return options_.cache_dir.empty() ? folder_.path() / "cache" : options_.cache_dir;
  }
  std::filesystem::path control_socket() const;
  // Changes take effect at the next mount().
  MountOptions& options() { return options_; }

  void mount();
  // Includes await_clean_exit().
  void unmount();
  // Hands over the daemon, which cannot end while a FUSE file system holds one of its threads.
  std::unique_ptr<Process> unmount_without_waiting();
  // Throws unless the daemon exits with 0, which is how a sanitizer's report fails a test.
  void await_clean_exit();
  void remount();
  // kill -9, which leaves the mountpoint dead.
  void crash();

  void flush(std::chrono::seconds timeout = kPatience) const;
  Status status() const;
  std::uint64_t cache_disk_usage() const { return disk_usage(cache_dir()); }

  // These three concern the current daemon.
  bool running() const { return daemon_ != nullptr; }
  pid_t pid() const { return daemon_->pid(); }
  std::string log() const { return daemon_ ? daemon_->errors_so_far() : ""; }

 private:
  std::filesystem::path origin_;
  MountOptions options_;
  TempDir folder_;
  std::unique_ptr<Process> daemon_;
};

}  // namespace nearfs::test
