// A write is acknowledged once the origin has it, and the origin's refusals reach the writer.

#include <unistd.h>

#include "fixture.h"

namespace nearfs::test {
namespace {

using WriteThrough = MountTest;

// It can pass by luck on a busy machine, but not fail by it.
template <typename T>
bool still_waiting(const std::future<T>& work) {
  return work.wait_for(std::chrono::milliseconds(50)) == std::future_status::timeout;
}

TEST_F(WriteThrough, AWriteReturnsOnlyOnceTheOriginHasIt) {
  mount();
  const OpenFile file(view("file"), O_WRONLY | O_CREAT);
  origin().hang({.kind = Call::kWrite});
  auto write = in_background([&] { file.write("bytes"); });
  EXPECT_TRUE(eventually([&] { return origin().counters().hanging == 1; }));
  EXPECT_TRUE(still_waiting(write));
  origin().heal();
  write.get();
  EXPECT_TRUE(holds(real("file"), "bytes"));
  EXPECT_EQ(origin().counters().bytes_written, 5);
}

TEST_F(WriteThrough, FsyncReachesTheOrigin) {
  mount();
  const OpenFile file(view("file"), O_WRONLY | O_CREAT);
  file.write("bytes");
  file.sync();
  EXPECT_EQ(error_of(::fdatasync(file.fd())), 0);
  OpenFile(view("file"), O_RDONLY).sync();
  EXPECT_EQ(origin().counters("file").calls[Call::kFsync], 3);
  OpenFile(view(), O_RDONLY).sync();
  EXPECT_EQ(origin().counters(".").calls[Call::kFsyncdir], 1);

  OpenFile(view("journal"), O_WRONLY | O_CREAT | O_SYNC).write("bytes");
  EXPECT_GE(origin().counters("journal").calls[Call::kFsync], 1);
}

TEST_F(WriteThrough, ARefusedWriteFailsAndLeavesNoTrace) {
  const std::string bytes = seed("file", 2 * kPage);
  mount();
  warm("file");
  origin().fail({.kind = Call::kWrite}, ENOSPC);
  EXPECT_EQ(error_from([&] { OpenFile(view("file"), O_RDWR).write_at(kPage, bytes); }), ENOSPC);
  EXPECT_TRUE(holds(view("file"), bytes));
  nearfs().remount();
  EXPECT_TRUE(holds(view("file"), bytes));
}

TEST_F(WriteThrough, ErrorsOfFsyncAndCloseReachTheWriter) {
  mount();
  OpenFile file(view("file"), O_WRONLY | O_CREAT);
  file.write("bytes");
  origin().fail({.kind = Call::kFsync}, EIO);
  EXPECT_EQ(error_from([&] { file.sync(); }), EIO);
  // NFS reports a full quota as late as this.
  origin().fail({.kind = Call::kFlush}, EDQUOT);
  EXPECT_EQ(error_from([&] { file.close(); }), EDQUOT);
}

TEST_F(WriteThrough, RefusedChangesFailWithTheOriginsErrorAndLeaveNoTrace) {
  seed("file", 10);
  fs::create_directory(real("folder"));
  mount();
  const std::string tree = describe_tree(view());
  const std::vector<std::pair<Call, std::function<void()>>> changes{
      {Call::kCreate, [&] { write_file(view("new"), ""); }},
      {Call::kMkdir, [&] { fs::create_directory(view("new")); }},
      {Call::kSymlink, [&] { fs::create_symlink("file", view("new")); }},
      {Call::kLink, [&] { fs::create_hard_link(view("file"), view("new")); }},
      {Call::kRename, [&] { fs::rename(view("file"), view("new")); }},
      {Call::kUnlink, [&] { fs::remove(view("file")); }},
      {Call::kRmdir, [&] { fs::remove(view("folder")); }},
      {Call::kSetattr, [&] { fs::resize_file(view("file"), 1); }},
      {Call::kOpen, [&] { write_file(view("file"), ""); }},
  };
  for (const auto& [call, change] : changes) {
    SCOPED_TRACE(testing::Message() << "call " << static_cast<int>(call));
    origin().fail({.kind = call}, EROFS);
    EXPECT_EQ(error_from(change), EROFS);
    origin().heal();
    EXPECT_EQ(describe_tree(view()), tree);
  }
}

TEST_F(WriteThrough, AppendersDoNotOverwriteEachOther) {
  mount();
  std::vector<std::future<void>> appenders;
  for (const char letter : {'a', 'b', 'c', 'd'}) {
    appenders.push_back(in_background([&, letter] {
      const OpenFile log(view("log"), O_WRONLY | O_CREAT | O_APPEND);
      for (int i = 0; i < 50; ++i) log.write(std::string(500, letter));
    }));
  }
  for (auto& appender : appenders) appender.get();
  const std::string log = read_file(real("log"));
  for (const char letter : {'a', 'b', 'c', 'd'}) EXPECT_EQ(std::ranges::count(log, letter), 25'000);
  EXPECT_EQ(cost_after_remount("log", log), 0);
}

TEST_F(WriteThrough, AnAppendKeepsWhatWasAppendedAtTheOrigin) {
  write_file(real("log"), "first ");
  mount({.revalidate = kBriefly});
  const OpenFile log(view("log"), O_WRONLY | O_APPEND);
  warm("log");
  OpenFile(real("log"), O_WRONLY | O_APPEND).write("theirs ");
  log.write("ours");
  EXPECT_TRUE(holds(real("log"), "first theirs ours"));
  let_revalidate_pass();
  EXPECT_TRUE(holds(view("log"), "first theirs ours"));
}

TEST_F(WriteThrough, AWrittenFileReadsBackFromTheCache) {
  const std::string bytes = seeded_bytes(kLarge + 123, 1);
  mount({.revalidate = "0"});
  {
    const OpenFile file(view("file"), O_WRONLY | O_CREAT);
    for (std::size_t at = 0; at < bytes.size(); at += 50'000) file.write(bytes.substr(at, 50'000));
  }
  EXPECT_EQ(cost_after_remount("file", bytes), 0);
  EXPECT_EQ(origin().counters().bytes_read, 0);
}

TEST_F(WriteThrough, APatchedCopyIsNotFetchedAgain) {
  std::string bytes = seed("file", kLarge);
  mount({.revalidate = "0"});
  warm("file");
  OpenFile(view("file"), O_WRONLY).write_at(kMiB - 2, "patch");
  EXPECT_EQ(cost_after_remount("file", bytes.replace(kMiB - 2, 5, "patch")), 0);
}

TEST_F(WriteThrough, AWriteDoesNotHideAnEarlierChangeAtTheOrigin) {
  seed("file", 4 * kPage);
  mount({.revalidate = kBriefly});
  warm("file");
  std::string bytes = seed("file", 4 * kPage);
  OpenFile(view("file"), O_WRONLY).write_at(0, "ours");
  let_revalidate_pass();
  EXPECT_TRUE(holds(view("file"), bytes.replace(0, 4, "ours")));
}

TEST_F(WriteThrough, CopyingKeepsTheMtimeToTheNanosecond) {
  const TempDir outside;
  const fs::path source = outside.path() / "source";
  write_file(source, seeded_bytes(kLarge, 1));
  run_checked({"touch", "--date=2001-02-03 04:05:06.123456789", source});
  mount({.revalidate = "0"});
  run_checked({"cp", "-p", source, view("copy")});
  EXPECT_EQ(cost_after_remount("copy", read_file(source)), 0);
  EXPECT_EQ(fs::last_write_time(view("copy")), fs::last_write_time(source));
  EXPECT_EQ(fs::last_write_time(real("copy")), fs::last_write_time(source));
}

}  // namespace
}  // namespace nearfs::test
