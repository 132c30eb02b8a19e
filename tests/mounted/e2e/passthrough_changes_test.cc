// Passthrough must not show: not to a writer on the same node, and not after a change at the
// origin.

#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include "fixture.h"
#include "tests/support/remote_folder.h"

namespace nearfs::test {
namespace {

constexpr int kReadWrite = PROT_READ | PROT_WRITE;

// As smbd opens a file: no name is looked up, so the kernel cannot be sent to another node.
OpenFile reopen(const OpenFile& file, int flags) {
  return {"/proc/self/fd/" + std::to_string(file.fd()), flags};
}

class SameNode : public PassthroughTest, public testing::WithParamInterface<std::string> {
 protected:
  void SetUp() override {
    PassthroughTest::SetUp();
    if (IsSkipped() || HasFatalFailure()) return;
    nearfs().options().config = rule("write: " + GetParam());
    nearfs().remount();
  }

  void store(Mapping& mapping, std::size_t offset, std::string_view text) {
    mapping.store(offset, text);
    bytes().replace(offset, text.size(), text);
  }
  // Under `back`, without the help of a flush.
  bool origin_gets_bytes() {
    return eventually([&] { return read_file(real("file")) == bytes(); });
  }
};
INSTANTIATE_TEST_SUITE_P(, SameNode, testing::Values("through", "back"),
                         [](const auto& test) { return test.param; });

TEST_P(SameNode, AReadWriteOpenWritesTruncatesAndReads) {
  const OpenFile reader = open_passed_through();
  const OpenFile writer = reopen(reader, O_RDWR);
  overwrite(writer, kPage - 2, "written");
  overwrite(writer, kLarge, "appended");
  for (const OpenFile* file : {&reader, &writer})
    EXPECT_TRUE(same_bytes(file->read_all(), bytes()));
  writer.truncate(kPage + 1);
  writer.truncate(kMiB);
  bytes().resize(kPage + 1);
  bytes().resize(kMiB);
  ASSERT_EQ(::fallocate(writer.fd(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 10, 10), 0);
  bytes().replace(10, 10, 10, '\0');
  for (const OpenFile* file : {&reader, &writer})
    EXPECT_TRUE(same_bytes(file->read_all(), bytes()));
  EXPECT_TRUE(holds(view("file"), bytes()));
  nearfs().flush();
  EXPECT_TRUE(holds(real("file"), bytes()));
}

TEST_P(SameNode, StoresAreFoundAtFsyncAndOnlyTheirPagesAreSent) {
  const OpenFile reader = open_passed_through();
  const OpenFile writer = reopen(reader, O_RDWR);
  Mapping mapping(writer, kLarge, kReadWrite);
  store(mapping, 5, "stored");
  overwrite(writer, 100, "written in the same page");
  store(mapping, kLarge - 3, "end");
  for (const OpenFile* file : {&reader, &writer})
    EXPECT_TRUE(same_bytes(file->read_all(), bytes()));
  EXPECT_TRUE(same_bytes(mapping.bytes(), bytes()));
  writer.sync();
  EXPECT_TRUE(holds(view("file"), bytes()));
  if (GetParam() == "through") EXPECT_TRUE(holds(real("file"), bytes()));
  nearfs().flush();
  EXPECT_TRUE(holds(real("file"), bytes()));
  EXPECT_LE(origin().counters().bytes_written, 3 * kPage);
  EXPECT_EQ(reported("damaged_pages"), 0);
}

TEST_P(SameNode, StoresAreFoundAtCloseAndWhenTheMappingEnds) {
  {
    const OpenFile reader = open_passed_through();
    OpenFile writer = reopen(reader, O_RDWR);
    Mapping mapping(writer, kLarge, kReadWrite);
    store(mapping, kPage, "before the close");
    writer.close();
    EXPECT_TRUE(holds(view("file"), bytes()));
    store(mapping, kMiB, "after it");
  }
  EXPECT_TRUE(holds(view("file"), bytes()));
  EXPECT_TRUE(origin_gets_bytes());
}

// An open can overtake the kernel's word that the mapping's file is closed.
TEST_P(SameNode, StoresAreFoundAtAnOpenWhileTheCopySeemsInUse) {
  if (GetParam() == "back") GTEST_SKIP() << "the origin would not show when they are found";
  const OpenFile reader = open_passed_through();
  const OpenFile writer = reopen(reader, O_RDWR);
  Mapping mapping(writer, kLarge, kReadWrite);
  writer.sync();  // so that no search for stores is due
  store(mapping, kMiB, "stored");
  const OpenFile later(view("file"), O_RDONLY);
  EXPECT_TRUE(holds(real("file"), bytes()));
}

TEST_P(SameNode, AStoreOutlivesAChangeAtTheOriginThatAPollFinds) {
  if (GetParam() == "back") GTEST_SKIP() << "that is a conflict";
  const OpenFile reader = open_passed_through();
  const OpenFile writer = reopen(reader, O_RDWR);
  Mapping mapping(writer, kLarge, kReadWrite);
  writer.sync();  // so that no search for stores is due
  store(mapping, 5, "stored");
  overwrite(writer, 100, "written in the same page");
  std::this_thread::sleep_for(std::chrono::milliseconds(300));  // or theirs is taken for ours
  overwrite(OpenFile(real("file"), O_WRONLY), kMiB, "theirs");
  EXPECT_TRUE(eventually([&] { return mapping.bytes().substr(kMiB, 6) == "theirs"; }));
  EXPECT_TRUE(same_bytes(mapping.bytes(), bytes()));
  writer.sync();
  nearfs().flush();
  EXPECT_TRUE(holds(real("file"), bytes()));
}

TEST_P(SameNode, AFileThatIsRewrittenOftenUsesItsRoomOnce) {
  nearfs().options().size = "32MiB";
  nearfs().remount();
  const OpenFile reader = open_passed_through();
  const OpenFile writer = reopen(reader, O_RDWR);
  for (unsigned round = 0; round < 24; ++round) {
    writer.truncate(0);
    bytes() = seeded_bytes(2 * kMiB, round);
    writer.write_at(0, bytes());
  }
  EXPECT_TRUE(same_bytes(reader.read_all(), bytes()));
}

TEST_P(SameNode, AStoreThatTheOriginRefusesFailsFsyncAndIsKept) {
  if (GetParam() == "back") GTEST_SKIP() << "the journal takes it";
  const OpenFile reader = open_passed_through();
  const OpenFile writer = reopen(reader, O_RDWR);
  Mapping mapping(writer, kLarge, kReadWrite);
  origin().fail({.kind = Call::kWrite}, EDQUOT);
  store(mapping, 5, "stored");
  EXPECT_EQ(error_of(::fsync(writer.fd())), EDQUOT);
  origin().heal();
  EXPECT_TRUE(origin_gets_bytes());
  EXPECT_TRUE(same_bytes(mapping.bytes(), bytes()));
}

TEST_P(SameNode, ABindMountedFileCanBeWrittenAndMappedBesideAReaderAndAfterIt) {
  NEARFS_REQUIRE_ROOT();
  const TempDir folder;
  const fs::path bound = folder.path() / "bound";
  write_file(bound, "");
  ASSERT_EQ(::mount(view("file").c_str(), bound.c_str(), nullptr, MS_BIND, nullptr), 0);
  {
    const OpenFile reader = open_passed_through();
    overwrite(OpenFile(bound, O_RDWR), 0, "beside");
  }
  // By its name, the file has another node by now.
  const OpenFile by_name(view("file"), O_RDWR);
  by_name.read_all();
  {
    const OpenFile file(bound, O_RDWR);
    Mapping mapping(file, kLarge, kReadWrite);
    store(mapping, kPage, "after");
    mapping.sync();
    file.sync();
    overwrite(by_name, kMiB, "by name");
    EXPECT_TRUE(same_bytes(file.read_all(), bytes()));
  }
  EXPECT_TRUE(same_bytes(by_name.read_all(), bytes()));
  EXPECT_EQ(::umount(bound.c_str()), 0);
  nearfs().flush();
  EXPECT_TRUE(holds(real("file"), bytes()));
}

using ChangeAtOrigin = PassthroughTest;

TEST_F(ChangeAtOrigin, InPlaceReachesAHandleAndAMappingAtTheNextStat) {
  const OpenFile reader = open_passed_through();
  const Mapping mapping(reader, kPage, PROT_READ);
  for (const std::size_t size : {kLarge, kLarge + kPage + 1, kMiB + 1}) {
    const std::string changed = seed("file", size);
    let_revalidate_pass();
    EXPECT_EQ(reader.stat().st_size, size);
    EXPECT_TRUE(same_bytes(reader.read_all(), changed));
    EXPECT_TRUE(same_bytes(mapping.bytes(), changed.substr(0, kPage)));
    EXPECT_EQ(status_of(view("file")).st_ino, reader.stat().st_ino);
    EXPECT_TRUE(holds(view("file"), changed));
  }
}

TEST_F(ChangeAtOrigin, ReachesAReaderThatNeverAsksAndLaterWritesDoToo) {
  const OpenFile reader = open_passed_through();
  OpenFile(real("file"), O_WRONLY | O_APPEND).write("theirs");
  EXPECT_TRUE(eventually([&] { return reader.read_at(kLarge, 100) == "theirs"; }));
  OpenFile(view("file"), O_WRONLY | O_APPEND).write(", ours");
  EXPECT_EQ(reader.read_at(kLarge, 100), "theirs, ours");
}

// The parameter says whether the origin's times are whole seconds.
class ChangeInATick : public PassthroughTest, public testing::WithParamInterface<bool> {
 protected:
  void SetUp() override {
    NEARFS_REQUIRE_FUSE();
    start_origin({.whole_seconds = GetParam()});
    PassthroughTest::SetUp();
  }

  // Of a copy that was fetched after the tick of its file's last change, and so is in no doubt.
  OpenFile open_settled(const fs::path& name) {
    if (GetParam()) await_new_second();
    let_revalidate_pass();
    warm(name);
    return open_passed_through(name);
  }
};
INSTANTIATE_TEST_SUITE_P(, ChangeInATick, testing::Bool(),
                         [](const auto& test) { return test.param ? "whole_seconds" : "fine"; });

TEST_P(ChangeInATick, OneThatFollowsOurOwnWriteReachesAHandleAndANewOpen) {
  for (const int flags : {O_WRONLY, O_RDWR}) {
    const OpenFile reader = open_settled("file");
    await_new_second();
    overwrite(reopen(reader, flags), 0, "ours");
    let_revalidate_pass();
    overwrite(OpenFile(real("file"), O_WRONLY), kMiB, "theirs " + std::to_string(flags));
    let_revalidate_pass();
    EXPECT_TRUE(holds(view("file"), bytes()));
    reader.stat();
    EXPECT_TRUE(same_bytes(reader.read_all(), bytes()));
  }
}

TEST_P(ChangeInATick, ALargeLogIsNotFetchedWholeForEachLine) {
  constexpr std::size_t kSize = 24 * kMiB;
  nearfs().options().size = "256MiB";
  nearfs().remount();
  seed("log", kSize);
  const OpenFile reader = open_settled("log");
  origin().reset_counters();
  std::string lines;
  for (const char* line : {"one\n", "two\n", "three\n"}) {
    OpenFile(real("log"), O_WRONLY | O_APPEND).write(line);
    let_revalidate_pass();
    reader.stat();
    EXPECT_EQ(reader.read_at(kSize, 100), lines += line);
    let_revalidate_pass();
    reader.stat();
  }
  EXPECT_LT(origin().counters().bytes_read, kSize / 2);

  // One that is rewritten and longer is not taken for a log.
  const std::string rewritten = seed("log", kSize + kMiB);
  let_revalidate_pass();
  reader.stat();
  EXPECT_TRUE(eventually([&] { return reader.read_all() == rewritten; }));
}

TEST_F(ChangeAtOrigin, AReplacementLeavesAHandleWithTheOldFile) {
  const OpenFile reader = open_passed_through();
  const std::string other = seed("new", kLarge);
  fs::rename(real("new"), real("file"));
  let_revalidate_pass();
  EXPECT_TRUE(holds(view("file"), other));
  reader.stat();
  EXPECT_TRUE(same_bytes(reader.read_all(), bytes()));
}

// sshfs shows both as a change in place.
TEST_F(ChangeAtOrigin, OnSshfsAReplacementIsToldFromARewrite) {
  NEARFS_REQUIRE_PROGRAM("sshfs");
  NEARFS_REQUIRE_PROGRAM(kSftpServer);
  nearfs().unmount();
  const RemoteFolder sshfs(RemoteClient::kSshfs, real());
  seed("rewritten", kLarge);
  mount_over(sshfs.path(), {.revalidate = kBriefly});
  for (const char* name : {"file", "rewritten"}) warm(name);
  {
    const OpenFile replaced = open_passed_through();
    const OpenFile rewritten = open_passed_through("rewritten");
    // Until the daemon has opened both at the origin, which it does for a handle that lasts.
    const fs::path descriptors = "/proc/" + std::to_string(nearfs().pid()) + "/fd";
    std::this_thread::sleep_for(std::chrono::milliseconds(1500));
    ASSERT_TRUE(eventually([&] {
      const std::string open = run({"ls", "-l", descriptors}).out;
      return open.contains("remote/file\n") && open.contains("remote/rewritten\n");
    }));
    write_file(real("new"), seeded_bytes(kLarge, 100));
    fs::rename(real("new"), real("file"));
    OpenFile(real("rewritten"), O_WRONLY).write(seeded_bytes(kLarge, 101));
    let_revalidate_pass();
    for (const OpenFile* file : {&replaced, &rewritten}) file->stat();
    EXPECT_TRUE(same_bytes(replaced.read_all(), bytes()));
    EXPECT_TRUE(same_bytes(rewritten.read_all(), seeded_bytes(kLarge, 101)));
  }
  nearfs().unmount();
}

// For this thread and its children, as on a file system that has none.
void refuse_leases() {
  constexpr std::uint32_t kCommand = offsetof(seccomp_data, args) + sizeof(std::uint64_t);
  std::array<sock_filter, 6> program{{
      {BPF_LD | BPF_W | BPF_ABS, 0, 0, offsetof(seccomp_data, nr)},
      {BPF_JMP | BPF_JEQ | BPF_K, 0, 3, SYS_fcntl},
      {BPF_LD | BPF_W | BPF_ABS, 0, 0, kCommand},
      {BPF_JMP | BPF_JEQ | BPF_K, 0, 1, F_SETLEASE},
      {BPF_RET | BPF_K, 0, 0, SECCOMP_RET_ERRNO | EINVAL},
      {BPF_RET | BPF_K, 0, 0, SECCOMP_RET_ALLOW},
  }};
  const sock_fprog filter{program.size(), program.data()};
  if (::prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) != 0) throw_errno("seccomp");
}

// Cache disks on which a lease cannot tell whether a copy is mapped.
class BlindLease : public MountTest {
 protected:
  void SetUp() override {
    NEARFS_REQUIRE_FUSE();
    NEARFS_REQUIRE_ROOT();
  }

