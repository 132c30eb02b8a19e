// A mounted mirror of a folder that is as slow and as broken as a test wants, and counts what is
// asked of it. It is served by a process of its own, since one that uses its own FUSE mount can
// become unkillable. Thread-safe.
#pragma once

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <list>
#include <mutex>
#include <optional>
#include <string>

#include "tests/support/files.h"
#include "tests/support/mirror/protocol.h"
#include "tests/support/open_file.h"
#include "tests/support/process.h"

namespace nearfs::test {

struct SlowOriginOptions {
  LinkSpeed speed;
  bool whole_seconds = false;    // times, as over SFTP
  bool invented_inodes = false;  // numbers that change from one use of a file to the next
  // How long the kernel trusts names and attributes. With 0 it caches no data either.
  std::chrono::seconds kernel_cache{0};
  // Lets every user in, and checks each call as an NFS server would. Needs root.
  bool squashes_root = false;
  Habits habits;
  std::filesystem::path backing;  // if empty, a temporary folder
};

// Selects calls. Every member that is set must hold, so {} selects them all.
struct Calls {
  std::optional<Call> kind;
  std::string path;          // from the root; a folder takes all below it
  std::uint64_t beyond = 0;  // reads and writes that reach past this offset
};

class SlowOrigin {
 public:
  explicit SlowOrigin(const SlowOriginOptions& options = {});
  ~SlowOrigin();

  // The slow view: what nearfs is given.
  std::filesystem::path path() const { return folder_.path() / "origin"; }
  // The folder behind it, where a test prepares and inspects files without being counted.
  std::filesystem::path backing() const {
    return options_.backing.empty() ? folder_.path() / "backing" : options_.backing;
  }

  // For one path from the root ("." is the root itself), or in total.
  OriginCounters counters(const std::string& path = "");
  void reset_counters();
  void set_speed(LinkSpeed speed);

  // Both last until heal().
  void hang(const Calls& calls = {});
  void fail(const Calls& calls, int error);
  void heal();

  // Three ways to go away. After the first and the last there is no server to count or to slow.
  [[nodiscard]] bool unmount();  // false while the mount is in use
  void detach() const;           // lazily, so what is open goes on working
  void kill();                   // the server, which leaves the mountpoint dead
  // Mounts the same folder at the same path again, with no faults and new counters.
  void mount();

 private:
  OriginCounters ask(mirror::Request request, const std::string& path = "");

  struct Server {
    OpenFile control;
    std::optional<Process> process;
  };

  const SlowOriginOptions options_;
  TempDir folder_;
  std::mutex mutex_;           // guards servers_, and pairs a request with its answer
  std::list<Server> servers_;  // the last is in use; one that was detached may still be serving
};

}  // namespace nearfs::test
