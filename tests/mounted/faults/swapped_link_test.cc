// A symbolic link that takes the place of a known file or folder at the origin.

#include <sys/xattr.h>

#include "fault_fixture.h"

namespace nearfs::test {
namespace {

// The links are relative, and lead nowhere from the mount. So if the kernel follows one for the
// caller it finds nothing, and only the daemon could reach what lies beside the origin.
class SwappedLink : public FaultTest, public testing::WithParamInterface<OriginKind> {
 protected:
  fs::path outside() { return origin().backing().parent_path() / "outside"; }

  void mount_beside_secrets() {
    for (const char* name : {"known", "other"}) write_file(outside() / name, "secret");
    mount_over(GetParam() == OriginKind::kFuse ? origin().path() : origin().backing());
  }

  // In a folder of the root, shows the daemon "file" and "folder/known", and then swaps both.
  void plant_links_in(const fs::path& base) {
    for (const char* name : {"folder/known", "file"}) seed(base / name, 6);
    for (const char* name : {"folder/known", "file"}) status_of(view(base / name));
    fs::remove_all(real(base / "folder"));
    fs::remove(real(base / "file"));
    fs::create_symlink("../../outside", real(base / "folder"));
    fs::create_symlink("../../outside/known", real(base / "file"));
  }
};
NEARFS_OVER_EACH_ORIGIN(SwappedLink);

TEST_P(SwappedLink, NothingOutsideIsRead) {
  mount_beside_secrets();
  for (const char* base : {"read", "new", "list", "warm"}) plant_links_in(base);
  for (const char* name : {"read/folder/known", "read/file", "new/folder/other"}) {
    EXPECT_NE(error_of_reading(name), 0) << name;
  }
  EXPECT_THAT(run({"ls", view("list/folder/")}).out, testing::Not(HasSubstr("other")));
  run_nearfs({"warm", view("warm")});
  EXPECT_EQ(reported("origin_read_bytes"), 0);
}

TEST_P(SwappedLink, NothingOutsideIsChanged) {
  const std::vector<std::function<void(const fs::path&)>> changes{
      [](const fs::path& file) { OpenFile(file, O_WRONLY | O_TRUNC).write("new"); },
      [](const fs::path& file) { fs::resize_file(file, 1); },
      [](const fs::path& file) { fs::permissions(file, fs::perms::all); },
      [](const fs::path& file) { fs::last_write_time(file, fs::file_time_type()); },
      [](const fs::path& file) { ::setxattr(file.c_str(), "user.mark", "1", 1, 0); },
      [](const fs::path& file) { OpenFile(file.string() + ".new", O_WRONLY | O_CREAT).close(); },
      [](const fs::path& file) { fs::create_hard_link(file, file.string() + ".hard"); },
      [](const fs::path& file) { fs::rename(file, file.string() + ".moved"); },
      [](const fs::path& file) { fs::remove(file); },
  };
  mount_beside_secrets();
  const std::string before = describe_tree(outside());
  const timespec changed = status_of(outside() / "known").st_ctim;
  for (std::size_t i = 0; i < changes.size(); ++i) {
    // Names of its own for each change, since a failure may make the daemon see the link.
    const fs::path base = std::to_string(i);
    plant_links_in(base);
    for (const char* name : {"folder/known", "file"}) {
      error_from([&] { changes[i](view(base / name)); });
    }
    EXPECT_EQ(describe_tree(outside()), before) << "change " << i;
    EXPECT_EQ(status_of(outside() / "known").st_ctim.tv_nsec, changed.tv_nsec) << "change " << i;
  }
}

}  // namespace
}  // namespace nearfs::test
