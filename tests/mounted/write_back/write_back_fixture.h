// What the tests of write-back share.
#pragma once

#include "fault_fixture.h"

namespace nearfs::test {

// MountOptions::config under which only a command, or a lack of room, destages anything.
inline const std::string kHeld = "destage_delay: 1h\n";
inline const std::string kBack = rule("write: back");

// Writes to a file, and to what it is expected to hold.
void overwrite(const OpenFile& file, std::string& expected, std::size_t offset,
               std::string_view bytes);
// In nanoseconds.
std::int64_t mtime_of(const fs::path& path);
std::string shell_in(const fs::path& folder, const std::string& script);
testing::AssertionResult fails_saying(const Outcome& outcome, const std::string& words);

class WriteBackTest : public FaultTest {
 protected:
  // Both write bytes never seen before through the mount, and return them.
  std::string put(const fs::path& name, std::size_t size);
  std::string put_synced(const fs::path& name, std::size_t size);

  Outcome command(const std::string& name) { return run_nearfs({name, nearfs().path()}); }
  Outcome unmount_by_force();
  void crash_and_mount();
  void expect_nothing_dirty_or_in_conflict();
  // The mount shows these bytes, and after a flush so does the origin.
  void expect_to_arrive(const fs::path& name, std::string_view expected);
  // Only watches, so the daemon gets no help.
  bool arrives_unaided(const fs::path& name, std::string_view expected);

 private:
  std::uint64_t puts_ = 1000;  // apart from seed()'s
};

// The parameter is the value of a rule's `cache` key.
class WriteBackLevelTest : public WriteBackTest, public testing::WithParamInterface<std::string> {
 protected:
  static std::string writing(const std::string& mode) {
    return rule("cache: " + GetParam() + ", write: " + mode);
  }
  void mount_held() { mount({.config = kHeld + writing("back")}); }
};

}  // namespace nearfs::test
