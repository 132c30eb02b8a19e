// What the tests of a broken origin and of a broken cache share.
#pragma once

#include <chrono>
#include <string>
#include <vector>

#include "fixture.h"

namespace nearfs::test {

using namespace std::chrono_literals;

// MountOptions::config for tests that wait for the timeout, and for those that must never meet it.
inline constexpr std::chrono::milliseconds kTimeout = 500ms;
inline const std::string kShortTimeout = "origin_timeout: 500ms\n";
inline const std::string kLongTimeout = "origin_timeout: 10m\n";

class FaultTest : public MountTest {
 protected:
  bool online() { return nearfs().status().flag("origin_online"); }
  // Only watches the status, so the daemon gets no help.
  bool comes_back() {
    return eventually([&] { return online(); });
  }
  // Asks for a name that was never seen, until the daemon has noticed. The root must not have been
  // listed.
  bool goes_offline();
  bool origin_is_stuck() {
    return eventually([&] { return origin().counters().hanging > 0; });
  }

  // Past the kernel's page cache.
  testing::AssertionResult serves(const fs::path& name, std::string_view expected);
  int error_of_reading(const fs::path& name);
  // As cost_of_folder(), but by the daemon's own count, so over any origin, and with no flush.
  std::uint64_t fetched_for(const fs::path& folder);
  // Whether the folder comes to be served from the cache disk, with the right bytes all along.
  bool caching_resumes(const fs::path& folder);

  // The warnings and errors in the daemon's log.
  std::vector<std::string> complaints();
  // The JSON that a command prints about a name.
  Status report_of(const std::string& command, const fs::path& name = ".");

 private:
  unsigned names_tried_ = 0;
};

}  // namespace nearfs::test
