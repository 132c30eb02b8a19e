// Pins of parts of files, and what an open of a partly cached file asks of the origin.

#include "fixture.h"

namespace nearfs::test {
namespace {

class PartPins : public MountTest {
 protected:
  static constexpr std::size_t kFilm = 12 * kMiB;
  static constexpr std::size_t kHead = 2 * kMiB;
  static constexpr std::size_t kTail = kMiB;
  static constexpr const char* kEnds = "match: {extension: mkv}, pin_head: 2MiB, pin_tail: 1MiB";

  void mount_small(const std::string& config = "", const std::string& revalidate = "1h") {
    mount({.size = "32MiB", .revalidate = revalidate, .config = config});
  }

  // More than the cache holds at each level.
  void seed_flood() {
    seed_folder("flood/small", 20, kMiB);
    seed_folder("flood/large", 1, 40 * kMiB);
  }
  void flood() {
    for (const char* size : {"small", "small", "large", "large"})
      cost_of_folder(fs::path("flood") / size);
  }

  Status listing(const fs::path& name) {
    return Status(run_checked({nearfs_program(), "ls", "--json", view(name)}));
  }

  bool holds_pinned(const fs::path& name, std::size_t bytes) {
    const bool is_held = eventually([&] {
      const Status file = listing(name);
      return file.number("0.pinned_bytes") == bytes && file.number("0.cached_bytes") >= bytes;
    });
    nearfs().flush();
    return is_held;
  }

  // With reads that are no stream, so that nothing is fetched ahead.
  std::uint64_t cost_of_range(const fs::path& name, std::size_t offset, std::size_t size) {
    const std::string bytes = read_file(real(name));
    return cost_of([&] {
      const OpenFile file = open_for_random_reads(view(name));
      for (std::size_t end = offset + size; end > offset; end -= std::min(end - offset, kPage)) {
        const std::size_t begin = end - std::min(end - offset, kPage);
        ASSERT_TRUE(same_bytes(file.read_at(begin, end - begin), bytes.substr(begin, end - begin)));
      }
    });
  }

