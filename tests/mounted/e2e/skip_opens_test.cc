// `cache.skip_opens`: a read-only mount whose files the kernel opens by itself.

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/mount.h>

#include "fixture.h"

namespace nearfs::test {
namespace {

class SkipOpens : public AnyOriginTest {
 protected:
  void mount_skipping() {
    mount_either(
        {.revalidate = kBriefly, .cache_keys = "skip_opens: true", .arguments = {"-o", "ro"}});
  }
};
NEARFS_OVER_EACH_ORIGIN(SkipOpens);

TEST_P(SkipOpens, FilesAreCachedAndARereadDoesNotReachTheDaemon) {
  const std::map<std::string, std::string> files{{"small", seed("small", 100)},
                                                 {"large", seed("large", 4 * kLarge)}};
  mount_skipping();
  for (const auto& [name, bytes] : files) EXPECT_TRUE(holds(view(name), bytes));
  const std::uint64_t opens = reported("read_opens");
  for (const auto& [name, bytes] : files) EXPECT_TRUE(holds(view(name), bytes));
  EXPECT_EQ(reported("read_opens"), opens);
  EXPECT_THAT(nearfs().status().text("passthrough_reason"), HasSubstr("skip_opens"));

  nearfs().flush();
  nearfs().remount();
  for (const auto& [name, bytes] : files) EXPECT_TRUE(holds(view(name), bytes));
  EXPECT_EQ(reported("origin_read_bytes"), 0);
}

TEST_P(SkipOpens, AChangeAtTheOriginIsSeenByTheFirstOpenAfterRevalidate) {
  for (const char* name : {"rewritten", "shortened", "replaced"}) seed(name, 3 * kPage);
  mount_skipping();
  for (const std::string& name : names_in(view())) read_file(view(name));
  write_file(real("rewritten"), seeded_bytes(3 * kPage, 100));
  write_file(real("shortened"), "less");
  seed("new", 3 * kPage);
  fs::rename(real("new"), real("replaced"));
  let_revalidate_pass();
  for (const std::string& name : names_in(real()))
    EXPECT_TRUE(holds(view(name), read_file(real(name))));
}

TEST_P(SkipOpens, LocksMappingsAndSeeksWork) {
  const std::string bytes = seed("file", kPage);
  mount_skipping();
  const OpenFile first(view("file"), O_RDONLY);
  EXPECT_EQ(error_of(::flock(first.fd(), LOCK_EX)), 0);
  EXPECT_EQ(error_of(::flock(OpenFile(view("file"), O_RDONLY).fd(), LOCK_SH | LOCK_NB)),
            EWOULDBLOCK);
  EXPECT_TRUE(same_bytes(Mapping(first, kPage, PROT_READ).bytes(), bytes));
  EXPECT_EQ(::lseek(first.fd(), 0, SEEK_HOLE), kPage);
  EXPECT_TRUE(same_bytes(OpenFile(view("file"), O_RDONLY | O_DIRECT).read_at(0, kPage), bytes));
  EXPECT_EQ(error_from([&] { OpenFile(view("file"), O_WRONLY); }), EROFS);
}

TEST_P(SkipOpens, NothingCanBeChangedEvenAfterARemountForWriting) {
  if (::geteuid() != 0) GTEST_SKIP() << "a remount needs root";
  const std::string bytes = seed("file", 10);
  mount_skipping();
  ASSERT_EQ(error_of(::mount(nullptr, view().c_str(), nullptr, MS_REMOUNT | MS_NOSUID | MS_NODEV,
                             nullptr)),
            0);
  EXPECT_EQ(error_from([&] { write_file(view("file"), "new"); }), EROFS);
  EXPECT_EQ(error_from([&] { fs::remove(view("file")); }), EROFS);
  EXPECT_TRUE(holds(real("file"), bytes));
}

using SkipOpensRefused = MountTest;

TEST_F(SkipOpensRefused, OnAWritableMountAndWithRulesAboutTheOpener) {
  const TempDir folder;
  fs::create_directory(folder.path() / "mount");
  const auto mount_with = [&](const std::string& rules, const std::string& option) {
    write_file(folder.path() / "config.yaml", "cache: {skip_opens: true}\n" + rules);
    return run_nearfs({"mount", real(), folder.path() / "mount", "--cache-dir",
                       folder.path() / "cache", "--config", folder.path() / "config.yaml", "-o",
                       option});
  };
  EXPECT_TRUE(refused(mount_with("", "rw"), 2, "add -o ro"));
  EXPECT_TRUE(refused(mount_with("exclude: [{app: tar}]", "ro"), 2, "who opens a file"));
}

}  // namespace
}  // namespace nearfs::test
