#include "tests/support/remote_folder.h"

#include <stdexcept>

#include "tests/support/mount_table.h"

namespace nearfs::test {

RemoteFolder::RemoteFolder(RemoteClient client, std::filesystem::path backing, Command tuning)
    : client_(client), backing_(std::move(backing)), tuning_(std::move(tuning)) {
  std::filesystem::create_directory(path());
  mount();
}

void RemoteFolder::unmount() {
  process_.reset();
  detach_mounts_under(path());
}

void RemoteFolder::mount() {
  unmount();
  Command command = client_command();
  command.insert(command.end(), tuning_.begin(), tuning_.end());
  process_.emplace(command);
  eventually([&] { return is_mounted(path()) || !process_->running(); });
  if (!is_mounted(path())) throw std::runtime_error("no mount: " + process_->errors_so_far());
}

Command RemoteFolder::client_command() const {
  if (client_ == RemoteClient::kNfs3 || client_ == RemoteClient::kNfs4) {
    return {"mount",
            "-t",
            "nfs",
            "-o",
            client_ == RemoteClient::kNfs3 ? "vers=3" : "vers=4.2",
            "127.0.0.1:" + backing_.string(),
            path()};
  }
  if (client_ == RemoteClient::kSmb3) {
    const std::string source =
        backing_.native().starts_with("//")
            ? backing_.string()
            : "//127.0.0.1/export/" + backing_.lexically_relative("/srv/export").string();
    return {"mount", "-t", "cifs", "-o", "guest", source, path()};
  }
  if (client_ == RemoteClient::kRclone) {
    const std::filesystem::path config = folder_.path() / "rclone.conf";
    write_file(config, "");
    return {"rclone", "mount", backing_, path(), "--config", config};
  }
  // The server runs as a child of sshfs, in the place of ssh.
  const std::filesystem::path wrapper = folder_.path() / "no-ssh";
  if (!std::filesystem::exists(wrapper)) {
    write_file(wrapper, std::string("#!/bin/sh\nexec ") + kSftpServer + "\n");
    std::filesystem::permissions(wrapper, std::filesystem::perms::owner_all);
  }
  return {
      "sshfs", "-f", "-o", "ssh_command=" + wrapper.string(), "server.invalid:" + backing_.string(),
      path()};
}

}  // namespace nearfs::test
