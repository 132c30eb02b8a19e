// The descriptors that the daemon opens at a local origin, and shares among a file's handles.

#include <sys/mman.h>

#include <csignal>

#include "fixture.h"
#include "tmpfs.h"

namespace nearfs::test {
namespace {

using OriginHandles = MountTest;

TEST_F(OriginHandles, AShortWriteOfMappedPagesFailsMsync) {
  NEARFS_REQUIRE_ROOT();
  constexpr std::size_t kSize = 512 * kKiB;
  const Tmpfs small("size=256k");
  mount_over(small.path());
  const OpenFile file(view("file"), O_RDWR | O_CREAT);
  file.truncate(kSize);
  Mapping mapping(file, kSize, PROT_READ | PROT_WRITE);
  mapping.store(0, std::string(kSize, 'x'));
  EXPECT_THAT(error_from([&] { mapping.sync(); }), testing::AnyOf(ENOSPC, EIO));
}

TEST_F(OriginHandles, AHandleKeepsItsFileWhenAnEarlierOneIsClosed) {
  const std::string bytes = seed("file", kMiB);
  mount_over(real());
  OpenFile first(view("file"), O_RDWR);
  const OpenFile second(view("file"), O_RDWR);
  first.close();
  let_revalidate_pass();  // for the RELEASE, which close does not wait for
  fs::rename(real("file"), real("moved"));
  EXPECT_TRUE(same_bytes(second.read_all(), bytes));
}

TEST_F(OriginHandles, AFileOpenedWhileUnreadableCanBeReadAfterAChmod) {
  MountOptions options;
  if (::geteuid() == 0) {
    NEARFS_REQUIRE_PROGRAM("setpriv");
    options.launcher = {"setpriv", "--bounding-set=-dac_override,-dac_read_search"};
  }
  const std::string bytes = seed("file", 5);
  fs::permissions(real("file"), fs::perms::owner_write);
  mount_over(real(), options);
  const OpenFile writer(view("file"), O_WRONLY);
  ASSERT_EQ(::fchmod(writer.fd(), 0644), 0);
  EXPECT_TRUE(holds(view("file"), bytes));
}

TEST_F(OriginHandles, AnOpenWaitsForALeaseToBeGivenUp) {
  write_file(real("file"), "old");
  mount_over(real());
  const OpenFile leased(real("file"), O_RDONLY);
  ASSERT_EQ(::fcntl(leased.fd(), F_SETSIG, SIGURG), 0);  // which, unlike SIGIO, is ignored
  ASSERT_EQ(::fcntl(leased.fd(), F_SETLEASE, F_RDLCK), 0);
  auto writer = in_background([&] { OpenFile(view("file"), O_WRONLY | O_APPEND).write("new"); });
  EXPECT_TRUE(eventually([&] { return ::fcntl(leased.fd(), F_GETLEASE) == F_UNLCK; }));
  EXPECT_EQ(writer.wait_for(std::chrono::milliseconds(100)), std::future_status::timeout);
  EXPECT_EQ(::fcntl(leased.fd(), F_SETLEASE, F_UNLCK), 0);
  writer.get();
  EXPECT_TRUE(holds(real("file"), "oldnew"));
}

}  // namespace
}  // namespace nearfs::test
