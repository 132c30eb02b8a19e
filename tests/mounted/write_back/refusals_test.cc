// Destages that the origin refuses.

#include "write_back_fixture.h"

namespace nearfs::test {
namespace {

using UserError = WriteBackTest;

TEST_F(UserError, ItIsShownAndRetriedEverMoreSeldom) {
  mount({.config = "destage_delay: 0\n" + kBack});
  origin().fail({.kind = Call::kWrite}, EBUSY);
  const auto began = std::chrono::steady_clock::now();
  const std::string bytes = put("file", 100);
  ASSERT_TRUE(eventually([&] {
    return reported("failing_files") == 1 && reported("destage_problems.0.attempts") >= 3;
  }));
  EXPECT_GE(std::chrono::steady_clock::now() - began, 750ms);  // a pause, and one twice as long
  const Status status = nearfs().status();
  EXPECT_EQ(status.text("destage_problems.0.path"), "file");
  EXPECT_FALSE(status.flag("destage_problems.0.permanent"));
  EXPECT_THAT(command("status").out, HasSubstr(status.text("destage_problems.0.cause")));
  EXPECT_EQ(error_from([&] { OpenFile(view("file"), O_WRONLY).sync(); }), 0);
  origin().heal();
  EXPECT_TRUE(arrives_unaided("file", bytes));
  EXPECT_TRUE(eventually([&] { return reported("failing_files") == 0; }));
}

TEST_F(UserError, QuotaAndPermissionKeepTheDataAndReachFsyncAndFlush) {
  mount({.config = kHeld + kBack});
  for (const auto& [call, error] : {std::pair{Call::kWrite, EDQUOT},
                                    {Call::kWrite, ENOSPC},
                                    {Call::kFsync, EDQUOT},
                                    {Call::kOpen, EACCES}}) {
    SCOPED_TRACE(error);
    const std::string bytes = put("file", 2 * kPage);
    const OpenFile file(view("file"), O_WRONLY);
    origin().fail({.kind = call, .path = "file"}, error);
    const std::string other = put("other", 100);
    EXPECT_TRUE(fails_saying(command("flush"), "cannot destage 'file'"));
    EXPECT_TRUE(holds(real("other"), other));
    EXPECT_EQ(error_from([&] { file.sync(); }), error);
    EXPECT_TRUE(nearfs().status().flag("destage_problems.0.permanent"));
    origin().heal();
    expect_to_arrive("file", bytes);
    EXPECT_EQ(error_from([&] { file.sync(); }), 0);
  }
  expect_nothing_dirty_or_in_conflict();
}

TEST_F(UserError, AWriterIsToldWhenWaitingWouldNotMakeRoom) {
  mount({.size = "16MiB", .config = kBack});
  origin().fail({.kind = Call::kWrite}, EDQUOT);
  auto writer = in_background([&] { return error_from([&] { put("file", 12 * kMiB); }); });
  EXPECT_TRUE(finishes(writer));
  origin().heal();
  EXPECT_EQ(writer.get(), EDQUOT);
  fs::remove(view("file"));
  EXPECT_TRUE(eventually([&] { return reported("unsent_disk_bytes") == 0; }));
}

}  // namespace
}  // namespace nearfs::test
