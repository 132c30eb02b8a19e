// A synced journal on a disk that has failed: never a wrong byte, and never silence.
#include "cache/journal/copy_out.h"
#include "dirty_fixture.h"

namespace nearfs::cache {
namespace {

// The parameter is how many parts are written: a few fit in the change log, and more get files.
class JournalDamage : public DirtyFixture, public testing::WithParamInterface<std::size_t> {
 protected:
  using Path = std::filesystem::path;
  static constexpr std::size_t kPart = 64 * kKiB;

  struct Harm {
    std::string name;
    std::function<void(const Path& root)> inflict;
  };

  // Every other part of the origin's file is overwritten, so that a lost write shows old bytes.
  void make_journal() {
    wanted_ = seeded_bytes(2 * GetParam() * kPart, 1);
    test::write_file(origin() / "file", wanted_);
    for (std::size_t part = 0; part < GetParam(); ++part) {
      const std::string bytes = seeded_bytes(kPart, 2 + part);
      write_and_sync("file", bytes, 2 * part * kPart);
      wanted_.replace(2 * part * kPart, kPart, bytes);
    }
    close();
  }

  void start_again() {
    close();
    for (const Path& root : {folder(), mirror(), rescued()}) std::filesystem::remove_all(root);
    make_journal();
  }

  static std::vector<Harm> harms() {
    std::vector<Harm> all;
    for (const std::string extension : {".0", ".log"}) {
      all.push_back({"deleting " + extension, [=](const Path& root) {
                       std::filesystem::remove(journal_file(root, extension));
                     }});
      for (const std::uint64_t percent : {0U, 30U, 60U, 75U, 90U, 99U}) {
        const std::string place = extension + " at " + std::to_string(percent) + "%";
        all.push_back({"flipping " + place, [=](const Path& root) {
                         const Path file = journal_file(root, extension);
                         flip_bit(file, file_size(file) * percent / 100);
                       }});
        all.push_back({"cutting " + place, [=](const Path& root) {
                         const Path file = journal_file(root, extension);
                         resize_file(file, file_size(file) * percent / 100);
                       }});
      }
    }
    return all;
  }

  Path rescued() const { return temp_.path() / "rescued"; }

  CopiedFile copy_the_file(bool discards = false) {
    const auto copies = copy_out({.cache_dir = folder(),
                                  .mirror_dir = config_.cache.mirror_dir.value_or(""),
                                  .into = rescued(),
                                  .discards = discards});
    if (!copies) throw std::runtime_error(copies.error().message);
    // A damaged change log gives up its data without a name too.
    const auto is_named = [](const CopiedFile& copy) { return !copy.path.empty(); };
    const auto named = std::ranges::find_if(*copies, is_named);
    EXPECT_LE(std::ranges::count_if(*copies, is_named), 1);
    return named != copies->end() ? *named : copies->at(0);
  }

  void expect_right_or_reported() {
    // Without its log nothing says whose data it is, and the file shows as the origin has it.
    if (status().write_back.stranded_files > 0) return;
    const std::unique_ptr<OpenFile> file = open("file");
    bool has_failed = false;
    for (std::size_t offset = 0; offset < wanted_.size(); offset += kPart) {
      std::string bytes(kPart, '?');
      const Result<std::size_t> count = file->read(bytes, offset);
      EXPECT_TRUE(count ? bytes == wanted_.substr(offset, kPart) : failed_with(count, EIO))
          << offset;
      has_failed = has_failed || !count;
    }
    EXPECT_EQ(must(cache().scrub([](const ScrubTally&) { return true; })).damaged_dirty_files,
              has_failed ? 1U : 0U);
    EXPECT_EQ(cache().destage().has_value(), !has_failed);
    EXPECT_EQ(status().write_back.failing_files, has_failed ? 1U : 0U);
    EXPECT_TRUE(has_failed || test::read_file(origin() / "file") == wanted_);
  }

  void expect_copy_right_or_reported() {
    const CopiedFile copied = copy_the_file();
    std::string expected = wanted_;
    for (const ByteRange range : copied.damaged)
      std::ranges::fill(range.of(std::span(expected)), 0);
    EXPECT_TRUE(copied.has_lost_writes || test::read_file(copied.copy) == expected);
  }

