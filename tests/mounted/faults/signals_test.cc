// Signals to a process that waits for the origin.

#include <pthread.h>

#include <csignal>
#include <thread>

#include "fault_fixture.h"

namespace nearfs::test {
namespace {

struct Wait {
  std::string name;
  Call call;           // that hangs
  std::string script;  // with a file as $0
};

void PrintTo(const Wait& wait, std::ostream* stream) { *stream << wait.name; }

class Waiting : public FaultTest, public testing::WithParamInterface<Wait> {
 protected:
  int status_after(int signal) {
    const std::string name = std::to_string(++waiters_) + "/file";
    seed(name, kPage);
    origin().hang({.kind = GetParam().call, .path = fs::path(name).parent_path()});
    // A test that was started in the background would pass an ignored SIGINT on.
    Process waiter({"prlimit", "--core=0", "env", "--default-signal", "sh", "-c", GetParam().script,
                    view(name)});
    EXPECT_TRUE(origin_is_stuck());
    waiter.signal(signal);
    EXPECT_TRUE(eventually([&] { return !waiter.running(); }, 10s)) << "signal " << signal;
    origin().heal();
    EXPECT_TRUE(eventually([&] { return origin().counters().hanging == 0; }));
    return waiter.wait().status;
  }

 private:
  int waiters_ = 0;
};
INSTANTIATE_TEST_SUITE_P(
    , Waiting,
    testing::Values(Wait{"Lookup", Call::kLookup, R"(exec stat "$0")"},
                    Wait{"Open", Call::kOpen, R"(exec cat "$0")"},
                    Wait{"Read", Call::kRead, R"(exec cat "$0")"},
                    Wait{"DirectRead", Call::kRead, R"(exec dd if="$0" iflag=direct bs=64k)"},
                    Wait{"Listing", Call::kReaddir, R"(exec ls "${0%/*}")"},
                    Wait{"Write", Call::kWrite, R"(echo more >>"$0")"},
                    Wait{"Fsync", Call::kFsync, R"(exec 3>>"$0"; echo more >&3; exec sync "$0")"},
                    Wait{"Mkdir", Call::kMkdir, R"(exec mkdir "$0.new")"}),
    testing::PrintToStringParamName());

TEST_P(Waiting, EndsWithAFatalSignal) {
  mount({.config = kLongTimeout});
  for (const int signal : {SIGKILL, SIGINT, SIGTERM, SIGABRT})
    EXPECT_EQ(status_after(signal), 128 + signal);
  EXPECT_TRUE(online());
}

using HandledSignal = FaultTest;

TEST_F(HandledSignal, SigtermReachesItsHandler) {
  seed("file", 1);
  mount({.config = kLongTimeout});
  origin().hang({.path = "file"});
  Process waiter({"sh", "-c", R"(trap 'exit 7' TERM; test -e "$0")", view("file")});
  ASSERT_TRUE(origin_is_stuck());
  waiter.signal(SIGTERM);
  EXPECT_TRUE(eventually([&] { return !waiter.running(); }, 10s));
  origin().heal();
  EXPECT_EQ(waiter.wait().status, 7);
}

// Few programs expect EINTR from a file.
TEST_F(HandledSignal, ATimersGivesNoEintr) {
  const std::string bytes = seed("file", kPage);
  mount({.config = kLongTimeout});
  struct sigaction without_restart{};
  without_restart.sa_handler = [](int) {};
  struct sigaction previous{};
  ASSERT_EQ(::sigaction(SIGALRM, &without_restart, &previous), 0);
  for (const Call call : {Call::kLookup, Call::kOpen, Call::kRead}) {
    origin().hang({.kind = call});
    std::jthread reader([&] {
      const auto read = [&] {
        EXPECT_TRUE(same_bytes(OpenFile(view("file"), O_RDONLY | O_DIRECT).read_all(), bytes));
      };
      EXPECT_EQ(error_from(read), 0);
    });
    EXPECT_TRUE(origin_is_stuck());
    for (int tick = 0; tick < 10; ++tick) {
      ::pthread_kill(reader.native_handle(), SIGALRM);
      std::this_thread::sleep_for(20ms);
    }
    origin().heal();
  }
  ::sigaction(SIGALRM, &previous, nullptr);
}

}  // namespace
}  // namespace nearfs::test
