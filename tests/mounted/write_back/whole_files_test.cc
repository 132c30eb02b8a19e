// Files that are written from start to end, which is all that an object store takes.

#include <thread>

#include "every_origin_fixture.h"

namespace nearfs::test {
namespace {

using WholeFiles = EveryOriginTest;
INSTANTIATE_TEST_SUITE_P(, WholeFiles,
                         testing::Values("mirror", "coarse", "local", "sshfs", "rclone"),
                         [](const auto& test) { return test.param; });

TEST_P(WholeFiles, NewAndRewrittenOnesArriveAfterACrash) {
  mount_with();
  const std::string fresh = put("folder/draft", kLarge + 1);
  fs::rename(view("folder/draft"), view("folder/new"));
  const std::string rewritten = put("old", kPage + 1);
  crash_and_mount();
  expect_to_arrive("folder/new", fresh);
  expect_to_arrive("old", rewritten);
  expect_to_arrive("old", put("old", 100));
}

TEST_P(WholeFiles, CopyingKeepsTheMtime) {
  mount_with();
  run_checked({"cp", "-p", real("old"), view("copy")});
  expect_to_arrive("copy", old());
  let_revalidate_pass();
  const bool has_whole_seconds = GetParam() == "coarse" || GetParam() == "sshfs";
  const std::int64_t unit = has_whole_seconds ? std::nano::den : 1;
  for (const fs::path& copy : {view("copy"), real("copy")})
    EXPECT_EQ(mtime_of(copy) / unit, mtime_of(real("old")) / unit) << copy;
}

TEST_P(WholeFiles, ANewOneMayTakeLongerToWriteThanTheDelay) {
  mount_with("destage_delay: 0\n");
  std::string bytes;
  {
    const OpenFile file(view("new"), O_WRONLY | O_CREAT);
    for (std::size_t i = 0; i < 3; ++i) {
      overwrite(file, bytes, bytes.size(), seeded_bytes(kPage, i));
      std::this_thread::sleep_for(150ms);
    }
  }
  expect_to_arrive("new", bytes);
}

// Without a cache of its own, rclone takes a file only in one go.
using GrowingFiles = EveryOriginTest;
INSTANTIATE_TEST_SUITE_P(, GrowingFiles, testing::Values("mirror", "coarse", "local", "sshfs"),
                         [](const auto& test) { return test.param; });

TEST_P(GrowingFiles, ANewOneMayBeLargerThanTheWriteSpace) {
  mount_with(kHeld, "write_space: 1MiB");
  expect_to_arrive("new", put("new", 3 * kMiB));
}

}  // namespace
}  // namespace nearfs::test
