// A cache over a real folder, driven by path without FUSE, on a disk that tests can tamper with.
#pragma once

#include <fcntl.h>
#include <gtest/gtest.h>

#include <condition_variable>

#include "cache/wiring.h"
#include "test_clock.h"
#include "tests/support/files.h"

namespace nearfs::cache {

using test::kKiB;
using test::kMiB;
using test::seeded_bytes;
using test::seeded_text;

class TestDisk final : public Disk {
 public:
  Result<> write(const Descriptor& file, std::span<const char> bytes,
                 std::uint64_t offset) override;
  Result<DiskSpace> space(const std::filesystem::path& folder) override;

  // Writes wait from now until resume().
  void stall();
  void wait_for_stalled_write();
  void resume();

  std::atomic<int> write_error = 0;
  // If not 0, the disk is this large and holds the cache and `foreign_bytes`.
  std::atomic<std::uint64_t> total_bytes = 0;
  std::atomic<std::uint64_t> foreign_bytes = 0;

 private:
  std::mutex mutex_;
  std::condition_variable changed_;
  bool stalled_ = false;
  int waiting_ = 0;
};

// Throws the error, so that a test fails where it happened.
template <typename T>
T must(Result<T> result) {
  if (!result) throw std::system_error(result.error().to_errno(), std::generic_category());
  return take_value(result);
}

class CacheFixture : public testing::Test {
 protected:
  CacheFixture();
  ~CacheFixture() override { disk_->resume(); }

  std::filesystem::path origin() const { return temp_.path() / "origin"; }
  std::filesystem::path folder() const { return temp_.path() / "cache"; }
  CacheOptions options() const;
  // Opens the cache with config_, unless it is open.
  Cache& cache();
  FileSystem& fs() { return cache().file_system(); }
  OriginWiring& parts() { return *cache().parts().origins.front(); }
  void close() { cache_.reset(); }
  // Leaves the folder as a crash now would, and closes the cache.
  void crash();
  // Moves the clock ahead, and starts the background work that comes due.
  void advance(Duration time);
  // Flushes first.
  Status status();

  // Null if there is no such file.
  InodeRef find(const std::filesystem::path& path);
  // Creates it if need be, when `flags` write.
  std::unique_ptr<OpenFile> open(const std::filesystem::path& path, int flags = O_RDONLY);
  static std::string read(OpenFile& file, std::uint64_t offset, std::size_t size);
  std::string read(const std::filesystem::path& path);
  // How many bytes reading all of it takes from the origin. Checks them against the origin's.
  std::uint64_t fetched_by_reading(const std::filesystem::path& path);
  void truncate(const std::filesystem::path& path, std::uint64_t size);
  std::vector<std::string> list(const std::filesystem::path& path);
  std::vector<std::filesystem::path> data_files() const;

  test::TempDir temp_;
  TestClock clock_;
  config::Config config_;
  std::shared_ptr<TestDisk> disk_ = std::make_shared<TestDisk>();

 private:
  std::unique_ptr<Cache> cache_;
};

}  // namespace nearfs::cache
