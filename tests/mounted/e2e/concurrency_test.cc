// Nothing that waits holds up what need not, and the daemon's resources do not grow with the tree.

#include <sys/sysmacros.h>

#include <atomic>
#include <thread>

#include "fixture.h"

namespace nearfs::test {
namespace {

using Concurrency = MountTest;

// libfuse's default is 10 threads, and the kernel's is 12 background requests.
TEST_F(Concurrency, SixteenMissesAreInFlightAtOnceAndAHitPassesThem) {
  constexpr std::size_t kMisses = 16;
  for (std::size_t i = 0; i < kMisses; ++i) seed("cold/" + std::to_string(i), 100);
  const std::string cached = seed("cached", 100);
  mount();
  warm("cached");
  nearfs().remount();
  origin().hang({.kind = Call::kRead});
  std::vector<std::future<std::string>> misses;
  for (const std::string& name : names_in(real("cold"))) {
    misses.push_back(in_background([this, name] { return read_file(view("cold") / name); }));
  }
  EXPECT_TRUE(eventually([&] { return origin().counters().hanging == kMisses; }))
      << origin().counters().hanging << " reached the origin";
  auto hit = in_background([&] { return read_file(view("cached")); });
  EXPECT_TRUE(finishes(hit));
  origin().heal();
  EXPECT_EQ(hit.get(), cached);
}

TEST_F(Concurrency, ALookupThatHangsDoesNotHoldUpItsFolder) {
  seed("folder/slow", 1);
  seed("folder/cached", 1);
  mount({.config = "rules: [{name: live, match: {name: slow}, revalidate: 0}]"});
  status_of(view("folder/cached"));
  nearfs().remount();
  origin().hang({.path = "folder/slow"});
  auto slow = in_background([&] { return fs::exists(view("folder/slow")); });
  EXPECT_TRUE(eventually([&] { return origin().counters().hanging > 0; }));
  auto cached = in_background([&] { return fs::exists(view("folder/cached")); });
  EXPECT_TRUE(finishes(cached));
  origin().heal();
  EXPECT_TRUE(slow.get() && cached.get());
}

TEST_F(Concurrency, StatusAnswersWhileTheOriginHangs) {
  mount();
  origin().hang();
  auto lookup = in_background([&] { return fs::exists(view("file")); });
  EXPECT_TRUE(eventually([&] { return origin().counters().hanging > 0; }));
  EXPECT_NO_THROW(nearfs().status());
  origin().heal();
  EXPECT_FALSE(lookup.get());
}

TEST_F(Concurrency, InvalidationUnderLoadDoesNotDeadlock) {
  const std::vector<std::string> versions{seeded_bytes(kMiB, 1), seeded_bytes(3 * kPage, 2)};
  write_file(real("folder/file"), versions[0]);
  mount({.revalidate = "1ms"});
  std::atomic<bool> done = false;
  const auto repeat = [&](const std::function<void()>& action) {
    return in_background([&done, action] {
      while (!done) action();
    });
  };
  std::vector<std::future<void>> load;
  load.push_back(repeat([&] { read_file(view("folder/file")); }));
  load.push_back(repeat([&] { read_file(view("folder/file")); }));
  load.push_back(repeat([&] { OpenFile(view("folder/file"), O_RDWR).write_at(10, "ours"); }));
  load.push_back(repeat([&] { names_in(view("folder")); }));
  load.push_back(repeat([&] {
    write_file(view("folder/ours"), "");
    fs::remove(view("folder/ours"));
  }));
  for (std::size_t round = 0; round < 100; ++round) {
    OpenFile(real("folder/file"), O_WRONLY).write_at(0, versions[round % 2]);
    fs::resize_file(real("folder/file"), versions[round % 2].size());
    if (!fs::remove(real("folder/theirs"))) write_file(real("folder/theirs"), "");
    EXPECT_EQ(error_from([&] { status_of(view("folder/file")); }), 0);
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  done = true;
  for (auto& work : load) EXPECT_NO_THROW(work.get());

  const std::string last = seed("folder/file", kMiB);
  let_revalidate_pass();
  EXPECT_TRUE(holds(view("folder/file"), last));
  EXPECT_EQ(names_in(view("folder")), names_in(real("folder")));
}

TEST_F(Concurrency, NoDescriptorIsHeldForANode) {
  for (int i = 0; i < 600; ++i) seed(std::to_string(i / 2) + "/" + std::to_string(i), 10);
  mount_over(origin().backing(), {.launcher = {"prlimit", "--nofile=256"}});
  run_checked({"diff", "--recursive", view(), real()});
  nearfs().flush();
  // Even one would make NFS keep a deleted file as .nfsXXXX.
  const std::string descriptors = "/proc/" + std::to_string(nearfs().pid()) + "/fd";
  const auto held = [&] {
    return run({"find", descriptors, "-lname", origin().backing() / "*"}).out;
  };
  EXPECT_TRUE(eventually([&] { return held().empty(); })) << held();
  EXPECT_EQ(nearfs().status().number("skipped_pages"), 0);
}

TEST_F(Concurrency, TheKernelsReadAheadIsRaised) {
  NEARFS_REQUIRE_ROOT();
  mount();
  const dev_t device = status_of(view()).st_dev;
  const std::string setting = "/sys/class/bdi/" + std::to_string(major(device)) + ":" +
                              std::to_string(minor(device)) + "/read_ahead_kb";
  NEARFS_REQUIRE(::access(setting.c_str(), W_OK) == 0, "a writable /sys");
  constexpr int kKernelDefault = 128;
  EXPECT_GT(std::stoi(read_file(setting)), kKernelDefault);
}

}  // namespace
}  // namespace nearfs::test
