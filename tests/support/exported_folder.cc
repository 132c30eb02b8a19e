#include "tests/support/exported_folder.h"

#include <sys/mount.h>

#include <cerrno>
#include <iostream>
#include <utility>

namespace nearfs::test {

ExportedFolder::ExportedFolder(RemoteClient client, std::filesystem::path folder)
    : is_smb_(client == RemoteClient::kSmb3),
      folder_(std::move(folder)),
      number_(std::to_string(1000 + (std::filesystem::hash_value(folder_) % 1'000'000'000))) {
  offer();
  // With a connection of its own, which ends with the mount, as a machine of its own would have.
  if (is_smb_) {
    client_.emplace(client, "//127.0.0.1/" + number_, Command{"-o", "nosharesock"});
  } else {
    client_.emplace(client, folder_);
  }
}

ExportedFolder::~ExportedFolder() {
  try {
    withdraw();
  } catch (const std::exception& error) {
    std::cerr << "cannot end the export of " << folder_ << ": " << error.what() << '\n';
  }
}

void ExportedFolder::withdraw() {
  if (!std::exchange(is_offered_, false)) return;
  client_->unmount();
  run_checked(is_smb_ ? Command{"net", "conf", "delshare", number_}
                      : Command{"exportfs", "-u", "127.0.0.1:" + folder_.string()});
  // The server closes its files in its own time. A first MNT_EXPIRE only says whether any is open.
  eventually([&] { return ::umount2(folder_.c_str(), MNT_EXPIRE) == 0 || errno != EBUSY; });
}

void ExportedFolder::offer() {
  run_checked(
      is_smb_ ? Command{"net", "conf", "addshare", number_, folder_, "writeable=y", "guest_ok=y"}
              : Command{"exportfs", "-o", "rw,no_subtree_check,no_root_squash,fsid=" + number_,
                        "127.0.0.1:" + folder_.string()});
  is_offered_ = true;
  if (client_) client_->mount();
}

}  // namespace nearfs::test
