// The daemon needs 256 descriptors, and one for each file that users hold open.

#include <sched.h>
#include <sys/resource.h>

#include <thread>

#include "fault_fixture.h"

namespace nearfs::test {
namespace {

class Descriptors : public FaultTest {
 protected:
  void mount_for(std::size_t open_files, MountOptions options = {}) {
    options.launcher = {"prlimit", "--nofile=" + std::to_string(256 + open_files)};
    mount_over(real(), options);
  }

  // It then hears of each close before the kernel has finished it, as it can on any busy machine.
  // Where real-time priority is forbidden, that is left to chance.
  void let_daemon_preempt_this_thread() {
    const std::string cpu = std::to_string(::sched_getcpu());
    const std::string daemon = std::to_string(nearfs().pid());
    run({"taskset", "--cpu-list", "--pid", cpu, std::to_string(::gettid())});
    run({"taskset", "--all-tasks", "--cpu-list", "--pid", cpu, daemon});
    run({"chrt", "--all-tasks", "--fifo", "--pid", "1", daemon});
  }

  // Running out may show only as a cache that stops caching, so look for that too.
  void expect_all_to_be_cached() {
    nearfs().flush();
    EXPECT_THAT(complaints(), IsEmpty());
    nearfs().remount();
    EXPECT_EQ(fetched_for("."), 0);
    EXPECT_THAT(complaints(), IsEmpty());
  }
};

TEST_F(Descriptors, ThousandsOfFilesInHundredsOfFoldersAreWalkedAndRead) {
  for (int i = 0; i < 400; ++i) seed_folder(std::to_string(i), 5, 100);
  mount_for(4);
  EXPECT_EQ(describe_tree(view()), describe_tree(real()));
  fetched_for(".");
  expect_all_to_be_cached();
}

TEST_F(Descriptors, HundredsOfFilesAreWarmedAndPassedThrough) {
  constexpr std::size_t kFiles = 300;
  for (std::size_t i = 0; i < kFiles; ++i) {
    write_file(real(std::to_string(i)), std::to_string(i));
    fs::resize_file(real(std::to_string(i)), kMiB);
  }
  mount_for(1, {.size = "512MiB"});
  NEARFS_REQUIRE(nearfs().status().flag("passthrough"), "passthrough");
  EXPECT_EQ(report_of("warm").number("done_files"), kFiles);
  in_background([&] {
    let_daemon_preempt_this_thread();
    for (std::size_t i = 0; i < 10 * kFiles; ++i) {
      const std::string name = std::to_string(i % kFiles);
      ASSERT_EQ(OpenFile(view(name), O_RDONLY).read_at(0, name.size()), name);
    }
  }).get();
  EXPECT_EQ(reported("passthrough_opens"), 10 * kFiles);
  EXPECT_THAT(complaints(), IsEmpty());
}

TEST_F(Descriptors, AFileThatIsHeldOpenTakesOne) {
  constexpr std::size_t kHeld = 500;
  seed_folder(".", kHeld, 1000);
  mount_for(kHeld);
  {
    std::vector<OpenFile> held;
    for (std::size_t i = 0; i < kHeld; ++i) {
      held.emplace_back(view(std::to_string(i)), i % 2 == 0 ? O_RDONLY : O_RDWR).read_all();
      if (i % 2 == 1) held.back().write("newer");
    }
    nearfs().flush();
    for (std::size_t i = 0; i < kHeld; ++i) {
      drop_pages(held[i]);
      EXPECT_TRUE(holds(real(std::to_string(i)), held[i].read_all()));
    }
  }
  expect_all_to_be_cached();
}

TEST_F(Descriptors, RunningOutOfThemIsNoOutage) {
  const std::string bytes = seed("file", 1);
  mount_for(1);
  const pid_t daemon = nearfs().pid();
  const rlimit none{.rlim_cur = 0, .rlim_max = 257};
  rlimit usual{};
  ASSERT_EQ(::prlimit(daemon, RLIMIT_NOFILE, &none, &usual), 0);
  EXPECT_EQ(error_from([&] { read_file(view("file")); }), EMFILE);
  ASSERT_EQ(::prlimit(daemon, RLIMIT_NOFILE, &usual, nullptr), 0);
  EXPECT_TRUE(holds(view("file"), bytes));
}

TEST_F(Descriptors, ManyReadersMissAtOnce) {
  constexpr std::size_t kReaders = 100;
  for (std::size_t i = 0; i < kReaders; ++i) seed_folder(std::to_string(i) + "/deep", 6, 1000);
  origin().set_speed({.delay = 1ms});
  mount({.launcher = {"prlimit", "--nofile=" + std::to_string(256 + kReaders)}});
  std::vector<std::future<void>> readers;
  readers.reserve(kReaders);
  for (std::size_t i = 0; i < kReaders; ++i) {
    readers.push_back(in_background([this, folder = fs::path(std::to_string(i)) / "deep"] {
      const std::vector<std::string> names = names_in(view(folder));
      EXPECT_THAT(names, testing::SizeIs(6));
      for (const auto& name : names)
        EXPECT_TRUE(serves(folder / name, read_file(real(folder / name))));
    }));
  }
  for (std::future<void>& reader : readers) reader.get();
  expect_all_to_be_cached();
}

TEST_F(Descriptors, FilesThatWaitForAStalledDiskTakeNone) {
  seed_folder(".", 600, 100);
  SlowOrigin disk;
  mount_for(1, {.cache_keys = "passthrough: false", .cache_dir = disk.path() / "cache"});
  disk.hang({.kind = Call::kWrite, .path = "cache/files"});
  auto work = in_background([&] { fetched_for("."); });
  EXPECT_TRUE(finishes(work));
  EXPECT_GT(disk.counters().hanging, 0);
  disk.heal();
  work.get();
  EXPECT_TRUE(caching_resumes("."));
  EXPECT_THAT(nearfs().log(), testing::Not(HasSubstr("oo many open files")));
  nearfs().unmount();
}

}  // namespace
}  // namespace nearfs::test
