// Which opens are handed to the kernel, and what becomes of them when the copy or the origin
// changes.

#include <sys/mman.h>

#include "fixture.h"

namespace nearfs::test {
namespace {

using Passthrough = PassthroughTest;

TEST_F(Passthrough, ReadsOfACompleteCopyNeverReachTheDaemon) {
  nearfs().remount();
  origin().reset_counters();
  const OpenFile first = open_passed_through();
  const OpenFile second = open_passed_through();
  EXPECT_TRUE(same_bytes(first.read_all(), bytes()));
  EXPECT_TRUE(same_bytes(Mapping(second, kLarge, PROT_READ).bytes(), bytes()));
  EXPECT_EQ(nearfs().status().number("hit_bytes"), 0);
  EXPECT_EQ(origin().counters().bytes_read, 0);
}

TEST_F(Passthrough, SmallFilesStayInThePageCacheInstead) {
  const std::string small = seed("small", kPage);
  let_revalidate_pass();
  warm("small");
  nearfs().remount();
  for (int i = 0; i < 3; ++i) EXPECT_TRUE(holds(view("small"), small));
  EXPECT_EQ(passthrough_opens(), 0);
  EXPECT_EQ(nearfs().status().number("hit_bytes"), kPage);
}

TEST_F(Passthrough, APartialCopyIsNeverPassedThrough) {
  const std::string partial = seed("partial", 8 * kMiB);
  let_revalidate_pass();
  // With its last page, the copy has the full length.
  OpenFile(view("partial"), O_RDONLY).read_at(partial.size() - 1, 1);
  nearfs().remount();
  EXPECT_TRUE(holds(view("partial"), partial));
  EXPECT_EQ(passthrough_opens(), 0);
  nearfs().flush();
  EXPECT_TRUE(same_bytes(open_passed_through("partial").read_all(), partial));
}

TEST_F(Passthrough, TheConfigOrARuleCanForbidIt) {
  for (const MountOptions& options :
       {MountOptions{.config = "rules: [{name: all, match: {name: '*'}, passthrough: false}]"},
        MountOptions{.cache_keys = "passthrough: false"}}) {
    nearfs().options() = options;
    EXPECT_EQ(cost_after_remount("file", bytes()), 0);
    EXPECT_EQ(passthrough_opens(), 0);
  }
}

TEST_F(Passthrough, AChangeAtTheOriginGoesToNewOpensWhichArePassedThroughAgain) {
  const OpenFile old_reader = open_passed_through();
  const ino_t inode = old_reader.stat().st_ino;
  const std::string changed = seed("file", kLarge + kPage);
  let_revalidate_pass();
  EXPECT_TRUE(holds(view("file"), changed));
  EXPECT_EQ(status_of(view("file")).st_ino, inode);
  nearfs().flush();
  EXPECT_TRUE(same_bytes(open_passed_through().read_all(), changed));
  EXPECT_EQ(old_reader.stat().st_size, changed.size());
  EXPECT_TRUE(same_bytes(old_reader.read_all(), changed));
}

TEST_F(Passthrough, AHandleOutlivesTheDeletionOfItsFile) {
  const OpenFile reader = open_passed_through();
  fs::remove(view("file"));
  nearfs().flush();
  EXPECT_TRUE(same_bytes(reader.read_all(), bytes()));
  EXPECT_EQ(reader.stat().st_nlink, 0);
}

// The cache may keep or unlink a mapped copy, but must not empty it, nor keep it for good.
TEST_F(Passthrough, AMappingOutlivesCloseAndAFlood) {
  nearfs().options().cache_keys = "eviction: lru";  // which lets a flood through
  nearfs().remount();
  const auto flood = [&](const std::string& folder) {
    for (int i = 0; i < 10; ++i) seed(folder + std::to_string(i), kLarge);
    let_revalidate_pass();
    for (const std::string& name : names_in(real(folder))) warm(folder + name);
  };
  {
    const Mapping mapping(open_passed_through(), kLarge, PROT_READ);
    flood("first/");
    EXPECT_GT(nearfs().status().number("evictions"), 0);
    EXPECT_TRUE(same_bytes(mapping.bytes(), bytes()));
  }
  flood("second/");
  EXPECT_EQ(cost_after_remount("file", bytes()), kLarge);
}

}  // namespace
}  // namespace nearfs::test
