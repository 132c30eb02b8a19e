// `revalidate` holds, whatever the origin's own client has cached.

#include <fcntl.h>

#include "origin_fixture.h"

namespace nearfs::test {
namespace {

using Freshness = OriginTest;
NEARFS_OVER_ORIGINS(Freshness, "through", "back", "deferred");

TEST_P(Freshness, AnOpenSeesEachKindOfChangeAtTheServer) {
  std::map<std::string, std::string> files;
  for (const char* name : {"rewritten", "grown", "shrunk", "replaced", "rotated", "deleted"})
    files[name] = seed(fs::path(name) / "file", kPage);
  mount_origin();
  for (const auto& [name, bytes] : files) ASSERT_TRUE(holds(view(name) / "file", bytes));
  let_closes_arrive();

  write_file(real("rewritten/file"), files["rewritten"] = seeded_bytes(kPage, 100));
  OpenFile(real("grown/file"), O_WRONLY | O_APPEND).write("more");
  files["grown"] += "more";
  write_file(real("shrunk/file"), files["shrunk"] = "less");
  write_file(real("new"), files["replaced"] = seeded_bytes(kPage, 101));
  fs::rename(real("new"), real("replaced/file"));
  fs::rename(real("rotated/file"), real("rotated/file.1"));
  write_file(real("rotated/file"), files["rotated"] = "a new log");
  fs::remove(real("deleted/file"));
  files.erase("deleted");
  let_changes_show();

  for (const auto& [name, bytes] : files) EXPECT_TRUE(holds(view(name) / "file", bytes));
  EXPECT_EQ(error_from([&] { read_file(view("deleted/file")); }), ENOENT);
}

TEST_P(Freshness, ARenamedFolderIsFoundAndOnNfsKeepsItsData) {
  const std::string bytes = seed("before/below/file", 4 * kPage);
  mount_origin();
  ASSERT_TRUE(holds(view("before/below/file"), bytes));
  nearfs().flush();
  let_closes_arrive();
  const std::uint64_t fetched = reported("origin_read_bytes");
  fs::rename(real("before"), real("after"));
  let_changes_show();
  EXPECT_TRUE(holds(view("after/below/file"), bytes));
  if (!is_sshfs() && !is_smb()) {
    EXPECT_EQ(reported("origin_read_bytes"), fetched);
  }
}

TEST_P(Freshness, ARefreshFindsANewFileThoughNothingIsEverRevalidated) {
  if (GetParam().mode != "through") GTEST_SKIP() << "nothing is written, and sshfs takes 21 s";
  seed("folder/old", 1);
  mount_origin_with({.revalidate = "never"});
  names_in(view("folder"));
  seed("folder/new", 1);
  run_checked({nearfs_program(), "refresh", nearfs().path()});
  if (is_exported()) let_changes_show();
  const auto is_listed = [&] { return names_in(view("folder")).size() == 2; };
  EXPECT_TRUE(is_sshfs() ? eventually(is_listed, 2 * kPatience) : is_listed());
}

TEST_P(Freshness, AStatSeesANewModeAndSize) {
  seed("file", 10);
  mount_origin();
  status_of(view("file"));
  fs::permissions(real("file"), fs::perms::owner_read);
  fs::resize_file(real("file"), 20);
  let_changes_show();
  // An export's NFS client trusts a file's attributes for 3 s or more.
  if (is_exported()) eventually([&] { return status_of(view("file")).st_size != 10; });
  const struct stat found = status_of(view("file"));
  EXPECT_EQ(found.st_size, 20);
  // SMB shows the mode that it was mounted with.
  if (!GetParam().kind.ends_with("smb3")) EXPECT_EQ(found.st_mode & ALLPERMS, S_IRUSR);
}

TEST_P(Freshness, ANameThatWasMissingAndNotListedOpens) {
  seed("old", 1);
  mount_origin();
  ASSERT_FALSE(fs::exists(view("new")));
  ASSERT_THAT(names_in(view()), ElementsAre("old"));
  const std::string bytes = seed("new", 10);

  let_changes_show();
  names_in(view());  // on sshfs, as it was
  EXPECT_TRUE(holds(view("new"), bytes));
  let_changes_show();
  EXPECT_THAT(names_in(view()), ElementsAre("new", "old"));
}

TEST_P(Freshness, DoctorNamesWhatCannotBeGotRound) {
  seed("file", 1);
  const TempDir cache;
  write_file(cache.path() / "config.yaml", "cache: {dir: cache, min_free: 0%}");
  const std::string said =
      run_nearfs({"doctor", fs::canonical(bare()), "--config", cache.path() / "config.yaml"}).out;
  EXPECT_THAT(said, HasSubstr("origin"));
  EXPECT_EQ(said.contains("closetimeo=0"), GetParam().kind == "smb3");
  EXPECT_EQ(said.contains("dir_cache=no"), is_sshfs());
}

TEST_P(Freshness, AListingVouchesForNoOldAttributes) {
  seed_folder("folder", 8, 10);
  mount_origin();
  for (const std::string& name : names_in(view("folder"))) read_file(view("folder") / name);
  let_closes_arrive();
  fs::remove(real("folder/7"));
  seed_folder("folder", 7, 20);
  let_changes_show();
  EXPECT_EQ(names_in(view("folder")), names_in(real("folder")));
  for (const std::string& name : names_in(real("folder")))
    EXPECT_TRUE(holds(view("folder") / name, read_file(real("folder") / name)));
}

TEST_P(Freshness, AHandleThatStaysOpenReadsTheNewBytes) {
  if (is_exported_to("smb3"))
    GTEST_SKIP() << "a client with a lease does not ask, whatever it reads";
  seed("file", 4 * kPage);
  mount_origin();
  const OpenFile file(view("file"), O_RDONLY);
  file.read_at(0, kPage);
  const std::string bytes = seeded_bytes(4 * kPage, 100);
  OpenFile(on_another_host("file"), O_WRONLY).write(bytes);
  let_times_settle();
  file.stat();
  // An export's NFS client trusts a file's attributes for 3 s or more.
  if (is_exported()) eventually([&] { return file.read_all() == bytes; });
  EXPECT_TRUE(same_bytes(file.read_all(), bytes));
}

}  // namespace
}  // namespace nearfs::test
