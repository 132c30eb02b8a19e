// File handles, as an NFS server keeps them: a node's id and its generation.

#include <fcntl.h>

#include "fixture.h"

namespace nearfs::test {
namespace {

class KeptHandle {
 public:
  explicit KeptHandle(const fs::path& path) {
    handle()->handle_bytes = MAX_HANDLE_SZ;
    int mount = 0;
    if (::name_to_handle_at(AT_FDCWD, path.c_str(), handle(), &mount, 0) != 0)
      throw_errno("handle");
  }

  OpenFile open(const fs::path& mount, int flags = O_RDONLY) {
    return OpenFile(
        ::open_by_handle_at(OpenFile(mount, O_RDONLY).fd(), handle(), flags | O_CLOEXEC));
  }

 private:
  file_handle* handle() { return reinterpret_cast<file_handle*>(bytes_.data()); }

  alignas(file_handle) std::array<char, sizeof(file_handle) + MAX_HANDLE_SZ> bytes_{};
};

class FileHandles : public MountTest {
 protected:
  void SetUp() override {
    NEARFS_REQUIRE_FUSE();
    NEARFS_REQUIRE_ROOT();
  }
};

TEST_F(FileHandles, OneOfADeletedFileOpensNoOther) {
  mount({.revalidate = kBriefly});
  std::vector<KeptHandle> handles;
  for (const char* name : {"deleted", "replaced", "replaced_at_origin"}) {
    write_file(view(name), "old");
    handles.emplace_back(view(name));
  }
  fs::remove(view("deleted"));
  write_file(view("new"), "another file");
  fs::rename(view("new"), view("replaced"));
  seed("next", 10);
  fs::rename(real("next"), real("replaced_at_origin"));
  let_revalidate_pass();
  for (const bool is_remounted : {false, true}) {
    if (is_remounted) nearfs().remount();
    // These get the numbers that the old files had.
    for (const char* name : {"deleted", "replaced_at_origin"})
      write_file(view(name), "another file");
    for (KeptHandle& handle : handles)
      EXPECT_EQ(error_from([&] { handle.open(view(), O_RDWR); }), ESTALE);
  }
}

TEST_F(FileHandles, OneOpensItsFileOrFolderAfterARenameAndARemount) {
  const std::string bytes = seed("deep/folder/file", kPage);
  mount();
  KeptHandle file(view("deep/folder/file"));
  KeptHandle folder(view("deep/folder"));
  fs::rename(view("deep"), view("moved"));
  nearfs().remount();
  EXPECT_TRUE(same_bytes(file.open(view()).read_all(), bytes));
  const OpenFile opened = folder.open(view());
  EXPECT_EQ(fs::read_symlink("/proc/self/fd/" + std::to_string(opened.fd())),
            nearfs().path() / "moved/folder");
}

using SecondNode = PassthroughTest;

TEST_F(SecondNode, ItsHandleOutlastsTheMountAndSeesWritesByName) {
  NEARFS_REQUIRE_ROOT();
  std::optional<KeptHandle> handle;
  {
    const OpenFile reader = open_passed_through();
    const OpenFile writer(view("file"), O_RDWR);
    handle.emplace(view("file"));
  }
  nearfs().remount();
  const OpenFile by_name(view("file"), O_RDWR);
  const OpenFile by_handle = handle->open(view(), O_RDWR);
  EXPECT_TRUE(same_bytes(by_handle.read_all(), bytes()));
  overwrite(by_name, 5, "by name");
  overwrite(by_handle, kPage, "by handle");
  for (const OpenFile* file : {&by_name, &by_handle})
    EXPECT_TRUE(same_bytes(file->read_all(), bytes()));
}

}  // namespace
}  // namespace nearfs::test