  std::string wanted_;
};
INSTANTIATE_TEST_SUITE_P(Parts, JournalDamage, testing::Values(4U, 9U),
                         testing::PrintToStringParamName());

TEST_P(JournalDamage, WithoutAMirrorEachByteIsRightOrTheLossIsReported) {
  for (const Harm& harm : harms()) {
    SCOPED_TRACE(harm.name);
    start_again();
    harm.inflict(folder());
    expect_copy_right_or_reported();
    expect_right_or_reported();
  }
}

TEST_P(JournalDamage, WithAMirrorHarmToOneDeviceCostsNothing) {
  config_.cache.mirror_dir = mirror();
  for (const Harm& harm : harms()) {
    for (const Path& root : {folder(), mirror()}) {
      SCOPED_TRACE(harm.name + " in " + root.filename().native());
      start_again();
      harm.inflict(root);
      EXPECT_TRUE(test::read_file(copy_the_file().copy) == wanted_);
      EXPECT_TRUE(read("file") == wanted_);
      must(cache().destage());
      EXPECT_TRUE(test::read_file(origin() / "file") == wanted_);
    }
  }
}

TEST_P(JournalDamage, AScrubMendsTheMirrorSoThatTheCacheCanBeLostNext) {
  config_.cache.mirror_dir = mirror();
  make_journal();
  flip_bit(journal_file(mirror(), ".0"), kPart);
  EXPECT_EQ(must(cache().scrub([](const ScrubTally&) { return true; })).damaged_dirty_files, 0U);
  close();
  std::filesystem::remove_all(folder());
  EXPECT_TRUE(read("file") == wanted_);
}

TEST_P(JournalDamage, HarmToDifferentPiecesOnBothDevicesCostsNothing) {
  config_.cache.mirror_dir = mirror();
  make_journal();
  flip_bit(journal_file(folder(), ".0"), 0);
  flip_bit(journal_file(mirror(), ".0"), kPart);
  EXPECT_TRUE(read("file") == wanted_);
}

TEST_P(JournalDamage, CopyingOutLosesOnlyThePieceThatIsDamaged) {
  make_journal();
  flip_bit(journal_file(folder(), ".0"), kPart + 5);
  const CopiedFile copied = copy_the_file();
  EXPECT_EQ(copied.path, "file");
  EXPECT_FALSE(copied.has_lost_writes);
  EXPECT_EQ(copied.damaged, std::vector{ByteRange::at(2 * kPart, kPart)});
  EXPECT_TRUE(test::read_file(copied.copy) == wanted_.replace(2 * kPart, kPart, kPart, '\0'));
}

TEST_P(JournalDamage, CopyingOutTakesNothingFromAFileThatHasChangedAtTheOrigin) {
  make_journal();
  test::write_file(origin() / "file", seeded_bytes(wanted_.size() + 1, 9));
  const CopiedFile copied = copy_the_file();
  ASSERT_EQ(copied.missing.size(), GetParam());
  for (const ByteRange range : copied.missing) std::ranges::fill(range.of(std::span(wanted_)), 0);
  EXPECT_TRUE(test::read_file(copied.copy) == wanted_);
}

TEST_P(JournalDamage, DataWithoutItsLogIsKeptUntilItIsCopiedOutAndDiscarded) {
  make_journal();
  const std::string data = test::read_file(journal_file(folder(), ".0"));
  std::filesystem::remove(journal_file(folder(), ".log"));
  EXPECT_EQ(status().write_back.stranded_files, 1U);
  close();
  const CopiedFile copied = copy_the_file(true);
  EXPECT_TRUE(copied.has_lost_writes);
  EXPECT_TRUE(test::read_file(copied.copy) == data);
  EXPECT_EQ(status().write_back.stranded_files, 0U);
  EXPECT_TRUE(std::filesystem::is_empty(folder() / "dirty"));
}

}  // namespace
}  // namespace nearfs::cache
