// ext4 on a loop device, which goes with its mount.
#pragma once

#include <linux/fs.h>
#include <sys/ioctl.h>

#include "fault_fixture.h"
#include "tests/support/mount_table.h"

namespace nearfs::test {

class LoopDisk {
 public:
  LoopDisk() {
    const fs::path image = folder_.path() / "image";
    OpenFile(image, O_WRONLY | O_CREAT).truncate(64 * kMiB);
    fs::create_directory(path());
    run_checked({"mkfs.ext4", "-q", image});
    run_checked({"mount", "-o", "loop", image, path()});
    root_ = OpenFile(path(), O_RDONLY | O_DIRECTORY);
  }
  ~LoopDisk() {
    thaw();
    detach_mounts_under(path());
  }

  fs::path path() const { return folder_.path() / "disk"; }
  void freeze() const {
    if (::ioctl(root_.fd(), FIFREEZE, 0) != 0) throw_errno("freeze");
  }
  void thaw() const { ::ioctl(root_.fd(), FITHAW, 0); }

 private:
  TempDir folder_;
  OpenFile root_;
};

}  // namespace nearfs::test
