// Files that grow to the largest size that the origin takes, under `write: back`.

#include "loop_disk.h"

namespace nearfs::test {
namespace {

class LargestFile : public testing::Test {
 protected:
  void SetUp() override {
    NEARFS_REQUIRE_FUSE();
    NEARFS_REQUIRE_ROOT();
    NEARFS_REQUIRE_EXT4_ON_LOOP();
    disk_.emplace();
    // By truncating, which is not how nearfs finds it.
    const OpenFile control(real("control"), O_WRONLY | O_CREAT);
    for (off_t step = off_t{1} << 62; step > 0; step /= 2) {
      if (::ftruncate(control.fd(), limit_ + step) == 0) limit_ += step;
    }
    mount_.emplace(disk_->path(),
                   MountOptions{.config = "destage_delay: 1h\n" + rule("write: back")});
  }

  fs::path real(const fs::path& name) const { return disk_->path() / name; }
  fs::path view(const fs::path& name) const { return mount_->path() / name; }
  Mount& nearfs() { return *mount_; }
  off_t limit() const { return limit_; }

  // `prepare` runs before each attempt, since one may change the file's state.
  void expect_no_way_beyond(const OpenFile& file, const std::function<void()>& prepare) const {
    prepare();
    EXPECT_EQ(error_of(::ftruncate(file.fd(), limit_ + 1)), EFBIG);
    prepare();
    EXPECT_EQ(error_of(::pwrite(file.fd(), "x", 1, limit_)), EFBIG);
    prepare();
    EXPECT_EQ(error_of(::fallocate(file.fd(), 0, limit_, 1)), EFBIG);
  }

 private:
  std::optional<LoopDisk> disk_;
  std::optional<Mount> mount_;
  off_t limit_ = 0;
};

TEST_F(LargestFile, GoingBeyondItFailsAtOnceAsOnTheBareOriginAndLosesNothing) {
  for (const fs::path& path : {real("bare"), view("clean"), view("dirty"), view("deleted")}) {
    SCOPED_TRACE(path);
    const OpenFile file(path, O_RDWR | O_CREAT);
    file.write_at(0, "kept");
    if (path.filename() == "deleted") fs::remove(path);
    expect_no_way_beyond(file, [&] {
      file.write_at(0, "kept");
      if (path.filename() == "clean") nearfs().flush();
    });
    EXPECT_EQ(file.read_all(), "kept");
  }
  nearfs().flush();
  EXPECT_TRUE(holds(real("clean"), "kept"));
  EXPECT_TRUE(holds(real("dirty"), "kept"));
  nearfs().unmount();
}

TEST_F(LargestFile, ATruncateByPathKnowsItBeforeAnyFileWasOpened) {
  write_file(real("file"), "kept");
  EXPECT_EQ(error_of(::truncate(view("file").c_str(), limit() + 1)), EFBIG);
  EXPECT_TRUE(holds(view("file"), "kept"));
  fs::resize_file(view("file"), static_cast<std::uintmax_t>(limit()));
  EXPECT_EQ(fs::file_size(real("file")), 4);
  nearfs().flush();
  EXPECT_EQ(fs::file_size(real("file")), limit());
  nearfs().unmount();
}

TEST_F(LargestFile, ItsLastByteIsWrittenBackAndAnAppendIsRefused) {
  const auto last = static_cast<std::size_t>(limit() - 1);
  OpenFile(view("file"), O_WRONLY | O_CREAT).write_at(last, "z");
  EXPECT_EQ(fs::file_size(real("file")), 0);
  EXPECT_EQ(error_from([&] { OpenFile(view("file"), O_WRONLY | O_APPEND).write("x"); }), EFBIG);
  nearfs().flush();
  EXPECT_EQ(OpenFile(real("file"), O_RDONLY).read_at(last, 2), "z");
  nearfs().unmount();
}

}  // namespace
}  // namespace nearfs::test
