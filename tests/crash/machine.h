// A cache folder and an origin, and the processes that use them one after another and crash.
//
// The test's own process never opens a cache, so it has no threads and can fork.
#pragma once

#include <functional>

#include "cache/base/attributes.h"
#include "tests/support/files.h"
#include "volume.h"

namespace nearfs::cache {

enum class Outage : std::uint8_t {
  kKill,            // the kernel keeps what was not synced, and a later power cut can still take it
  kPowerCut,        // of the cache's disk, and its mirror's
  kPowerCutOfBoth,  // the origin too loses what was not synced
  kLossOfCache,     // a power cut that leaves nothing of the cache folder
};

// In memory that the processes share with the test.
struct CrashNotes {
  std::size_t steps_begun = 0;
  std::size_t steps_done = 0;
  // Of recoveries, to show that they had something to get wrong.
  std::uint64_t hit_bytes = 0;
  std::uint64_t damaged_pages = 0;
  std::uint64_t kernel_copies = 0;
  std::uint64_t journals = 0;
  // By file: the mtime that it had when it was synced, unless it has changed since.
  std::array<std::optional<FileTime>, 128> synced_mtimes{};
  std::array<char, 1024> failure{};
  std::array<char, 256> logged_error{};
};

class Machine {
 public:
  explicit Machine(const Tree& origin_files);
  Machine(const Machine&) = delete;
  Machine& operator=(const Machine&) = delete;
  ~Machine();

  std::filesystem::path folder() const { return temp_.path() / "cache"; }
  std::filesystem::path origin() const { return temp_.path() / "origin"; }
  std::filesystem::path mirror() const { return temp_.path() / "mirror"; }
  CrashNotes& notes() { return *notes_; }

  // Runs `work` in a process of its own, which the tap kills at its end if not before. Throws what
  // `work` threw.
  void run(const std::function<void()>& work);
  void suffer(Outage outage, std::uint64_t seed);

 private:
  [[noreturn]] void be_child(const std::function<void()>& work, int journal);
  void replay(std::string_view journal);

  test::TempDir temp_;
  std::vector<Volume> volumes_;  // the cache's, the mirror's and the origin's
  CrashNotes* notes_;
};

}  // namespace nearfs::cache
