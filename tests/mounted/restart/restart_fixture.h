// Mounts whose daemon is replaced while programs use them.
#pragma once

#include "fault_fixture.h"

namespace nearfs::test {

enum class Interruption : std::uint8_t {
  kRestart,            // of a daemon that has no supervisor
  kSupervisedRestart,  // whose descriptors go another way
  kCrash,
};

void PrintTo(Interruption interruption, std::ostream* stream);

bool kernel_is_at_least(int major, int minor);
// Whether it can send the requests of a killed daemon again.
inline bool kernel_resends() { return kernel_is_at_least(6, 9); }
#define NEARFS_REQUIRE_RESEND() \
  if (!kernel_resends()) GTEST_SKIP() << "needs Linux 6.9"

class RestartTest : public FaultTest {
 protected:
  void mount_supervised(MountOptions options = {});
  // Each returns once the new daemon answers commands.
  void restart();
  void kill_daemon();
  pid_t daemon_pid() { return static_cast<pid_t>(reported("pid")); }
  void await_successor_of(pid_t daemon);
};

class AnyInterruptionTest : public RestartTest, public testing::WithParamInterface<Interruption> {
 protected:
  void SetUp() override;
  void mount_either(MountOptions options = {});
  void interrupt() { GetParam() == Interruption::kCrash ? kill_daemon() : restart(); }
};

#define NEARFS_THROUGH_EACH_INTERRUPTION(suite)                                 \
  INSTANTIATE_TEST_SUITE_P(                                                     \
      , suite,                                                                  \
      testing::Values(Interruption::kRestart, Interruption::kSupervisedRestart, \
                      Interruption::kCrash),                                    \
      testing::PrintToStringParamName())

// A config in which the folders "through", "back", "deferred" and "local" have those write modes.
// Only a flush sends what waits.
inline const std::string kFolderForEachMode =
    "destage_delay: 1h\nrules: [{match: {path: 'back/**'}, write: back}, "
    "{match: {path: 'deferred/**'}, write: deferred}, {match: {path: 'local/**'}, write: local}]\n";
inline const std::vector<std::string> kModeFolders{"through", "back", "deferred", "local"};

}  // namespace nearfs::test
