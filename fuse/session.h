// One mount: the connection to the kernel, and the threads that answer it. Thread-safe.
#pragma once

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

struct SessionOptions {
  std::filesystem::path mountpoint;        // canonical
  std::string source;                      // shown in the mount table, beside the type fuse.nearfs
  std::vector<std::string> mount_options;  // one option each, such as "ro" or "allow_other"
  bool passthrough = true;
  bool skips_opens = false;  // only for a read-only mount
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
  // Stops the threads, and detaches the mount if it is still there.
  ~Session();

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
