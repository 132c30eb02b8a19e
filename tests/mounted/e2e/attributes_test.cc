// Attributes, extended attributes and statfs.

#include <sys/xattr.h>
#include <unistd.h>

#include <array>

#include "fixture.h"

namespace nearfs::test {
namespace {

using Attributes = AnyOriginTest;
NEARFS_OVER_EACH_ORIGIN(Attributes);

TEST_P(Attributes, ChangesReachTheOrigin) {
  seed("file", 100);
  mount_either();
  const std::array<timespec, 2> times{{{1'000'000'000, 123}, {1'234'567'890, 987'654'321}}};
  fs::resize_file(view("file"), 40);
  ASSERT_EQ(error_of(::chmod(view("file").c_str(), 0640)), 0);
  ASSERT_EQ(error_of(::utimensat(AT_FDCWD, view("file").c_str(), times.data(), 0)), 0);

  for (const fs::path& path : {view("file"), real("file")}) {
    const struct stat status = status_of(path);
    EXPECT_EQ(status.st_size, 40) << path;
    EXPECT_EQ(status.st_mode, S_IFREG | 0640) << path;
    EXPECT_EQ(status.st_atim.tv_sec, times[0].tv_sec) << path;
    EXPECT_EQ(status.st_mtim.tv_sec, times[1].tv_sec) << path;
    EXPECT_EQ(status.st_mtim.tv_nsec, times[1].tv_nsec) << path;
  }
}

TEST_P(Attributes, ChownOfALinkLeavesItsTargetAlone) {
  NEARFS_REQUIRE_ROOT();
  seed("file", 1);
  fs::create_symlink("file", real("link"));
  mount_either();
  ASSERT_EQ(error_of(::chown(view("file").c_str(), 12, 34)), 0);
  ASSERT_EQ(error_of(::lchown(view("link").c_str(), 56, static_cast<gid_t>(-1))), 0);
  for (const fs::path& root : {view(), real()}) {
    EXPECT_EQ(run_checked({"stat", "-c", "%u:%g", root / "file", root / "link"}), "12:34\n56:0\n");
  }
}

TEST_P(Attributes, ANewFileHasTheCallersUmaskAndNotTheDaemons) {
  mount_either();
  run_checked({"sh", "-c",
               R"(cd "$0" && umask 0 && : >open && mkdir folder && umask 77 && : >shut)", view()});
  EXPECT_EQ(run_checked({"stat", "-c", "%a", real("open"), real("folder"), real("shut")}),
            "666\n777\n600\n");
}

TEST_P(Attributes, ExtendedAttributesAreSetListedAndRemoved) {
  seed("file", 1);
  NEARFS_REQUIRE(::setxattr(real("file").c_str(), "user.old", "1", 1, 0) == 0,
                 "extended attributes in $TMPDIR");
  mount_either();
  const fs::path file = view("file");
  std::string buffer(100, '\0');
  EXPECT_EQ(error_of(::getxattr(file.c_str(), "user.new", nullptr, 0)), ENODATA);
  EXPECT_EQ(error_of(::setxattr(file.c_str(), "user.new", "", 0, XATTR_REPLACE)), ENODATA);
  EXPECT_EQ(error_of(::setxattr(file.c_str(), "user.old", "", 0, XATTR_CREATE)), EEXIST);
  ASSERT_EQ(error_of(::setxattr(file.c_str(), "user.new", "a\0b", 3, 0)), 0);

  EXPECT_EQ(::getxattr(real("file").c_str(), "user.new", nullptr, 0), 3);
  EXPECT_EQ(::getxattr(file.c_str(), "user.new", nullptr, 0), 3);
  EXPECT_EQ(error_of(::getxattr(file.c_str(), "user.new", buffer.data(), 2)), ERANGE);
  ASSERT_EQ(::getxattr(file.c_str(), "user.new", buffer.data(), buffer.size()), 3);
  EXPECT_EQ(buffer.substr(0, 3), std::string("a\0b", 3));

  ASSERT_EQ(error_of(::removexattr(file.c_str(), "user.old")), 0);
  EXPECT_EQ(error_of(::getxattr(real("file").c_str(), "user.old", nullptr, 0)), ENODATA);
  ASSERT_GT(::listxattr(file.c_str(), buffer.data(), buffer.size()), 0);
  EXPECT_TRUE(buffer.contains("user.new") && !buffer.contains("user.old")) << buffer;
}

TEST_P(Attributes, StatfsDescribesTheOrigin) {
  mount_either({.size = "8MiB"});
  EXPECT_EQ(fs::space(view()).capacity, fs::space(real()).capacity);
  EXPECT_EQ(::pathconf(view().c_str(), _PC_NAME_MAX), 255);
}

}  // namespace
}  // namespace nearfs::test
