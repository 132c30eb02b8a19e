// Names of files that are open, or that only the daemon still has open.

#include <fcntl.h>

#include "origin_fixture.h"

namespace nearfs::test {
namespace {

using OpenNames = OriginTest;
NEARFS_OVER_ORIGINS(OpenNames, "through", "back", "deferred");

TEST_P(OpenNames, AFolderCanBeRemovedOnceItsDeletedFileIsClosed) {
  mount_origin();
  for (const int flags : {O_RDONLY, O_RDWR}) {
    write_file(view("folder/file"), "bytes");
    OpenFile file(view("folder/file"), flags);
    fs::remove(view("folder/file"));
    if (flags == O_RDWR) file.write_at(0, "B");
    std::this_thread::sleep_for(std::chrono::milliseconds(500));
    // An export's client lists a file until it is closed, as .nfs0001 or under its old name.
    if (!is_exported()) EXPECT_THAT(names_in(view("folder")), IsEmpty());
    EXPECT_EQ(file.read_all(), flags == O_RDWR ? "Bytes" : "bytes");
    if (flags == O_RDWR) file.sync();
    file.close();
    EXPECT_EQ(error_of(::rmdir(view("folder").c_str())), 0);
    EXPECT_THAT(names_in(real()), IsEmpty());
  }
}

TEST_P(OpenNames, AHiddenNameThatAnotherHostLeftIsListed) {
  const std::string left = ".nfs0000000000a1b2c300000001";
  seed("folder/" + left, 1);
  mount_origin();
  EXPECT_THAT(names_in(view("folder")), ElementsAre(left));
}

// With no delay, so that destages run beside each step.
TEST_P(OpenNames, AFileThatWasJustClosedCanBeReplacedDeletedAndMoved) {
  mount_origin("0");
  std::string bytes;
  for (std::uint64_t round = 0; round < 8; ++round) {
    write_file(view("folder/file"), seeded_bytes(2 * kMiB, round));
    OpenFile(view("folder/file"), O_RDONLY).read_at(0, 1);
    write_file(view("folder/draft"), "draft");
    fs::rename(view("folder/draft"), view("folder/file"));
    fs::remove(view("folder/file"));
    write_file(view("folder/file"), bytes = seeded_bytes(kMiB, round));
    fs::remove_all(view("moved"));
    fs::rename(view("folder"), view("moved"));
  }
  nearfs().flush();
  EXPECT_THAT(names_in(real()), ElementsAre("moved"));
  EXPECT_THAT(names_in(real("moved")), ElementsAre("file"));
  EXPECT_TRUE(holds(real("moved/file"), bytes));
}

}  // namespace
}  // namespace nearfs::test
