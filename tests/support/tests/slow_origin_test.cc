#include "tests/support/slow_origin.h"

#include <fcntl.h>
#include <gtest/gtest.h>
#include <sys/xattr.h>

#include <future>
#include <set>

#include "tests/support/mount_table.h"
#include "tests/support/require.h"

namespace nearfs::test {
namespace {

using namespace std::chrono_literals;
namespace fs = std::filesystem;

class SlowOriginTest : public testing::Test {
 protected:
  void SetUp() override { NEARFS_REQUIRE_FUSE(); }
};

struct stat status_of(const fs::path& path) { return OpenFile(path, O_PATH).stat(); }

TEST_F(SlowOriginTest, MirrorsNamesLinksAndAttributes) {
  const SlowOrigin origin;
  write_file(origin.path() / "folder/file", "bytes");
  fs::create_hard_link(origin.path() / "folder/file", origin.path() / "hard");
  fs::create_symlink("hard", origin.path() / "soft");
  fs::rename(origin.path() / "folder", origin.path() / "moved");
  ASSERT_EQ(::setxattr((origin.path() / "hard").c_str(), "user.a", "bc", 2, 0), 0);

  EXPECT_EQ(read_file(origin.path() / "soft"), "bytes");
  EXPECT_EQ(status_of(origin.path() / "hard").st_ino,
            status_of(origin.backing() / "moved/file").st_ino);
  EXPECT_EQ(::getxattr((origin.backing() / "hard").c_str(), "user.a", nullptr, 0), 2);
}

TEST_F(SlowOriginTest, ListsAFolderThatTakesManyReplies) {
  const SlowOrigin origin;
  std::multiset<fs::path> names;
  for (int i = 0; i < 1000; ++i) {
    write_file(origin.backing() / *names.emplace(std::string(100, 'n') + std::to_string(i)), "");
  }
  std::multiset<fs::path> listed;
  for (const auto& entry : fs::directory_iterator(origin.path()))
    listed.insert(entry.path().filename());
  EXPECT_EQ(listed, names);
}

TEST_F(SlowOriginTest, KeepsAFileThatIsDeletedWhileOpen) {
  const SlowOrigin origin;
  const OpenFile file(origin.path() / "file", O_RDWR | O_CREAT);
  fs::remove(origin.path() / "file");
  file.write("bytes");
  EXPECT_EQ(file.read_all(), "bytes");
  EXPECT_EQ(file.stat().st_nlink, 0);
  EXPECT_TRUE(fs::is_empty(origin.backing()));
}

TEST_F(SlowOriginTest, CountsEveryCallAndByte) {
  SlowOrigin origin;
  write_file(origin.path() / "a", "12345");
  write_file(origin.backing() / "b", "123");
  for (const char* name : {"a", "a", "b"}) read_file(origin.path() / name);

  EXPECT_EQ(origin.counters().bytes_read, 13);
  EXPECT_EQ(origin.counters().bytes_written, 5);
  EXPECT_EQ(origin.counters("a").bytes_read, 10);
  EXPECT_EQ(origin.counters("a").calls[Call::kOpen], 2);
  EXPECT_EQ(origin.counters().peak[Call::kRead], 1);
  origin.reset_counters();
  EXPECT_EQ(origin.counters().calls.total(), 0);
}

TEST_F(SlowOriginTest, HangsOnlyReadsBeyondAnOffsetUntilHealed) {
  SlowOrigin origin;
  write_file(origin.backing() / "file", "abcdef");
  const OpenFile file(origin.path() / "file", O_RDONLY);
  origin.hang({.kind = Call::kRead, .beyond = 3});
  auto first = std::async(std::launch::async, [&] { return file.read_at(3, 1); });
  auto second = std::async(std::launch::async, [&] { return file.read_at(4, 2); });

  EXPECT_TRUE(eventually([&] { return origin.counters().hanging == 2; }));
  EXPECT_EQ(file.read_at(0, 3), "abc");
  origin.heal();
  EXPECT_EQ(first.get() + second.get(), "def");
  EXPECT_EQ(origin.counters().peak[Call::kRead], 3);
}

TEST_F(SlowOriginTest, TakesLookupsInOneFolderInParallel) {
  SlowOrigin origin;
  origin.hang({.kind = Call::kLookup});
  const auto look_for = [&](const char* name) { return fs::exists(origin.path() / name); };
  auto first = std::async(std::launch::async, look_for, "a");
  auto second = std::async(std::launch::async, look_for, "b");
  EXPECT_TRUE(eventually([&] { return origin.counters().hanging == 2; }));
  origin.heal();
  EXPECT_FALSE(first.get() || second.get());
}

TEST_F(SlowOriginTest, FailsChosenCallsUntilHealed) {
  SlowOrigin origin;
  origin.fail({.kind = Call::kMkdir, .path = "a"}, EDQUOT);
  std::error_code error;
  fs::create_directory(origin.path() / "a", error);
  EXPECT_EQ(error.value(), EDQUOT);
  EXPECT_TRUE(fs::create_directory(origin.path() / "ab"));
  origin.heal();
  EXPECT_TRUE(fs::create_directory(origin.path() / "a"));
}

// Lower bounds only, which a busy machine cannot break.
TEST_F(SlowOriginTest, DelaysCallsAndSharesOneLink) {
  SlowOrigin origin({.speed = {.bytes_per_second = 10 * kMiB}});
  write_file(origin.backing() / "file", seeded_bytes(kMiB, 1));
  auto start = std::chrono::steady_clock::now();
  auto other = std::async(std::launch::async, read_file, origin.path() / "file");
  read_file(origin.path() / "file");
  other.get();
  EXPECT_GE(std::chrono::steady_clock::now() - start, 200ms);

  origin.set_speed({.delay = 50ms});
  start = std::chrono::steady_clock::now();
  EXPECT_FALSE(fs::exists(origin.path() / "missing"));
  EXPECT_GE(std::chrono::steady_clock::now() - start, 50ms);
}

TEST_F(SlowOriginTest, CanHaveCoarseTimesAndInventedInodes) {
  const SlowOrigin origin({.whole_seconds = true, .invented_inodes = true});
  write_file(origin.backing() / "file", "");
  const struct stat first = status_of(origin.path() / "file");
  EXPECT_EQ(first.st_mtim.tv_nsec, 0);
  EXPECT_NE(status_of(origin.path() / "file").st_ino, first.st_ino);
}

TEST_F(SlowOriginTest, CanLetTheKernelCache) {
  SlowOrigin origin({.kernel_cache = 1h});
  write_file(origin.backing() / "file", "");
  for (int i = 0; i < 3; ++i) status_of(origin.path() / "file");
  EXPECT_EQ(origin.counters("file").calls.total(), 1);
}

TEST_F(SlowOriginTest, EndsHangingCallsAndLeavesNothingBehind) {
  auto origin = std::make_unique<SlowOrigin>();
  const fs::path path = origin->path();
  origin->hang();
  Process reader({"ls", path});
  EXPECT_TRUE(eventually([&] { return origin->counters().hanging == 1; }));
  origin.reset();
  reader.wait();
  EXPECT_FALSE(is_mounted(path));
  EXPECT_FALSE(fs::exists(path));
}

TEST_F(SlowOriginTest, GoesAwayInEachWayAndComesBack) {
  SlowOrigin origin;
  write_file(origin.backing() / "file", "bytes");
  ASSERT_TRUE(origin.unmount());
  EXPECT_TRUE(fs::is_empty(origin.path()));
  origin.mount();
  const OpenFile held(origin.path() / "file", O_RDONLY);
  origin.detach();
  EXPECT_TRUE(fs::is_empty(origin.path()));
  origin.mount();
  EXPECT_EQ(held.read_all(), "bytes");
  origin.kill();
  EXPECT_THROW(held.read_all(), std::system_error);
  EXPECT_THROW(status_of(origin.path()), std::system_error);
  origin.mount();
  EXPECT_EQ(read_file(origin.path() / "file"), "bytes");
}

TEST_F(SlowOriginTest, SquashesRootAndHonoursTheGroupsOfOthers) {
  NEARFS_REQUIRE_ROOT();
  const SlowOrigin origin({.squashes_root = true});
  fs::permissions(origin.backing(), fs::perms::all);
  write_file(origin.path() / "new", "");
  EXPECT_EQ(status_of(origin.backing() / "new").st_uid, 65534);

  write_file(origin.backing() / "closed", "bytes");
  ASSERT_EQ(::chown((origin.backing() / "closed").c_str(), 0, 2000), 0);
  fs::permissions(origin.backing() / "closed", fs::perms::owner_read | fs::perms::group_read);
  EXPECT_THROW(read_file(origin.path() / "closed"), std::system_error);
  EXPECT_EQ(run_checked({"setpriv", "--reuid=1001", "--regid=1001", "--groups=2000", "cat",
                         origin.path() / "closed"}),
            "bytes");
}

}  // namespace
}  // namespace nearfs::test
