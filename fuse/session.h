// One mount: the connection to the kernel, and the threads that answer it. Thread-safe.
#pragma once

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "cache/base/result.h"

namespace nearfs::cache {
class FileSystem;
}

namespace nearfs::fuse {

// A mount option of our own: the mount refuses to be idmapped.
inline constexpr std::string_view kNoIdmapOption = "noidmap";

struct SessionOptions {
  std::filesystem::path mountpoint;        // canonical
  std::string source;                      // shown in the mount table, beside the type fuse.nearfs
  std::vector<std::string> mount_options;  // one option each, such as "ro" or "allow_other"
  bool passthrough = true;
  bool skips_opens = false;        // only for a read-only mount
  bool has_rules_by_user = false;  // or by group
  // Called once, on a thread of the session, when the kernel ends the connection.
  std::function<void()> on_unmounted;
};

struct PassthroughStatus {
  bool available = false;
  std::string reason;       // in words: why it is not available, or what it applies to
  std::uint64_t opens = 0;  // that were handed to the kernel
  std::uint64_t bytes = 0;  // the sizes of their files: how much of each was read is not seen
};

class Session {
 public:
  // Returns once the mount answers requests. Takes SIGRTMIN for itself.
  static cache::UserResult<std::unique_ptr<Session>> mount(cache::FileSystem& file_system,
                                                           SessionOptions options);
  // Takes over the last daemon's mount, between Cache::load() and Cache::start(). It answers
  // requests once take_over() has been called, after the latter.
  static cache::UserResult<std::unique_ptr<Session>> inherit(cache::FileSystem& file_system,
                                                             SessionOptions options);
  void take_over();
  // Stops the threads, and detaches the mount if it is still there and was not inherited.
  ~Session();

  // A restart, for one thread. Requests wait from begin_pause() on. If those that were under way
  // have not been answered by the deadline, go_on() ends the pause. Otherwise flush_writers(),
  // which is quicker if it has been called before the pause too, comes before Cache::hand_over(),
  // and hand_over() after it; the session is then neither used nor destroyed.
  void begin_pause();
  bool await_pause(std::chrono::steady_clock::time_point deadline);
  void go_on();
  void flush_writers();
  void hand_over();

  // Whether the kernel still has the mount anywhere.
  bool is_alive() const;
  // Whether a successor could have the requests of a crashed daemon sent again.
  bool can_resend() const;
  // It is wanted now, and was not when the kernel's mount was made.
  bool needs_remount_for_passthrough() const;

  PassthroughStatus passthrough() const;
  // Lets the kernel read ahead in larger requests, if this process may. `device` is the mount's
  // "major:minor".
  static void raise_read_ahead(const std::string& device);

 private:
  struct Parts;
  explicit Session(std::unique_ptr<Parts> parts);

  std::unique_ptr<Parts> parts_;
};

}  // namespace nearfs::fuse
