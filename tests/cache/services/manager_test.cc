#include "cache/services/manager.h"

#include <gmock/gmock.h>

#include "cache_fixture.h"
#include "tests/support/process.h"

namespace nearfs::cache {
namespace {

using testing::HasSubstr;

bool keep_going(const Tally& /*so_far*/) { return true; }

class Managing : public CacheFixture {
 protected:
  Managing() { config_.cache.size = config::ByteSize{32 * kMiB}; }

  void seed(const std::string& path, std::size_t size) {
    test::write_file(origin() / path, seeded_bytes(size, ++seeds_));
  }
  Manager& manager() { return cache().manager(); }
  FileReport report(const std::string& path) { return must(manager().describe(path)); }
  bool is_kept(const std::string& path) {
    const FileReport found = report(path);
    return found.pinned && found.cached_bytes == found.size;
  }

  // Twice the cache, each file read twice so that it counts as hot.
  void flood() {
    for (int number = 0; number < 32; ++number) {
      const std::string path = "flood/" + std::to_string(++seeds_);
      seed(path, 2 * kMiB);
      fetched_by_reading(path);
      read(path);
    }
  }

  std::uint64_t seeds_ = 0;
};

TEST_F(Managing, PinsAtEitherLevelOutlastAFloodAndARestart) {
  config_.rules = {
      {.match = {.names = {"pages"}}, .options = {.cache = config::CacheMode::kBlock}}};
  seed("kept/copy", 5 * kMiB);
  seed("kept/pages", 5 * kMiB);
  const Tally pinned = manager().pin({"kept"}, keep_going).value();
  EXPECT_EQ(pinned.done_files, 2U);
  EXPECT_EQ(pinned.fetched_bytes, 10 * kMiB);
  EXPECT_EQ(report("kept/copy").level, Level::kFile);
  EXPECT_EQ(report("kept/pages").level, Level::kBlock);
  const std::uint64_t pinned_bytes = status().pinned_bytes;
  EXPECT_GE(pinned_bytes, 10 * kMiB);
  close();

  const std::uint64_t before = status().traffic.origin_read_bytes;
  flood();
  EXPECT_EQ(fetched_by_reading("kept/copy") + fetched_by_reading("kept/pages"), 0U);
  EXPECT_EQ(status().traffic.origin_read_bytes - before, 64 * kMiB);
  EXPECT_EQ(status().pinned_bytes, pinned_bytes);

  EXPECT_EQ(manager().evict({"kept"}, keep_going).value().pinned_files, 2U);
  EXPECT_EQ(manager().unpin({"kept"}, keep_going).value().done_files, 2U);
  EXPECT_EQ(status().pinned_bytes, 0U);
  EXPECT_EQ(manager().evict({"kept"}, keep_going).value().done_bytes, 10 * kMiB);
  EXPECT_FALSE(report("kept/pages").level);
}

TEST_F(Managing, APinThatCannotFitIsRefusedAndLeavesNothingBehind) {
  seed("large", 40 * kMiB);
  EXPECT_THAT(manager().pin({"large"}, keep_going).error().message, HasSubstr("needs 40"));
  EXPECT_FALSE(report("large").pinned_at);
  EXPECT_EQ(status().traffic.origin_read_bytes, 0U);
}

TEST_F(Managing, APinRuleFetchesWhatFitsAndFollowsAReplacedFile) {
  config_.revalidate = std::chrono::milliseconds(100);
  config_.rules = {{.match = {.paths = {"models/**"}}, .options = {.pin = true}}};
  seed("models/small", kMiB);
  seed("models/too large", 40 * kMiB);
  seed("other", kMiB);
  EXPECT_TRUE(test::eventually([&] { return status().traffic.origin_read_bytes == kMiB; }));
  EXPECT_TRUE(test::eventually([&] { return status().unpinned_for_room_bytes >= 40 * kMiB; }));

  seed("new", 2 * kMiB);
  std::filesystem::rename(origin() / "new", origin() / "models/small");
  EXPECT_TRUE(test::eventually([&] { return status().traffic.origin_read_bytes == 3 * kMiB; }));
  EXPECT_TRUE(test::eventually([&] { return is_kept("models/small"); }));
  EXPECT_LT(status().pinned_bytes, 3 * kMiB);
}

TEST_F(Managing, APinFollowsARenameAndSurvivesAnEditorsSave) {
  seed("notes", 1000);
  ASSERT_TRUE(manager().pin({"notes"}, keep_going));
  must(fs().rename({*find(""), "notes"}, {*find(""), "notes~"}, 0));
  EXPECT_TRUE(is_kept("notes~"));
  must(open("notes", O_WRONLY)->write(std::string_view("saved"), 0));
  must(fs().remove({*find(""), "notes~"}, false));
  EXPECT_TRUE(is_kept("notes"));
}

TEST_F(Managing, PartOfAPinnedFolderCanBeUnpinned) {
  seed("a/one", 1000);
  seed("a/b/two", 1000);
  seed("a b", 1000);
  ASSERT_TRUE(manager().pin({"a", "a b"}, keep_going));
  ASSERT_TRUE(manager().unpin({"a/b"}, keep_going));
  close();
  EXPECT_TRUE(is_kept("a/one"));
  EXPECT_FALSE(is_kept("a/b/two"));
  ASSERT_TRUE(manager().unpin({"a"}, keep_going));
  EXPECT_FALSE(is_kept("a/one"));
  EXPECT_TRUE(is_kept("a b"));
}

TEST_F(Managing, WarmingMakesRoomInACacheFullOfHotFiles) {
  for (int number = 0; number < 8; ++number) seed("set/" + std::to_string(number), kMiB);
  seed("set/large", 12 * kMiB);
  flood();
  const std::uint64_t before = status().traffic.origin_read_bytes;
  const Tally warmed = manager().warm({"set"}, keep_going).value();
  EXPECT_EQ(warmed.failed_files, 0U) << warmed.first_failure;
  EXPECT_EQ(status().traffic.origin_read_bytes - before, 20 * kMiB);
  for (const std::string& name : list("set")) EXPECT_EQ(fetched_by_reading("set/" + name), 0U);
}

TEST_F(Managing, AnOpenHandleComesUnderTheRuleOfItsNewSizeOrName) {
  config_.exclude = {{.min_size = config::ByteSize{kMiB}}, {.names = {"*.tmp"}}};
  const std::string bytes = seeded_bytes(600 * kKiB, 1);
  const std::unique_ptr<OpenFile> file = open("file.tmp", O_RDWR);
  must(file->write(bytes, 0));
  EXPECT_EQ(report("file.tmp").cached_bytes, 0U);
  must(fs().rename({*find(""), "file.tmp"}, {*find(""), "file"}, 0));
  must(file->write(bytes, 0));
  EXPECT_EQ(status().file_level.items, 1U);
  must(file->write(bytes, bytes.size()));
  EXPECT_EQ(status().file_level.items, 0U);
}

TEST_F(Managing, AReloadShrinksAHugeCacheButNotBelowItsPins) {
  config_.cache.size = config::ByteSize{20 * config::kGiB};
  config_.rules = {
      {.match = {.names = {"pages"}}, .options = {.cache = config::CacheMode::kBlock}}};
  seed("pages", 48 * kMiB);
  seed("kept", 9 * kMiB);
  fetched_by_reading("pages");
  ASSERT_TRUE(manager().pin({"kept"}, keep_going));

  config_.cache.size = config::kMinCacheSize;
  EXPECT_THAT(cache().reload(config_).error().message, HasSubstr("pins need"));
  EXPECT_EQ(status().capacity_bytes, 20 * config::kGiB);
  config_.cache.size = config::ByteSize{16 * kMiB};
  ASSERT_TRUE(cache().reload(config_));
  EXPECT_LE(test::disk_usage(folder()), 16 * kMiB);
  EXPECT_TRUE(is_kept("kept"));
  EXPECT_EQ(fetched_by_reading("kept"), 0U);
  fetched_by_reading("pages");
  EXPECT_LE(test::disk_usage(folder()), 16 * kMiB);
  EXPECT_GT(status().block_level.items, 0U);
}

TEST_F(Managing, ASmallerSizeAtTheMountEndsThePinsThatNoLongerFit) {
  for (int number = 0; number < 10; ++number) seed("kept/" + std::to_string(number), 2 * kMiB);
  ASSERT_TRUE(manager().pin({"kept"}, keep_going));
  close();
  config_.cache.size = config::ByteSize{12 * kMiB};
  EXPECT_TRUE(test::eventually([&] { return status().unpinned_for_room_bytes > 0; }));
  EXPECT_GT(status().pinned_bytes, 6 * kMiB);
  EXPECT_LE(test::disk_usage(folder()), 12 * kMiB);

  ASSERT_TRUE(manager().unpin({"kept"}, keep_going));
  EXPECT_TRUE(test::eventually([&] { return status().unpinned_for_room_bytes == 0; }));
}

TEST_F(Managing, APriorityEndsWithItsRuleAtEitherLevel) {
  config_.rules = {{.match = {.names = {"pages"}},
                    .options = {.cache = config::CacheMode::kBlock, .priority = 9}},
                   {.options = {.cache = config::CacheMode::kFile, .priority = 9}}};
  for (const std::string name : {"pages", "copy"}) {
    seed(name, 14 * kMiB);
    fetched_by_reading(name);
  }
  config_.rules.clear();
  ASSERT_TRUE(cache().reload(config_));
  seed("new", 24 * kMiB);
  EXPECT_EQ(manager().warm({"new"}, keep_going).value().failed_files, 0U);
}

TEST_F(Managing, APinThatMinFreeLeavesNoRoomForIsNotFetchedAgainAndAgain) {
  disk_->total_bytes = 100 * kMiB;
  config_.cache.min_free = config::ByteSize{85 * kMiB};
  config_.rules = {{.options = {.pin = true}}};
  seed("file", 20 * kMiB);
  EXPECT_TRUE(test::eventually([&] { return status().unpinned_for_room_bytes == 20 * kMiB; }));
  EXPECT_EQ(status().traffic.origin_read_bytes, 0U);
}

TEST_F(Managing, AnExcludedHardLinkDoesNotCostAFileItsPin) {
  config_.exclude = {{.names = {"excluded"}}};
  config_.revalidate = {};
  seed("kept", kMiB);
  std::filesystem::create_hard_link(origin() / "kept", origin() / "excluded");
  ASSERT_TRUE(manager().pin({"kept"}, keep_going));
  EXPECT_TRUE(is_kept("excluded"));
  EXPECT_EQ(status().traffic.origin_read_bytes, kMiB);
}

TEST_F(Managing, APinByApplicationEndsWhenItsRuleNoLongerPins) {
  struct Root final : policy::Caller {
    uid_t user() override { return 0; }
    const std::vector<gid_t>& groups() override { return no_groups; }
    const std::string& executable() override { return no_name; }
    const std::string& command() override { return no_name; }
    const std::vector<std::string>& cgroups() override { return no_cgroups; }

    std::vector<gid_t> no_groups;
    std::string no_name;
    std::vector<std::string> no_cgroups;
  };
  config_.rules = {{.match = {.users = {0}}, .options = {.pin = true}}};
  seed("file", 2 * kMiB);
  read(*must(fs().open(find("file"), O_RDONLY, std::make_unique<Root>())), 0, 1);
  EXPECT_TRUE(test::eventually([&] { return is_kept("file"); }));
  config_.rules[0].options.pin = false;
  ASSERT_TRUE(cache().reload(config_));
  // The background may still be applying the old rules, and then goes on to the new ones.
  EXPECT_TRUE(test::eventually([&] { return status().pinned_bytes == 0; }));
}

TEST_F(Managing, WarmingTakesWhatAStreamHasFetchedAheadAndNotKept) {
  config_.rules = {{.options = {.sequential_cutoff = config::ByteSize{kMiB}}}};
  seed("file", 20 * kMiB);
  const std::unique_ptr<OpenFile> file = open("file");
  for (std::size_t offset = 0; offset < 8 * kMiB; offset += kMiB) read(*file, offset, kMiB);
  EXPECT_EQ(manager().warm({"file"}, keep_going).value().failed_files, 0U);
  EXPECT_EQ(report("file").cached_bytes, 20 * kMiB);
}

TEST_F(Managing, AnImageThatBeganAsASmallFileKeepsItsPagesWhenThatCopyIsEvicted) {
  config_.cache.eviction = config::Eviction::kLru;
  const std::string bytes = seeded_bytes(kMiB, 1);
  must(open("image", O_WRONLY)->write(bytes, 0));
  status();
  truncate("image", 10 * config::kGiB);
  must(open("image", O_WRONLY)->write(bytes, config::kGiB));
  flood();
  EXPECT_EQ(report("image").level, Level::kBlock);
  EXPECT_EQ(report("image").cached_bytes, kMiB);
  EXPECT_TRUE(read(*open("image"), 0, kMiB) == bytes);
}

}  // namespace
}  // namespace nearfs::cache
