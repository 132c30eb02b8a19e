#include "tests/support/mount.h"

#include <fcntl.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <csignal>
#include <cstdlib>
#include <iostream>
#include <sstream>
#include <stdexcept>

#include "tests/support/mount_table.h"

namespace nearfs::test {
namespace {

std::string config_text(const MountOptions& options) {
  return "cache: {size: " + options.size + ", " +
         (options.cache_keys.contains("min_free") ? "" : "min_free: 0%, ") + options.cache_keys +
         "}\nrevalidate: " + options.revalidate + "\n" + options.config + "\n";
}

[[noreturn]] void throw_daemon_ended(const Outcome& outcome) {
  std::ostringstream message;
  message << "the daemon ended with " << outcome;
  throw std::runtime_error(message.str());
}

}  // namespace

std::string nearfs_program() {
  const char* chosen = std::getenv("NEARFS_PROGRAM");
  return std::filesystem::absolute(chosen != nullptr ? chosen : NEARFS_BUILT_PROGRAM);
}

Outcome run_nearfs(const Command& arguments) {
  Command command{nearfs_program()};
  command.insert(command.end(), arguments.begin(), arguments.end());
  return run(command);
}

Mount::Mount(std::filesystem::path origin, MountOptions options)
    : origin_(std::move(origin)), options_(std::move(options)) {
  folder_.let_others_enter();
  std::filesystem::create_directory(path());
  try {
    mount();
  } catch (...) {
    detach_mounts_under(path());
    throw;
  }
}

Mount::~Mount() {
  daemon_.reset();
  try {
    // This also removes the socket that the killed daemon leaves.
    if (is_mounted(path())) run_nearfs({"unmount", path()});
    detach_mounts_under(path());
  } catch (const std::exception& error) {
    std::cerr << "cannot clean up " << path() << ": " << error.what() << '\n';
  }
}

std::filesystem::path Mount::control_socket() const {
  const dev_t device = OpenFile(path(), O_PATH).stat().st_dev;
  const uid_t user = ::getuid();
  return (user == 0 ? "/run/nearfs" : "/tmp/nearfs-" + std::to_string(user)) + "/" +
         std::to_string(major(device)) + ":" + std::to_string(minor(device)) + ".sock";
}

void Mount::mount() {
  const std::filesystem::path config = folder_.path() / "config.yaml";
  write_file(config, config_text(options_));
  // In the foreground, so that the daemon is our child and its log and exit status are ours.
  Command command = options_.launcher;
  command.insert(command.end(), {nearfs_program(), "mount", origin_, path(), "--foreground",
                                 "--cache-dir", cache_dir(), "--config", config});
  command.insert(command.end(), options_.arguments.begin(), options_.arguments.end());
  daemon_ = std::make_unique<Process>(command);

  const bool ready = eventually([&] {
    if (!daemon_->running()) throw_daemon_ended(daemon_->wait());
    if (!is_mounted(path())) return false;
    return options_.awaits_status ? run_nearfs({"status", path()}).status == 0
                                  : log().contains("info: mounted");
  });
  if (!ready) throw std::runtime_error("the mount did not come up: " + log());
}

void Mount::unmount() {
  run_checked({nearfs_program(), "unmount", path()});
  await_clean_exit();
}

std::unique_ptr<Process> Mount::unmount_without_waiting() {
  run_checked({nearfs_program(), "unmount", path()});
  return std::move(daemon_);
}

void Mount::await_clean_exit() {
  const Outcome outcome = daemon_->wait();
  daemon_.reset();
  if (outcome.status != 0) throw_daemon_ended(outcome);
}

void Mount::remount() {
  unmount();
  mount();
}

void Mount::crash() {
  daemon_->signal(SIGKILL);
  daemon_->wait();
  daemon_.reset();
}

void Mount::flush(std::chrono::seconds timeout) const {
  run_checked({nearfs_program(), "flush", path()}, timeout);
}

Status Mount::status() const {
  return Status(run_checked({nearfs_program(), "status", path(), "--json"}));
}

}  // namespace nearfs::test
