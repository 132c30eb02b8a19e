// Dirty and local files, at the edges where they meet the origin.
#include "cache/journal/journal_store.h"
#include "dirty_fixture.h"

namespace nearfs::cache {
namespace {

using DirtyFiles = DirtyFixture;

TEST_F(DirtyFiles, ALocalCopyLeavesItsRuleWithTheLinksThatItHasGained) {
  test::write_file(origin() / "first.tmp", "old bytes");
  write("first.tmp", "new");
  must(fs().link(find("first.tmp"), {*find(""), "second.tmp"}));
  must(rename("second.tmp", "kept"));
  must(cache().destage());
  EXPECT_EQ(test::read_file(origin() / "kept"), "new bytes");
  EXPECT_TRUE(equivalent(origin() / "kept", origin() / "first.tmp"));
}

TEST_F(DirtyFiles, FsyncAsksTheOriginUnlessThisMountHasMadeTheVersion) {
  test::write_file(origin() / "file", "not synced");
  const std::unique_ptr<OpenFile> file = open("file", O_RDWR);
  const auto calls_of_fsync = [&] {
    const std::uint64_t before = status().traffic.origin_calls;
    must(file->sync(false));
    return status().traffic.origin_calls - before;
  };
  EXPECT_GT(calls_of_fsync(), 0U);
  must(file->write(std::string_view("now"), 0));
  EXPECT_EQ(calls_of_fsync(), 0U);
  must(cache().destage());
  EXPECT_EQ(calls_of_fsync(), 0U);
}

TEST_F(DirtyFiles, AnUnsyncedLogThatHasLostItsOpeningDoesNotEmptyTheFile) {
  test::write_file(origin() / "file", "old bytes");
  write("file", "new");
  const std::filesystem::path change_log = journal_file(folder(), ".log").filename();
  write("file", seeded_bytes(kMiB, 1));  // enough for a log of its own
  const DirtyRef file = find("file")->dirty_file();
  const std::filesystem::path log = journal_file(folder(), ".log");
  const std::uint64_t lost = file_size(log);
  must(file->journal->set_header(file->journal->header(), false));
  test::write_file(log, test::read_file(log).replace(0, lost, lost, '\0'));

  std::filesystem::remove(folder() / "dirty" / change_log);

  const auto found = find_work(journal_folders(folder(), "", disk_), kSystemClock, false);
  ASSERT_TRUE(found);
  EXPECT_EQ(found->journals.at(0).journal, nullptr);
}

}  // namespace
}  // namespace nearfs::cache
