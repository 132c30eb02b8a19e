// One daemon and one cache over several slow origins, which are numbered from 0.
#pragma once

#include <deque>

#include "write_back_fixture.h"

namespace nearfs::test {

class PartitionsTest : public testing::Test {
 protected:
  static constexpr std::uint64_t kWriteSpace = 10 * kMiB;

  void SetUp() override;
  // Fails the test unless the daemon stops cleanly.
  void TearDown() override;

  // Lists these origins under `mounts`, in this order.
  void mount(const std::vector<std::size_t>& numbers, const std::string& cache_keys = "");
  void unmount(std::size_t number, const Command& options = {});
  void unmount_all(const Command& options = {});

  SlowOrigin& origin(std::size_t number);
  fs::path view(std::size_t number) const { return folder_.path() / std::to_string(number); }
  fs::path real(std::size_t number) { return origin(number).backing(); }
  Status status(std::size_t number) const;
  void flush(std::size_t number) const { run_checked({nearfs_program(), "flush", view(number)}); }

 private:
  std::deque<SlowOrigin> origins_;
  TempDir folder_;
  std::vector<std::size_t> mounted_;
  std::optional<Process> daemon_;
};

}  // namespace nearfs::test
