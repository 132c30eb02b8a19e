#include "contestant.h"

#include <sys/sysmacros.h>

#include <fstream>
#include <stdexcept>
#include <thread>

#include "tests/support/mount.h"
#include "tests/support/mount_table.h"

namespace nearfs::bench {
namespace {

class PlainFolder : public Contestant {
 public:
  explicit PlainFolder(std::filesystem::path path) : path_(std::move(path)) {}
  std::filesystem::path root() const override { return path_; }

 private:
  std::filesystem::path path_;
};

class Nearfs : public Contestant {
 public:
  Nearfs(std::filesystem::path origin, const Row& row)
      : origin_(std::move(origin)),
        unprivileged_(row.mounting == Row::Mounting::kUnprivileged),
        options_{.size = "10%",
                 .revalidate = std::to_string(kDefaultRevalidate.count()) + "s",

                 .config = row.rule.empty() ? "" : "rules: [{" + row.rule + "}]",
                 .cache_dir = folder_.path() / "cache"} {
    if (row.mounting == Row::Mounting::kSkippingOpens) {
      options_.cache_keys = "skip_opens: true";
      options_.arguments = {"-o", "ro"};
    } else if (row.mounting != Row::Mounting::kUsual) {
      options_.cache_keys = "passthrough: false";
    }
  }

  test::MountOptions& options() { return options_; }

  std::filesystem::path root() const override { return mount_->path(); }
  void start() override {
    if (mount_) {
      mount_->mount();
    } else {
      mount_.emplace(origin_, options_);
    }
    mount_->flush();  // waits for the load
    if (unprivileged_) restore_read_ahead();
  }
  void settle() override { mount_->flush(std::chrono::minutes(5)); }
  void stop() override {
    settle();
    mount_->unmount();
  }
  std::optional<pid_t> daemon() const override { return mount_->pid(); }
  std::optional<std::filesystem::path> cache() const override { return options_.cache_dir; }

 private:
  // Only root can raise it above the kernel's default. For anyone else this does nothing.
  void restore_read_ahead() const {
    struct stat status{};
    if (::stat(root().c_str(), &status) != 0) test::throw_errno("stat");
    std::ofstream("/sys/class/bdi/0:" + std::to_string(minor(status.st_dev)) + "/read_ahead_kb")
        << 128;
  }

  test::TempDir folder_;
  std::filesystem::path origin_;
  bool unprivileged_;
  test::MountOptions options_;
  std::optional<test::Mount> mount_;
};

class Rclone : public Contestant {
 public:
  explicit Rclone(std::filesystem::path origin, test::Command options = {})
      : origin_(std::move(origin)), options_(std::move(options)) {
    if (!test::is_installed("rclone"))
      throw std::runtime_error("install rclone, or choose --contestants");
    std::filesystem::create_directory(folder_.path() / "mount");
    test::write_file(folder_.path() / "config", "");
  }
  ~Rclone() override {
    process_.reset();
    test::detach_mounts_under(folder_.path());
  }

  std::filesystem::path root() const override { return folder_.path() / "mount"; }
  void start() override {
    test::Command command{"rclone",
                          "mount",
                          origin_,
                          root(),
                          "--vfs-cache-mode",
                          "full",
                          "--vfs-fast-fingerprint",
                          "--cache-dir",
                          *cache(),
                          "--config",
                          folder_.path() / "config"};
    command.insert(command.end(), options_.begin(), options_.end());
    process_.emplace(command);
    test::eventually([&] { return test::is_mounted(root()) || !process_->running(); });
    if (!test::is_mounted(root()) || !std::filesystem::exists(root())) {
      throw std::runtime_error("rclone did not mount: " + process_->errors_so_far());
    }
  }
  // It saves what it knows of a file after close(2) has returned.
  void settle() override { std::this_thread::sleep_for(std::chrono::milliseconds(200)); }
  void stop() override {
    settle();
    test::run_checked({"fusermount3", "-u", root()});
    process_->wait();
  }
  std::optional<pid_t> daemon() const override { return process_->pid(); }
  std::optional<std::filesystem::path> cache() const override { return folder_.path() / "cache"; }

 private:
  test::TempDir folder_;
  std::filesystem::path origin_;
  test::Command options_;
  std::optional<test::Process> process_;
};

}  // namespace

std::unique_ptr<Contestant> make_contestant(std::string_view name, const Row& row,
                                            const test::SlowOrigin& origin) {
  if (name == "nearfs") return std::make_unique<Nearfs>(origin.path(), row);
  if (name == "rclone") return std::make_unique<Rclone>(origin.path());
  return std::make_unique<PlainFolder>(name == "origin" ? origin.path() : origin.backing());
}

std::unique_ptr<Contestant> make_bounded_contestant(std::string_view name,
                                                    std::uint64_t cache_bytes,
                                                    const test::SlowOrigin& origin) {
  const std::string kib = std::to_string(cache_bytes / test::kKiB);
  if (name == "rclone") {
    // It evicts only when it polls, by default once a minute, and until then its size has no limit.
    return std::make_unique<Rclone>(
        origin.path(),
        test::Command{"--vfs-cache-max-size", kib + "K", "--vfs-cache-poll-interval", "20ms"});
  }
  auto nearfs = std::make_unique<Nearfs>(origin.path(), Row());
  nearfs->options().size = kib + "KiB";
  if (name == "nearfs-lru") nearfs->options().cache_keys = "eviction: lru";
  return nearfs;
}

}  // namespace nearfs::bench
