// `write: deferred` over an origin that takes everything, and that nobody else changes.

#include <sys/xattr.h>

#include "deferred_fixture.h"
#include "tests/support/fixture/tmpfs.h"

namespace nearfs::test {
namespace {

using Deferred = DeferredTest;

TEST_F(Deferred, EveryChangeShowsAtOnceAndArrivesLater) {
  mount_deferred();
  const TempDir control;
  run_checked({"cp", "-a", real(), control.path()});
  const std::string before = contents_of(real());
  here(kEveryChange);
  shell_in(control.path(), kEveryChange);
  const std::string listing =
      "find . -mindepth 1 -type f -printf '%p %m %n %s\\n' -o -print | sort";
  EXPECT_EQ(here(listing), shell_in(control.path(), listing));
  EXPECT_EQ(changes_at_origin(), 0);
  EXPECT_EQ(contents_of(real()), before);
  EXPECT_GT(reported("pending_changes"), 0);
  expect_all_to_arrive();
}

TEST_F(Deferred, EveryChangeOutlastsAKillAndTheLossOfTheTags) {
  mount_deferred();
  here(kEveryChange);
  const std::string shown = contents_of(view());
  crash_and_mount();
  EXPECT_EQ(contents_of(view()), shown);
  nearfs().crash();
  fs::remove_all(nearfs().cache_dir() / "tags");
  nearfs().mount();
  EXPECT_EQ(contents_of(view()), shown);
  expect_all_to_arrive();
}

// Enough for the mount to load them on several threads.
TEST_F(Deferred, AThousandChangesOutlastAKill) {
  there("mkdir many; cd many; for n in $(seq 300); do echo $n >$n; done; touch -d 2020-01-01 *");
  mount_deferred();
  here(
      "ls many; mkdir new; for n in $(seq 700); do echo $n >new/$n; done;"
      "for n in many/1??; do echo more >>$n; done; mv many/*[02468] new; rm many/*5");
  const std::string listing = "find . -type f -printf '%p %s %T@\\n' | sort; cat */*";
  const std::string shown = here(listing);
  crash_and_mount();
  EXPECT_EQ(here(listing), shown);
  nearfs().flush();
  EXPECT_EQ(there(listing), shown);
  expect_nothing_dirty_or_in_conflict();
}

// Without `flush`, which commits the metadata store.
TEST_F(Deferred, WhatHasJustBeenSentIsStillShownOfflineAfterAKill) {
  fill_origin();
  mount({.config = "destage_delay: 1s\n" + kShortTimeout + kDeferred});
  ASSERT_EQ(::listxattr(view("top").c_str(), nullptr, 0), 0);
  here(
      "mkdir new; for n in $(seq 40); do echo $n >new/$n; done; mv folder/old moved; chmod 600 "
      "moved");
  const std::string listing = "find . -type f -printf '%p %m %s\\n' | sort";
  const std::string shown = here(listing);
  ASSERT_EQ(::setxattr(view("top").c_str(), "user.a", "1", 1, 0), 0);
  ASSERT_TRUE(
      eventually([&] { return reported("pending_changes") + reported("dirty_files") == 0; }));
  nearfs().crash();
  origin().fail({}, EHOSTDOWN);
  nearfs().mount();
  EXPECT_EQ(here(listing), shown);
  EXPECT_NE(::getxattr(view("top").c_str(), "user.a", nullptr, 0) < 0 ? errno : 0, ENODATA);
}

TEST_F(Deferred, ASymbolicLinkKeepsTheGroupOfTheFolderThatItWasMadeIn) {
  NEARFS_REQUIRE_ROOT();
  there("mkdir -m 2775 shared; chgrp 50 shared");
  mount_deferred();
  here("ln -s x shared/out; ln -s x in; mv shared/out .; mv in shared");
  nearfs().flush();
  EXPECT_EQ(there("stat -c %g out shared/in"), "50\n0\n");
}

TEST_F(Deferred, TheMirrorHasTheNamesToo) {
  const TempDir mirror;
  mount_deferred(kDeferred, "mirror_dir: " + mirror.path().string());
  here(std::string(kEveryChange) + "; sync new");
  const std::string shown = contents_of(view());
  nearfs().crash();
  fs::remove_all(nearfs().cache_dir());
  nearfs().mount();
  EXPECT_EQ(contents_of(view()), shown);
  expect_all_to_arrive();
}

TEST_F(Deferred, ChangesArriveUnaidedUnderTheFlag) {
  mount({.config = "destage_delay: 300ms", .arguments = {"--write", "deferred"}});
  here("mkdir new; printf bytes >new/file");
  EXPECT_TRUE(eventually([&] { return fs::exists(real("new/file")); }));
  EXPECT_TRUE(arrives_unaided("new/file", "bytes"));
  EXPECT_GT(reported("deferred_changes"), 0);
}

TEST_F(Deferred, WhatIsMadeAndDeletedWithinTheDelayCostsTheOriginNoCall) {
  mount({.config = kHeld + kDeferred});
  here("ls; mkdir first; rmdir first");
  nearfs().flush();
  origin().reset_counters();
  here("mkdir -p a/b; seq 99 >a/b/c; seq 200000 >d; ln -s d e; mv d a; chmod 600 a/d; rm -r a e");
  EXPECT_EQ(origin().counters().calls.total(), 0);
  nearfs().flush();
  EXPECT_EQ(origin().counters("a").calls.total() + origin().counters("d").calls.total(), 0);
  EXPECT_THAT(names_in(real()), IsEmpty());
}

TEST_F(Deferred, DfCountsOurWritesAtOnceAndTheRestAfterRevalidate) {
  NEARFS_REQUIRE_ROOT();
  const Tmpfs disk("size=16m");
  start_origin({.backing = disk.path()});
  const auto available = [&] { return fs::space(view()).available; };
  mount({.config = kHeld + kDeferred});
  const auto asked = [&] { return origin().counters().calls[Call::kStatfs]; };
  put("ours", 64 * kKiB);
  EXPECT_EQ(available(), (16 * kMiB) - (64 * kKiB));
  nearfs().flush();
  put("brief", kMiB);
  fs::remove(view("brief"));
  EXPECT_TRUE(eventually([&] { return available() == (16 * kMiB) - (64 * kKiB); }));
  EXPECT_EQ(asked(), 1);  // at the mount
  for (int round = 0; round < 4; ++round) {
    put("ours", 5 * kMiB);
    nearfs().flush();
  }
  EXPECT_EQ(available(), 11 * kMiB);

  nearfs().options().revalidate = kBriefly;
  nearfs().remount();
  EXPECT_EQ(available(), 11 * kMiB);
  write_file(real("theirs"), seeded_bytes(2 * kMiB, 1));
  let_revalidate_pass();
  EXPECT_EQ(available(), 9 * kMiB);
}

TEST_F(Deferred, WhatHasJustArrivedIsStillTrusted) {
  mount({.config = kHeld + kDeferred});
  here("mkdir new; seq 9 >new/a");
  nearfs().flush();
  nearfs().remount();
  origin().reset_counters();
  here("stat new/a; rm new/a");
  EXPECT_EQ(origin().counters("new/a").calls.total(), 0);
}

TEST_F(Deferred, ErrorsThatCanBeKnownComeAtOnce) {
  mount_deferred();
  here("mkdir new; touch new/file");
  EXPECT_EQ(error_of(::mkdir(view("new").c_str(), 0755)), EEXIST);
  EXPECT_EQ(error_of(::symlink("x", view("top").c_str())), EEXIST);
  EXPECT_EQ(error_of(::rmdir(view("new").c_str())), ENOTEMPTY);
  EXPECT_EQ(error_of(::rmdir(view("folder").c_str())), ENOTEMPTY);
  EXPECT_EQ(error_of(::rename(view("new").c_str(), view("folder").c_str())), ENOTEMPTY);
  EXPECT_EQ(error_of(::mkdir(view(std::string(256, 'n')).c_str(), 0755)), ENAMETOOLONG);
  expect_all_to_arrive();
}

TEST_F(Deferred, NamesThatChangePlacesArrive) {
  mount_deferred();
  here(
      "mv folder/old aside; mv folder/other folder/old; mv top folder/other; mv aside top;"
      "mkdir outer; mv folder outer/inner; mv outer folder");
  EXPECT_EQ(here("cat top folder/inner/old folder/inner/other"), "oldothertop");
  expect_all_to_arrive();
}

TEST_F(Deferred, ExtendedAttributesWaitToo) {
  mount_deferred();
  write_file(view("new"), "bytes");
  const auto value_at = [](const fs::path& path) {
    std::string value(16, '\0');
    value.resize(static_cast<std::size_t>(
        std::max<ssize_t>(0, ::getxattr(path.c_str(), "user.note", value.data(), value.size()))));
    return value;
  };
  for (const char* name : {"new", "top", "folder"}) {
    ASSERT_EQ(error_of(::setxattr(view(name).c_str(), "user.note", "hello", 5, XATTR_CREATE)), 0);
    EXPECT_EQ(error_of(::setxattr(view(name).c_str(), "user.note", "x", 1, XATTR_CREATE)), EEXIST);
    EXPECT_EQ(value_at(view(name)), "hello");
  }
  EXPECT_EQ(changes_at_origin(), 0);
  crash_and_mount();
  expect_all_to_arrive();
  for (const char* name : {"new", "top", "folder"}) EXPECT_EQ(value_at(real(name)), "hello");
}

TEST_F(Deferred, APinnedTreeIsWorkedOnOfflineThroughAKill) {
  fill_origin();
  there("ln -s folder/old symlink; mkdir empty");
  mount({.revalidate = kBriefly, .config = kHeld + kShortTimeout + kDeferred});
  ASSERT_EQ(command("pin").status, 0);
  origin().fail({}, EHOSTDOWN);
  let_revalidate_pass();
  EXPECT_EQ(here("cat symlink; touch empty/file"), "old");
  here(kEveryChange);
  const std::string shown = contents_of(view());
  crash_and_mount();
  EXPECT_EQ(contents_of(view()), shown);
  EXPECT_THAT(command("pending").out, HasSubstr("offline"));
  origin().heal();
  ASSERT_TRUE(comes_back());
  expect_all_to_arrive();
}

TEST_F(Deferred, RenamesAndLinksCrossIntoOtherModesAndBack) {
  mount_deferred("rules: [{match: {path: 'folder/**'}, write: through}, {write: deferred}]");
  here("mkdir -p new/tree; printf a >new/a; printf b >new/b; printf c >new/tree/c");
  here("mv new/a new/tree folder; ln new/b folder/b");
  // A name under `through` is at the origin once the call returns.
  EXPECT_THAT(names_in(real("folder")), ElementsAre("a", "b", "old", "other", "tree"));
  here("mv folder/old new; printf d >folder/d");
  EXPECT_TRUE(holds(real("folder/d"), "d"));
  expect_all_to_arrive();
}

TEST_F(Deferred, AFolderCountsASubfolderThatCameByAnExchangeAtTheOrigin) {
  there("mkdir -p top/folder direct/sub; : >top/folder/file; : >top/folder/other");
  mount({.config = kHeld + "rules: [{match: {path: /direct}, write: through}, {write: deferred}]"});
  here("find .");
  const fs::path folder = view("top/folder");
  ASSERT_EQ(::chmod(folder.c_str(), 0755), 0);
  ASSERT_EQ(::renameat2(AT_FDCWD, view("direct/sub").c_str(), AT_FDCWD, (folder / "file").c_str(),
                        RENAME_EXCHANGE),
            0);
  ASSERT_EQ(::unlink((folder / "other").c_str()), 0);
  EXPECT_EQ(fs::hard_link_count(folder), fs::hard_link_count(real("top/folder")));
}

TEST_F(Deferred, WritesThroughAnOpenHandleAreNoConflictForADelete) {
  mount_deferred("rules: [{match: {app: unlink}, write: deferred}]");
  {
    const OpenFile before(view("folder/old"), O_WRONLY);
    const OpenFile after(view("folder/other"), O_WRONLY);
    here("unlink folder/other");
    after.write("written after the delete");
    before.write("written just before the delete");
    run_checked({"unlink", view("folder/old")});
    EXPECT_THAT(names_in(real("folder")), ElementsAre("old", "other"));
    nearfs().crash();
  }
  nearfs().mount();
  expect_all_to_arrive();
  EXPECT_THAT(names_in(real("folder")), IsEmpty());
}

TEST_F(Deferred, WhatIsPendingOutlastsAMountInAnotherMode) {
  mount_deferred();
  here(kEveryChange);
  nearfs().options().config = kHeld;
  crash_and_mount();
  here("printf through >new/deep/later; mv new/large new/larger; rm new/empty");
  EXPECT_TRUE(holds(real("new/deep/later"), "through"));
  expect_all_to_arrive();
}

TEST_F(Deferred, PendingListsWhatTheOriginLacks) {
  mount_deferred();
  EXPECT_EQ(command("pending").out, "the origin has everything\n");
  here("mv top moved");
  const Status listed = report_of("pending");
  EXPECT_EQ(listed.text("0.path"), "moved");
  EXPECT_EQ(listed.text("0.from"), "top");
  EXPECT_EQ(listed.text("0.changes.0"), "rename");
  EXPECT_EQ(listed.text("0.state"), "waiting");
  EXPECT_EQ(reported("pending_changes"), 1);
}

TEST_F(Deferred, RecoverBringsOutATreeWithItsNames) {
  mount_deferred();
  here(
      "mkdir -p new/deep new/empty; seq 9 >new/deep/a; seq 200000 >new/b; ln -s b new/c;"
      "ln new/b new/d; mv new tree");
  const std::string listing = "find tree -type f -exec cksum {} + -o -printf '%p %y %l\\n' | sort";
  const std::string shown = here(listing);
  nearfs().crash();
  const TempDir out;
  run_checked({nearfs_program(), "recover", nearfs().cache_dir(), out.path() / "out"});
  EXPECT_EQ(shell_in(out.path() / "out", listing), shown);
  nearfs().mount();
}

TEST_F(Deferred, WritersWaitAtTheLimitOfTheLogUntilTheOriginIsBack) {
  mount({.size = "16MiB",
         .cache_keys = "write_space: 1MiB",
         .config = kHeld + kShortTimeout + kDeferred});
  names_in(view());
  origin().fail({}, EHOSTDOWN);
  constexpr std::size_t kLinks = 600;
  const auto writer = in_background([&] {
    for (std::size_t number = 0; number < kLinks; ++number)
      fs::create_symlink(std::string(4000, 't'), view(std::to_string(number)));
  });
  EXPECT_TRUE(eventually([&] { return reported("waiting_writers") > 0; }));
  EXPECT_LT(reported("pending_changes"), kLinks / 2);
  origin().heal();
  ASSERT_TRUE(finishes(writer));
  nearfs().flush();
  EXPECT_EQ(names_in(real()).size(), kLinks);
}

TEST_F(Deferred, DeletingMakesRoomInAFullLogWhileTheOriginIsAway) {
  mount({.size = "8MiB",
         .cache_keys = "write_space: 90%",
         .config = kHeld + kShortTimeout + kDeferred});
  names_in(view());
  origin().fail({}, EHOSTDOWN);
  here("mkdir many; printf first >stays");
  {
    Process writer({"sh", "-c", "n=0; while echo $n >$0/$n; do n=$((n + 1)); done", view("many")});
    ASSERT_TRUE(eventually([&] { return reported("waiting_writers") > 0; }));
  }
  here("rm -r many; timeout 10 sh -c 'printf second >later'");
  EXPECT_LE(disk_usage(nearfs().cache_dir()), 8 * kMiB);
  origin().heal();
  expect_all_to_arrive();
  EXPECT_THAT(names_in(real()), ElementsAre("later", "stays"));
}

}  // namespace

}  // namespace nearfs::test
