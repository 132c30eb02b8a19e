// What a slow, full or damaged cache disk costs: speed, and never a right byte.
#include <fstream>
#include <thread>

#include "cache_fixture.h"

namespace nearfs::cache {
namespace {

class Faults : public CacheFixture {
 protected:
  static constexpr std::size_t kSize = (2 * kMiB) + 123;

  void cache_one_file() {
    test::write_file(origin() / "file", seeded_bytes(kSize, 1));
    ASSERT_EQ(fetched_by_reading("file"), kSize);
    ASSERT_EQ(data_files().size(), 1U);
  }

  // As a failing disk would: the file's times do not move.
  void flip_a_byte() {
    const std::filesystem::path copy = data_files().at(0);
    const auto modified = std::filesystem::last_write_time(copy);
    std::fstream file(copy, std::ios::in | std::ios::out | std::ios::binary);
    file.seekp(kMiB).put(static_cast<char>(~seeded_bytes(kSize, 1)[kMiB])).flush();
    std::filesystem::last_write_time(copy, modified);
  }

  void expect_healing() {
    EXPECT_FALSE(open("file")->kernel_copy());
    EXPECT_GT(fetched_by_reading("file") + fetched_by_reading("file"), 0U);
    EXPECT_EQ(fetched_by_reading("file"), 0U);
    EXPECT_GT(status().traffic.damaged_pages, 0U);
  }
};

TEST_F(Faults, AFlippedByteIsFetchedAgain) {
  cache_one_file();
  flip_a_byte();
  EXPECT_GT(fetched_by_reading("file"), 0U);
  EXPECT_EQ(status().traffic.damaged_pages, 1U);
}

TEST_F(Faults, AShortenedCopyIsNeitherHandedOutNorReadAsZeros) {
  cache_one_file();
  close();
  std::filesystem::resize_file(data_files().at(0), kMiB);
  expect_healing();
}

TEST_F(Faults, ADeletedCopyIsFetchedAgain) {
  cache_one_file();
  close();
  std::filesystem::remove(data_files().at(0));
  expect_healing();
}

TEST_F(Faults, AfterACrashADamagedCopyIsNotHandedOut) {
  cache_one_file();
  crash();
  flip_a_byte();
  expect_healing();
}

TEST_F(Faults, AfterACrashASoundCopyIsHandedOutOnceVerified) {
  cache_one_file();
  crash();
  EXPECT_FALSE(open("file")->kernel_copy());
  while (!open("file")->kernel_copy()) std::this_thread::yield();
  EXPECT_EQ(status().traffic.origin_read_bytes, 0U);
}

TEST_F(Faults, ACrashWithAWriteStillStagedLeavesNoOldBytes) {
  cache_one_file();
  disk_->stall();
  must(open("file", O_WRONLY)->write(std::string_view("changed"), 100));
  disk_->wait_for_stalled_write();
  must(parts().store.sync());  // so the crash finds the file's new version, and its old data
  crash();
  EXPECT_EQ(read("file").substr(100, 7), "changed");
}

TEST_F(Faults, FilesThatNoTagKnowsOfGoAfterACrash) {
  cache_one_file();
  crash();
  const std::filesystem::path orphan = folder() / "files/0/1600";
  test::write_file(orphan, "left behind");
  EXPECT_EQ(fetched_by_reading("file"), 0U);
  EXPECT_FALSE(std::filesystem::exists(orphan));
}

TEST_F(Faults, ReadsAndWritesGoOnWhileTheDiskIsStalled) {
  config_.cache.staging_memory = config::ByteSize{4 * kMiB};
  std::string bytes = seeded_bytes(16 * kMiB, 1);
  test::write_file(origin() / "file", bytes);
  disk_->stall();
  EXPECT_TRUE(read("file") == bytes);
  must(open("file", O_WRONLY)->write(std::string_view("changed"), 100));
  EXPECT_TRUE(read("file") == bytes.replace(100, 7, "changed"));
  EXPECT_LE(cache().status().staged_bytes, (4 * kMiB) + (64 * kKiB));
  EXPECT_GT(cache().status().traffic.skipped_pages, 0U);

  disk_->resume();
  while (fetched_by_reading("file") > 0) {
  }
  EXPECT_EQ(status().staged_bytes, 0U);
}

TEST_F(Faults, AWriteThatTheDiskRefusesLeavesNoOldBytes) {
  cache_one_file();
  disk_->write_error = EIO;
  must(open("file", O_WRONLY)->write(std::string_view("changed"), 100));
  EXPECT_GT(fetched_by_reading("file"), 0U);
  disk_->write_error = 0;
  EXPECT_GT(fetched_by_reading("file"), 0U);
  EXPECT_EQ(fetched_by_reading("file"), 0U);
}

TEST_F(Faults, TheCacheGivesWayWhenOthersFillItsDiskAndThenResumes) {
  disk_->total_bytes = 100 * kMiB;
  config_.cache.min_free = config::Percent{10};
  cache_one_file();
  disk_->foreign_bytes = 95 * kMiB;
  EXPECT_EQ(status().file_level.used_bytes, 0U);
  EXPECT_EQ(fetched_by_reading("file"), kSize);
  EXPECT_TRUE(data_files().empty());

  disk_->foreign_bytes = 0;
  EXPECT_EQ(fetched_by_reading("file"), kSize);
  EXPECT_EQ(fetched_by_reading("file"), 0U);
}

}  // namespace
}  // namespace nearfs::cache
