// What spares a call to the origin, and what it must never hide. The tests move the clock.

#include <gmock/gmock.h>

#include <thread>

#include "cache_fixture.h"
#include "tests/support/process.h"

namespace nearfs::cache {
namespace {

using std::chrono::minutes;
using std::chrono::seconds;
using testing::ElementsAre;

class RoundTrips : public CacheFixture {
 protected:
  RoundTrips() { config_.revalidate = seconds(5); }

  std::uint64_t calls_of(const std::function<void()>& action) {
    const std::uint64_t before = status().traffic.origin_calls;
    action();
    return status().traffic.origin_calls - before;
  }
  // A folder vouches only once its times are well in the past.
  void let_folders_age() {
    cache();
    advance(seconds(10));
  }
  bool origin_vouches() {
    return parts().paths.traits_of(*must(fs().root())).folder_times_follow_names;
  }
};

TEST_F(RoundTrips, AnUnchangedFolderVouchesForItsListingAndItsAbsentNames) {
  test::write_file(origin() / "listed/file", "");
  std::filesystem::create_directory(origin() / "unlisted");
  let_folders_age();
  parts().check_ahead.stop();  // whose calls would be counted too
  if (!origin_vouches()) GTEST_SKIP() << "the times of folders in $TMPDIR are not trusted";
  // Held, as by the kernel.
  const InodeRef listed = find("listed");
  const InodeRef unlisted = find("unlisted");
  list("listed");
  find("unlisted/missing");
  advance(seconds(6));
  for (const char* name : {"listed", "unlisted"}) find(name);
  EXPECT_EQ(calls_of([&] {
              EXPECT_THAT(must(parts().lister.list(*listed)), testing::SizeIs(1));
              EXPECT_GT(fs().peek({*listed, "missing"}).name_trust, Duration());
              EXPECT_GT(fs().peek({*unlisted, "missing"}).name_trust, Duration());
            }),
            0);

  std::this_thread::sleep_for(kFineTick);
  for (const char* name : {"listed/missing", "unlisted/missing"})
    test::write_file(origin() / name, "");
  advance(seconds(6));
  EXPECT_THAT(list("listed"), ElementsAre("file", "missing"));
  EXPECT_TRUE(find("unlisted/missing"));
}

TEST_F(RoundTrips, AFolderThatHadOnlyJustChangedVouchesForNothing) {
  test::write_file(origin() / "folder/file", "");
  const InodeRef folder = find("folder");
  clock_.advance(to_wall_time(folder->attributes().version.changed) - clock_.wall());
  EXPECT_EQ(parts().versions.vouching_version(*folder, kLocalDiskTraits), std::nullopt);
  advance(seconds(2));
  EXPECT_NE(parts().versions.vouching_version(*folder, kLocalDiskTraits), std::nullopt);
  EXPECT_EQ(parts().versions.vouching_version(*folder, traits_of_type("fuse.rclone")),
            std::nullopt);
}

TEST_F(RoundTrips, AMissingNameIsAskedForAgainEvenIfNothingIsEverRevalidated) {
  config_.revalidate = config::kNever;
  test::write_file(origin() / "store/old", "");
  ASSERT_FALSE(find("store/new"));
  test::write_file(origin() / "store/new", "");
  advance(kLongestAbsence);
  EXPECT_TRUE(find("store/new"));
}

TEST_F(RoundTrips, AFolderVouchesForNoListingThatALocalFileHasShaped) {
  config_.rules.push_back({.options = {.write = config::WriteMode::kLocal}});
  std::filesystem::create_directory(origin() / "folder");
  const InodeRef folder = find("folder");
  open("folder/file", O_WRONLY);
  test::write_file(origin() / "folder/file", "theirs");
  advance(seconds(10));
  list("folder");
  must(fs().remove({*folder, "file"}, false));
  advance(seconds(10));
  EXPECT_THAT(list("folder"), ElementsAre("file"));
}

TEST_F(RoundTrips, ALateAnswerThatANameIsMissingDoesNotUndoAListing) {
  test::write_file(origin() / "file", "");
  const InodeRef root = must(fs().root());
  const QueryStamp earlier = parts().versions.ask();
  advance(seconds(1));
  list("");
  parts().names.unbind({*root, "file"}, earlier);
  EXPECT_THAT(list(""), ElementsAre("file"));
}

// As tar does it. Each change is one call, and one more to read the attributes that it has left.
TEST_F(RoundTrips, ChangesThatFollowAWriteAreNotPrecededByAStat) {
  cache();
  parts().check_ahead.stop();
  clock_.hold();
  const auto file = open("file", O_WRONLY);
  must(file->write(std::string_view("bytes"), 0));
  const auto calls_to = [&](const AttributeChange& change) {
    return calls_of([&] { must(fs().change_attributes(file->inode(), change, nullptr)); });
  };
  EXPECT_EQ(calls_to({.modified = timespec{.tv_sec = 1000}}), 2);
  EXPECT_EQ(calls_to({.user = ::geteuid()}), 0) << "it has that owner";
  EXPECT_EQ(calls_to({.mode = 0640}), 2);
  advance(kWritePause);
  EXPECT_GT(calls_to({.mode = 0600}), 2);
  clock_.release();
}

TEST_F(RoundTrips, NoAnswerIsServedOnceServeStaleHasRunOut) {
  config_.serve_stale = minutes(1);
  test::write_file(origin() / "file", "old");
  const InodeRef file = find("file");
  test::write_file(origin() / "file", "newer");
  advance(seconds(66));
  EXPECT_EQ(must(fs().attributes(file)).attributes.version.size, 5);
  EXPECT_EQ(status().traffic.stale_answers, 0);
}

TEST_F(RoundTrips, NorIsOneFromBeforeACrash) {
  config_.serve_stale = minutes(60);
  test::write_file(origin() / "file", "old");
  read("file");
  cache().flush().value();
  crash();
  test::write_file(origin() / "file", "newer");
  EXPECT_EQ(read("file"), "newer");
}

TEST_F(RoundTrips, AFolderThatStaysMissingIsDroppedWithItsData) {
  test::write_file(origin() / "folder/below/file", seeded_bytes(kMiB, 1));
  read("folder/below/file");
  ASSERT_EQ(status().file_level.items, 1);
  std::filesystem::remove_all(origin() / "folder");
  advance(seconds(6));
  ASSERT_FALSE(find("folder"));
  advance(minutes(11));
  EXPECT_TRUE(test::eventually([&] { return status().file_level.items == 0; }));
  EXPECT_EQ(parts().inodes.stored_records(), 1);
}

TEST_F(RoundTrips, NamesThatWereOnlyListedArePrunedAsRecordsAre) {
  config_.cache.size = config::kMinCacheSize;
  for (int number = 0; number < 6000; ++number)
    test::write_file(origin() / std::to_string(number / 500) / std::to_string(number), "");
  for (int folder = 0; folder < 12; ++folder)
    EXPECT_THAT(list(std::to_string(folder)), testing::SizeIs(500));
  std::size_t entries = 0;
  for (int folder = 0; folder < 12; ++folder)
    entries += parts().lister.known_entries(*find(std::to_string(folder))).size();
  EXPECT_LE(entries, 4200);
  EXPECT_THAT(list("0"), testing::SizeIs(500));
  EXPECT_TRUE(find("1/999"));
}

TEST_F(RoundTrips, AnInodeThatOnlyTheKernelHoldsComesBackAsItWas) {
  InodeRef file = open("file", O_WRONLY)->inode();
  must(open("file", O_WRONLY)->write(std::string_view("bytes"), 0));
  const Attributes before = must(fs().attributes(file)).attributes;
  const std::uint32_t generation = file->generation;
  const InodeHold hold = fs().hold(file->id, file->type);
  must(fs().remove({*must(fs().root()), "file"}, false));
  const std::weak_ptr<Inode> object = std::exchange(file, nullptr);
  ASSERT_TRUE(test::eventually([&] { return object.expired(); }));

  file = hold.get();
  EXPECT_EQ(file->generation, generation);
  EXPECT_EQ(file->attributes().version, before.version);
  EXPECT_EQ(file->attributes().traits, before.traits);
  EXPECT_EQ(file->link_state(), LinkState::kRemoved);
  EXPECT_TRUE(file->has_own_version());
  file.reset();
  open("file", O_WRONLY);
  EXPECT_NE(find("file")->id, hold.id()) << "a held id went to another file";
}

}  // namespace
}  // namespace nearfs::cache