  std::uint64_t cost_of_ends(const fs::path& name) {
    return cost_of_range(name, 0, kHead) +
           cost_of_range(name, fs::file_size(real(name)) - kTail, kTail);
  }
};

TEST_F(PartPins, EndsAreFetchedInTheBackgroundAndLastThroughCrashesAndFloods) {
  seed_flood();
  seed("a.mkv", kFilm);
  mount_small(rule(kEnds));
  ASSERT_TRUE(holds_pinned("a.mkv", kHead + kTail));
  EXPECT_EQ(origin().counters("a.mkv").bytes_read, kHead + kTail);
  EXPECT_EQ(reported("pinned_bytes"), kHead + kTail);
  EXPECT_FALSE(listing("a.mkv").flag("0.pinned"));
  EXPECT_THAT(run_checked({nearfs_program(), "ls", view("a.mkv")}), HasSubstr(" part "));
  EXPECT_THAT(run_checked({nearfs_program(), "explain", view("a.mkv")}),
              HasSubstr("3 MiB of it, by the rule '#1'"));
  EXPECT_TRUE(holds(view("a.mkv"), read_file(real("a.mkv"))));
  nearfs().flush();
  nearfs().crash();
  nearfs().mount();
  origin().reset_counters();
  flood();
  nearfs().remount();
  flood();
  EXPECT_EQ(reported("pinned_bytes"), kHead + kTail);
  EXPECT_EQ(cost_of_ends("a.mkv"), 0);
  EXPECT_EQ(origin().counters("a.mkv").bytes_read, 0);
}

TEST_F(PartPins, ACopyGivesUpAllButItsPinnedRange) {
  seed_flood();
  seed("file", 4 * kMiB);
  mount_small();
  warm("file");
  ASSERT_EQ(listing("file").text("0.level"), "file");
  EXPECT_THAT(run_checked({nearfs_program(), "pin", "--range", "1MiB:1MiB", "--range", "3MiB:1GiB",
                           view("file")}),
              HasSubstr("pinned parts of 1 file, 2 MiB (0 B fetched)"));
  EXPECT_THAT(run_checked({nearfs_program(), "evict", view("file")}), HasSubstr("1 file, 2 MiB"));
  EXPECT_EQ(listing("file").number("0.cached_bytes"), 2 * kMiB);
  flood();
  EXPECT_EQ(cost_of_range("file", kMiB, kMiB) + cost_of_range("file", 3 * kMiB, kMiB), 0);
  EXPECT_EQ(origin().counters("file").bytes_read, 4 * kMiB);
}

TEST_F(PartPins, ARangeFollowsARenameAndGivesWayToAWholePinAndEndsWithUnpin) {
  seed("file", kFilm);
  mount_small();
  run_checked({nearfs_program(), "pin", "--range", "100000:1", view("file")});
  fs::rename(view("file"), view("moved"));
  nearfs().remount();
  EXPECT_EQ(reported("pinned_bytes"), kPage);
  EXPECT_THAT(run_checked({nearfs_program(), "explain", view("moved")}),
              HasSubstr("64 KiB of it, by 'nearfs pin --range 100000:1'"));
  run_checked({nearfs_program(), "unpin", view("moved")});
  EXPECT_EQ(reported("pinned_bytes"), 0);
  run_checked({nearfs_program(), "pin", "--range", "0:1MiB", view("moved")});
  run_checked({nearfs_program(), "pin", view("moved")});
  EXPECT_EQ(reported("pinned_bytes"), kFilm);
  EXPECT_EQ(listing("moved").text("0.level"), "file");
  run_checked({nearfs_program(), "unpin", view("moved")});
  EXPECT_EQ(reported("pinned_bytes"), 0);
}

TEST_F(PartPins, TheTailFollowsAChangeAtTheOriginAndThroughTheMount) {
  seed("a.mkv", kFilm);
  mount_small(rule(kEnds), kBriefly);
  ASSERT_TRUE(holds_pinned("a.mkv", kHead + kTail));
  origin().reset_counters();
  seed("new", kFilm + kMiB);
  fs::rename(real("new"), real("a.mkv"));
  ASSERT_TRUE(eventually([&] { return origin().counters("a.mkv").bytes_read >= kHead + kTail; }));
  ASSERT_TRUE(holds_pinned("a.mkv", kHead + kTail));
  OpenFile(view("a.mkv"), O_WRONLY | O_APPEND).write(seeded_bytes(2 * kMiB, 99));
  ASSERT_TRUE(eventually([&] {
    run_checked({nearfs_program(), "evict", view("a.mkv")});
    return listing("a.mkv").number("0.cached_bytes") == kHead + kTail && cost_of_ends("a.mkv") == 0;
  }));
  EXPECT_EQ(reported("pinned_bytes"), kHead + kTail);
}

TEST_F(PartPins, ARuleForAProgramPinsTheEndsOfWhatItOpens) {
  seed_flood();
  seed("a.mkv", kFilm);
  seed("b.mkv", kFilm);
  mount_small(rule("match: {app: head}, pin_tail: 1MiB"));
  run_checked({"head", "-c1", view("a.mkv")});
  ASSERT_TRUE(holds_pinned("a.mkv", kTail));
  EXPECT_EQ(cost_of_range("a.mkv", kFilm - kTail, kTail), 0);
  nearfs().remount();
  flood();
  EXPECT_EQ(cost_of_range("a.mkv", kFilm - kTail, kTail), 0);
  EXPECT_EQ(reported("pinned_bytes"), kTail);
}

TEST_F(PartPins, AProgramsTailMovesOnAsTheFileGrows) {
  seed("log", kMiB);
  mount_small(rule("match: {app: head}, pin_tail: 64KiB"));
  for (std::uint64_t round = 0; round < 3; ++round) {
    run_checked({"head", "-c1", view("log")});
    OpenFile(view("log"), O_WRONLY | O_APPEND).write(seeded_bytes(kMiB, round));
  }
  run_checked({"head", "-c1", view("log")});
  EXPECT_EQ(reported("pinned_bytes"), kPage);
}

TEST_F(PartPins, ANameKeepsItsWholePinWhenAFileWithARangeTakesIt) {
  seed("whole", kMiB);
  seed("part", 2 * kMiB);
  mount_small();
  run_checked({nearfs_program(), "pin", view("whole")});
  run_checked({nearfs_program(), "pin", "--range", "0:1", view("part")});
  fs::rename(view("part"), view("whole"));
  EXPECT_TRUE(holds_pinned("whole", 2 * kMiB));
}

TEST_F(PartPins, ARuleThatGoesTakesItsPinAlong) {
  seed("a.mkv", kFilm);
  mount_small(rule(kEnds));
  ASSERT_TRUE(holds_pinned("a.mkv", kHead + kTail));
  nearfs().options().config = "";
  nearfs().remount();
  EXPECT_TRUE(eventually([&] { return reported("pinned_bytes") == 0; }));
  EXPECT_EQ(cost_of_ends("a.mkv"), 0);
}

TEST_F(PartPins, RangesAreExportedAndRestored) {
  seed("file", kFilm);
  mount_small();
  run_checked({nearfs_program(), "pin", "--range", "1MiB:2MiB", view("file")});
  const TempDir folder;
  run_checked({nearfs_program(), "export", view(), folder.path() / "set"});
  EXPECT_THAT(read_file(folder.path() / "set"), HasSubstr("pin\t1048576+2097152\tfile\n"));
  nearfs().unmount();
  mount_small();
  run_checked({nearfs_program(), "warm", "--from", folder.path() / "set", view()});
  EXPECT_EQ(reported("pinned_bytes"), 2 * kMiB);
  EXPECT_EQ(listing("file").number("0.cached_bytes"), 2 * kMiB);
}

TEST_F(PartPins, ABadRangeIsRefusedAndPinsNothing) {
  seed("folder/file", 40 * kMiB);
  mount_small();
  const auto pin = [&](const std::string& range, const fs::path& name = "folder/file") {
    return run_nearfs({"pin", "--range", range, view(name)});
  };
  EXPECT_TRUE(refused(pin("1MiB"), 2, "OFFSET:LENGTH"));
  EXPECT_TRUE(refused(pin("x:1MiB"), 2, "the offset"));
  EXPECT_TRUE(refused(pin("0:0"), 2, "above 0"));
  EXPECT_TRUE(refused(pin("40MiB:1KiB"), 1, "beyond the end"));
  EXPECT_TRUE(refused(pin("0:1MiB", "folder"), 1, "not a regular file"));
  EXPECT_TRUE(refused(pin("0:39MiB"), 1, "needs 39"));
  EXPECT_EQ(reported("pinned_bytes"), 0);
}

TEST_F(PartPins, ReadingWhatIsCachedOfAFileLeavesTheOriginAsleep) {
  seed("a.mkv", kFilm);
  mount_small(rule(kEnds));
  ASSERT_TRUE(holds_pinned("a.mkv", kHead + kTail));
  nearfs().remount();
  const std::uint64_t calls = reported("origin_calls");
  EXPECT_EQ(cost_of_ends("a.mkv"), 0);
  EXPECT_EQ(reported("origin_calls"), calls);
  EXPECT_EQ(cost_of_range("a.mkv", 6 * kMiB, kPage), kPage);
}

TEST_F(PartPins, AFileThatWasReplacedUnseenIsNeverMixedWithItsSuccessor) {
  seed("file", kFilm);
  mount_over(origin().backing());
  EXPECT_EQ(open_for_random_reads(view("file")).read_at(0, kPage).size(), kPage);
  nearfs().remount();
  const std::string bytes = seed("new", kFilm);
  fs::rename(real("new"), real("file"));
  EXPECT_EQ(error_from([&] { read_file(view("file")); }), ESTALE);
  EXPECT_TRUE(holds(view("file"), bytes));
}

TEST_F(PartPins, NorIsOneThatWasRewrittenUnseen) {
  seed("file", kFilm);
  mount_over(origin().backing());
  const std::string head = open_for_random_reads(view("file")).read_at(0, kPage);
  nearfs().remount();
  const std::string bytes = seed("file", kFilm);
  const OpenFile file = open_for_random_reads(view("file"));
  EXPECT_TRUE(same_bytes(file.read_at(0, kPage), head));
  EXPECT_EQ(error_from([&] { file.read_at(kMiB, kPage); }), ESTALE);
  EXPECT_TRUE(holds(view("file"), bytes));
}

TEST_F(PartPins, AFileThatIsStillBeingWrittenIsCheckedAtItsOpen) {
  write_file(real("log"), seeded_bytes(kFilm, 1));
  mount_over(origin().backing());
  open_for_random_reads(view("log")).read_at(0, kPage);
  nearfs().remount();
  const std::string bytes = seeded_bytes(kFilm, 2);
  write_file(real("log"), bytes);
  const OpenFile file = open_for_random_reads(view("log"));
  EXPECT_TRUE(same_bytes(file.read_at(0, kPage), bytes.substr(0, kPage)));
}

TEST_F(PartPins, TheRangesOfHardLinksAddUp) {
  seed("one", 4 * kMiB);
  mount_small();
  fs::create_hard_link(view("one"), view("other"));
  run_checked({nearfs_program(), "pin", "--range", "0:1MiB", view("one")});
  run_checked({nearfs_program(), "pin", "--range", "2MiB:512KiB", view("other")});
  run_checked({nearfs_program(), "evict", view("one")});
  EXPECT_EQ(reported("pinned_bytes"), 1536 * kKiB);
  EXPECT_EQ(listing("one").number("0.cached_bytes"), 1536 * kKiB);
}

TEST_F(PartPins, UnpinSaysWhenAnotherHardLinkHasThePin) {
  seed("one", 4 * kMiB);
  mount_small();
  fs::create_hard_link(view("one"), view("other"));
  for (const Command& pin : {Command{nearfs_program(), "pin", view("one")},
                             Command{nearfs_program(), "pin", "--range", "0:1MiB", view("one")}}) {
    run_checked(pin);
    const Outcome refused = run_nearfs({"unpin", view("other")});
    EXPECT_EQ(refused.status, 1);
    EXPECT_THAT(refused.err, testing::HasSubstr("another hard link"));
    run_checked({nearfs_program(), "unpin", view("one")});
    EXPECT_EQ(reported("pinned_bytes"), 0);
  }
}

TEST_F(PartPins, PlayingThroughTheHeadWakesTheOriginWithoutWaitingForIt) {
  const std::string bytes = seed("a.mkv", kFilm);
  mount_small(rule(kEnds));
  ASSERT_TRUE(holds_pinned("a.mkv", kHead + kTail));
  origin().reset_counters();
  origin().hang({.kind = Call::kOpen, .path = "a.mkv"});
  const OpenFile file = open_for_random_reads(view("a.mkv"));
  for (std::size_t offset = 0; offset < kHead * 3 / 4; offset += kPage)
    ASSERT_TRUE(same_bytes(file.read_at(offset, kPage), bytes.substr(offset, kPage)));
  EXPECT_TRUE(eventually([&] { return origin().counters().hanging == 1; }));
  origin().heal();
  EXPECT_TRUE(eventually([&] { return origin().counters("a.mkv").bytes_read > 0; }));
  EXPECT_TRUE(same_bytes(file.read_all(), bytes));
}

}  // namespace
}  // namespace nearfs::test
