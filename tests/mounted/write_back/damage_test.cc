// Dirty data on a cache that is damaged, lost or failing, with and without a mirror.

#include "damage.h"

#include "write_back_fixture.h"

namespace nearfs::test {
namespace {

class DamagedDirt : public WriteBackTest {
 protected:
  void mount_and_write(bool is_mirrored) {
    mount({.cache_keys = is_mirrored ? "mirror_dir: " + mirror().string() : "",
           .config = kHeld + "rules: [{match: {name: scratch}, write: local}, {write: back}]"});
    bytes_ = put_synced("folder/file", kMiB);
    scratch_ = put_synced("folder/scratch", kPage);
  }

  // In the middle of "folder/file".
  void damage(const fs::path& folder) {
    for (const fs::path& file : files_below(folder / "dirty")) {
      const std::size_t at = read_file(file).find(bytes_.substr(kMiB / 2, 32));
      if (at != std::string::npos) return flip_bit(file, at);
    }
    FAIL() << "the bytes to damage are not in " << folder;
  }

  void expect_no_loss() {
    EXPECT_THAT(names_in(view("folder")), ElementsAre("file", "scratch"));
    EXPECT_TRUE(serves("folder/scratch", scratch_));
    expect_to_arrive("folder/file", bytes_);
    expect_nothing_dirty_or_in_conflict();
  }

  fs::path mirror() const { return spare_.path() / "mirror"; }
  fs::path out() const { return spare_.path() / "out"; }
  const std::string& bytes() const { return bytes_; }
  const std::string& scratch() const { return scratch_; }

 private:
  TempDir spare_;
  std::string bytes_;
  std::string scratch_;
};

TEST_F(DamagedDirt, ItReadsAsEioIsReportedEverywhereAndTheRestIsCopiedOut) {
  mount_and_write(false);
  fs::remove(view("folder/scratch"));
  damage(nearfs().cache_dir());
  EXPECT_THAT(serves("folder/file", bytes()).message(), HasSubstr("Input/output error"));
  const Outcome scrubbed = command("scrub");
  EXPECT_THAT(scrubbed.out + scrubbed.err, HasSubstr("nearfs recover"));
  EXPECT_TRUE(fails_saying(command("flush"), "nearfs recover"));
  EXPECT_THAT(nearfs().status().text("destage_problems.0.cause"), HasSubstr("damaged"));
  EXPECT_EQ(error_from([&] { OpenFile(view("folder/file"), O_WRONLY).sync(); }), EIO);
  unmount_by_force();

  const Outcome outcome = run_nearfs({"recover", nearfs().cache_dir(), out(), "--json"});
  EXPECT_EQ(outcome.status, 1);
  const Status report(outcome.out);
  const std::size_t lost = report.number("0.damaged.0.bytes");
  EXPECT_LE(lost, kMiB / 4);
  std::string left = bytes();
  left.replace(report.number("0.damaged.0.offset"), lost, lost, '\0');
  EXPECT_TRUE(holds(out() / "folder/file", left));
}

TEST_F(DamagedDirt, RewritingTheFileMendsIt) {
  mount_and_write(false);
  damage(nearfs().cache_dir());
  ASSERT_EQ(command("flush").status, 1);
  expect_to_arrive("folder/file", put("folder/file", kPage));
  expect_nothing_dirty_or_in_conflict();
}

TEST_F(DamagedDirt, LogsThatAreLostAreNotPassedOverInSilence) {
  mount_and_write(false);
  unmount_by_force();
  for (const fs::path& log : files_below(nearfs().cache_dir() / "dirty", ".log"))
    scramble(log, fs::file_size(log));
  nearfs().mount();
  EXPECT_EQ(reported("stranded_files"), 2);
  EXPECT_THAT(command("flush").err, HasSubstr("nearfs recover"));
  EXPECT_EQ(run_nearfs({"recover", nearfs().path(), out()}).status, 1);
  std::string all;
  for (const fs::path& file : files_below(out())) all += read_file(file);
  EXPECT_TRUE(all.contains(bytes()) && all.contains(scratch()));
}

TEST_F(DamagedDirt, APowerCutThatSparesOnlyAJournalsLogLeavesTheOriginsFileAsItWas) {
  const std::string old = seeded_bytes(2 * kMiB, 1);
  write_file(real("file"), old);
  mount({.config = kHeld + kBack});
  {
    // The journal begins in the change log, and the second write gives it files of its own.
    const OpenFile file(view("file"), O_WRONLY);
    file.write(seeded_bytes(kPage, 2));
    file.write(seeded_bytes(kMiB, 3));
  }
  nearfs().crash();
  shell_in(nearfs().cache_dir() / "dirty", "rm changes-*; rm *.0; test -s *.log");
  nearfs().mount();
  expect_to_arrive("file", old);
}

TEST_F(DamagedDirt, CorruptTagsCostNone) {
  mount_and_write(false);
  unmount_by_force();
  for (const fs::path& file : files_below(nearfs().cache_dir() / "tags"))
    scramble(file, fs::file_size(file));
  nearfs().mount();
  expect_no_loss();
}

TEST_F(DamagedDirt, RecoverDiscardsOnlyFromACacheThatIsNotMounted) {
  mount_and_write(true);
  EXPECT_EQ(run_nearfs({"recover", nearfs().path(), out(), "--discard"}).status, 2);
  unmount_by_force();
  run_checked({nearfs_program(), "recover", nearfs().cache_dir(), out(), "--discard",
               "--mirror-dir", mirror()});
  EXPECT_TRUE(holds(out() / "folder/file", bytes()));
  EXPECT_TRUE(holds(out() / "folder/scratch", scratch()));
  nearfs().mount();
  expect_nothing_dirty_or_in_conflict();
  EXPECT_THAT(names_in(view("folder")), ElementsAre("file"));
  EXPECT_TRUE(serves("folder/file", ""));
}

TEST_F(DamagedDirt, ItIsReadFromTheMirrorAndMendedByAScrub) {
  mount_and_write(true);
  damage(nearfs().cache_dir());
  EXPECT_TRUE(serves("folder/file", bytes()));
  report_of("scrub");
  damage(mirror());  // so only the mended copy is left
  expect_no_loss();
}

TEST_F(DamagedDirt, TheMirrorMakesUpForACacheFolderThatIsDeletedWhole) {
  mount_and_write(true);
  nearfs().crash();
  fs::remove_all(nearfs().cache_dir());
  run_checked({nearfs_program(), "recover", mirror(), out()});
  EXPECT_TRUE(holds(out() / "folder/file", bytes()));
  nearfs().mount();
  expect_no_loss();
  // The cache has its own copy again.
  nearfs().unmount();
  fs::remove_all(mirror());
  nearfs().mount();
  expect_no_loss();
}

}  // namespace
}  // namespace nearfs::test