  void expect_a_write_to_reach_a_closed_mapping(const fs::path& cache_dir) {
    std::string bytes = seed("file", kLarge);
    mount({.config = "destage_delay: 1h\n" + rule("write: back"), .cache_dir = cache_dir});
    warm("file");
    nearfs().remount();
    const Mapping mapping(OpenFile(view("file"), O_RDONLY), kLarge, PROT_READ);
    ASSERT_TRUE(same_bytes(mapping.bytes(), bytes));
    nearfs().flush();  // which takes back the copies that seem to be unused
    OpenFile(view("file"), O_WRONLY).write_at(kMiB, "written");
    EXPECT_TRUE(same_bytes(mapping.bytes(), bytes.replace(kMiB, 7, "written")));
  }
};

TEST_F(BlindLease, OnOverlayfsNothingIsPassedThrough) {
  const TempDir layers;
  const auto made = [&](const char* name) {
    fs::create_directory(layers.path() / name);
    return (layers.path() / name).string();
  };
  const std::string options =
      "lowerdir=" + made("lower") + ",upperdir=" + made("upper") + ",workdir=" + made("work");
  NEARFS_REQUIRE(::mount("overlay", made("top").c_str(), "overlay", 0, options.c_str()) == 0,
                 "overlayfs");
  expect_a_write_to_reach_a_closed_mapping(made("top") + "/cache");
  EXPECT_THAT(nearfs().status().text("passthrough_reason"), HasSubstr("overlayfs"));
  nearfs().unmount();
  ::umount2(made("top").c_str(), MNT_DETACH);
}

TEST_F(BlindLease, WithoutLeasesACopyCountsAsMappedUntilTheKernelForgetsItsFile) {
  origin();
  in_background([&] {
    refuse_leases();
    expect_a_write_to_reach_a_closed_mapping("");
    NEARFS_REQUIRE(reported("passthrough_opens") == 1, "passthrough");
    EXPECT_TRUE(eventually([&] {
      read_file(view("file"));
      run_nearfs({"evict", view("file")});
      return reported("levels.file.files") == 0;
    }));
    nearfs().unmount();
  }).get();
}

using BesidePassthrough = PassthroughTest;

TEST_F(BesidePassthrough, AWriteThatAsksToBeSyncedIs) {
  const OpenFile reader = open_passed_through();
  const OpenFile writer(view("file"), O_WRONLY);
  std::string bytes = "bytes";
  const iovec part{bytes.data(), bytes.size()};
  ASSERT_EQ(::pwritev2(writer.fd(), &part, 1, 0, 0), 5);
  EXPECT_EQ(origin().counters("file").calls[Call::kFsync], 0);
  ASSERT_EQ(::pwritev2(writer.fd(), &part, 1, 0, RWF_DSYNC), 5);
  EXPECT_GE(origin().counters("file").calls[Call::kFsync], 1);
}

}  // namespace
}  // namespace nearfs::test
