#include "tools/mounts/paths.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "cache/base/text.h"
#include "tests/support/files.h"

namespace nearfs::tools {
namespace {

namespace fs = std::filesystem;

TEST(ResolvePathTest, FollowsLinksBeforeDotsAndKeepsWhatIsMissing) {
  const test::TempDir temp;
  const fs::path& top = temp.path();
  fs::create_directories(top / "a/b");
  fs::create_symlink("a/b", top / "relative");
  fs::create_symlink(top / "a/missing", top / "dangling");

  EXPECT_EQ(resolve_path(top / "relative/.././b//").value().native(), (top / "a/b").native());
  EXPECT_EQ(resolve_path(top / "dangling/new").value(), top / "a/missing/new");
  EXPECT_EQ(resolve_path(top / "missing/../relative").value(), top / "a/b");
  EXPECT_EQ(resolve_path("/../..").value(), "/");
  EXPECT_EQ(resolve_path(".").value(), fs::current_path());
}

TEST(ResolvePathTest, RefusesALoop) {
  const test::TempDir temp;
  fs::create_symlink("loop", temp.path() / "loop");
  const auto resolved = resolve_path(temp.path() / "loop");
  ASSERT_FALSE(resolved);
  EXPECT_THAT(resolved.error().message, testing::HasSubstr("loop of symbolic links"));
}

TEST(PathsTest, WithinGoesByWholeNames) {
  EXPECT_TRUE(is_within("/data/x", "/data"));
  EXPECT_TRUE(is_within("/data", "/data"));
  EXPECT_TRUE(is_within("/data", "/"));
  EXPECT_FALSE(is_within("/database", "/data"));
  EXPECT_FALSE(is_within("/", "/data"));
}

TEST(PathsTest, NameIsReadableShortAndDistinct) {
  EXPECT_THAT(name_for("/mnt/my nas"), testing::MatchesRegex("mnt-my-nas-[0-9a-f]{16}"));
  EXPECT_THAT(name_for("/"), testing::MatchesRegex("[0-9a-f]{16}"));
  EXPECT_NE(name_for("/a/b"), name_for("/a-b"));
  EXPECT_LT(name_for("/" + std::string(4000, 'x')).size(), 64);
}

TEST(PathsTest, NameNeverChanges) {
  // Otherwise an upgrade would abandon every default cache folder.
  EXPECT_EQ(name_for("/mnt/nas"), "mnt-nas-b2e69513f0031e96");
}

TEST(PrintableTest, KeepsTextAndEscapesTheRest) {
  EXPECT_EQ(cache::printable("naïve 日本語 😀"), "naïve 日本語 😀");
  EXPECT_EQ(cache::printable(std::string_view("a\n\0\x1b\x7f\\", 6)), R"(a\x0a\x00\x1b\x7f\x5c)");
  EXPECT_EQ(cache::printable("\xc2\x9b"), R"(\xc2\x9b)");                  // a C1 control
  EXPECT_EQ(cache::printable("\xe2\x80\xa8"), R"(\xe2\x80\xa8)");          // a line separator
  EXPECT_EQ(cache::printable("\xc0\xaf"), R"(\xc0\xaf)");                  // overlong
  EXPECT_EQ(cache::printable("\xed\xa0\x80"), R"(\xed\xa0\x80)");          // a surrogate
  EXPECT_EQ(cache::printable("\xf4\x90\x80\x80"), R"(\xf4\x90\x80\x80)");  // beyond Unicode
  EXPECT_EQ(cache::printable("\xe6\x97z\xff\xe6"), R"(\xe6\x97z\xff\xe6)");
}

}  // namespace
}  // namespace nearfs::tools
