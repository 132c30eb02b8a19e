#include "partitions_fixture.h"

#include "tests/support/mount_table.h"

namespace nearfs::test {

void PartitionsTest::SetUp() { NEARFS_REQUIRE_FUSE(); }

void PartitionsTest::TearDown() {
  for (SlowOrigin& one : origins_) one.heal();
  if (daemon_ && HasFailure()) std::cerr << "The daemon's log:\n" << daemon_->errors_so_far();
  if (daemon_) EXPECT_NO_THROW(unmount_all());
  daemon_.reset();
  detach_mounts_under(folder_.path());
}

void PartitionsTest::mount(const std::vector<std::size_t>& numbers, const std::string& cache_keys) {
  std::string config =
      "cache: {dir: cache, size: 64MiB, min_free: 0%, write_space: " + std::to_string(kWriteSpace) +
      "B, " + cache_keys + "}\nrevalidate: 1h\n" + kLongTimeout + kHeld + kBack + "\nmounts:\n";
  for (const std::size_t number : numbers) {
    fs::create_directory(view(number));
    config += "- {origin: " + origin(number).path().string() +
              ", mountpoint: " + view(number).string() + "}\n";
  }
  const fs::path file = folder_.path() / "config.yaml";
  write_file(file, config);
  daemon_.emplace(Command{nearfs_program(), "mount", "--foreground", "--config", file});
  mounted_ = numbers;
  const auto is_up = [&](std::size_t number) {
    return is_mounted(view(number)) && run_nearfs({"status", view(number)}).status == 0;
  };
  if (!eventually([&] { return !daemon_->running() || std::ranges::all_of(numbers, is_up); }) ||
      !daemon_->running()) {
    throw std::runtime_error("the mounts did not come up: " + daemon_->errors_so_far());
  }
}

void PartitionsTest::unmount(std::size_t number, const Command& options) {
  Command command{nearfs_program(), "unmount", view(number)};
  command.insert(command.end(), options.begin(), options.end());
  run_checked(command);
  std::erase(mounted_, number);
}

void PartitionsTest::unmount_all(const Command& options) {
  while (!mounted_.empty()) unmount(mounted_.back(), options);
  const Outcome outcome = daemon_->wait();
  EXPECT_EQ(outcome.status, 0) << outcome;
  daemon_.reset();
}

SlowOrigin& PartitionsTest::origin(std::size_t number) {
  while (origins_.size() <= number) origins_.emplace_back();
  return origins_[number];
}

Status PartitionsTest::status(std::size_t number) const {
  return Status(run_checked({nearfs_program(), "status", view(number), "--json"}));
}

}  // namespace nearfs::test
