// `export` on one host, and `warm --from` on another.
#include "fixture.h"

namespace nearfs::test {
namespace {

class WorkingSet : public MountTest {
 protected:
  fs::path set_file() const { return folder_.path() / "set"; }

  // And leaves for a host with an empty cache.
  std::string export_and_move(const MountOptions& options = {}) {
    run_checked({nearfs_program(), "export", view(), set_file()});
    nearfs().unmount();
    mount(options);
    return read_file(set_file());
  }
  Outcome warm_from(const std::string& text) {
    write_file(set_file(), text);
    return run_nearfs({"warm", "--from", set_file(), view(), "--json"});
  }
  Status warmed_from(const std::string& text) {
    const Outcome outcome = warm_from(text);
    EXPECT_EQ(outcome.status, 0) << outcome;
    return Status(outcome.out);
  }
  Status listed(const fs::path& name) {
    return Status(run_checked({nearfs_program(), "ls", view(name), "--json"}));
  }
  std::uint64_t cached(const fs::path& name) { return listed(name).number("0.cached_bytes"); }

 private:
  TempDir folder_;
};

TEST_F(WorkingSet, AReplayAfterTheMoveTakesNoDataFromTheOrigin) {
  seed_folder("small", 40, 10 * kKiB);
  const std::vector<std::string> names{"large", "odd\t\n\\\xff name", "# remark", "text.log"};
  for (const std::string& name : names) seed(name, kLarge + 1);
  const std::string image = seed("image", 64 * kMiB);
  const std::string video = seed("video", 32 * kMiB);
  seed("unused", kLarge);
  let_revalidate_pass();
  const auto workload = [&] {
    for (const std::string& name : names) EXPECT_TRUE(holds(view(name), read_file(real(name))));
    cost_of_folder("small");
    const OpenFile disk = open_for_random_reads(view("image"));
    for (const std::size_t place : scattered(64))
      EXPECT_TRUE(same_bytes(disk.read_at(place * kMiB, 4096), image.substr(place * kMiB, 4096)));
    EXPECT_TRUE(same_bytes(open_for_random_reads(view("video")).read_at(9 * kMiB, 4096),
                           video.substr(9 * kMiB, 4096)));
  };
  const MountOptions options{.config = R"(rules:
  - {match: {name: image}, cache: block, page_size: 16KiB}
  - {match: {name: video}, cache: file}
  - {match: {extension: log}, compress: lz4})"};
  mount(options);
  const std::uint64_t first_cost = cost_of(workload);
  const std::string set = export_and_move(options);
  EXPECT_LT(set.size(), 4 * kKiB);

  EXPECT_EQ(cost_of([&] { EXPECT_EQ(warmed_from(set).number("done_files"), 46); }), first_cost);
  EXPECT_EQ(cost_of(workload), 0);
  EXPECT_EQ(cached("unused"), 0);
  EXPECT_EQ(cost_of([&] { warmed_from(set); }), 0);
}

TEST_F(WorkingSet, PinsComeFirstAndThenWhatIsUsedMost) {
  for (const char* name : {"once", "often", "late", "models/kept", "models/old"}) seed(name, 1000);
  let_revalidate_pass();
  const MountOptions options{.config = rule("prefetch: none")};
  mount(options);
  run_checked({nearfs_program(), "pin", view("models")});
  run_checked({nearfs_program(), "unpin", view("models/old")});
  run_checked({nearfs_program(), "evict", view("models/old")});
  for (const char* name : {"once", "often", "often", "often", "often", "late"}) warm(name);
  const std::string set = export_and_move(options);
  EXPECT_EQ(set,
            "nearfs working set 1\npin\tall\tmodels\nunpin\tall\tmodels/old\n"
            "pinned\tall\tmodels/kept\nhot\tall\toften\nhot\tall\tlate\nhot\tall\tonce\n");

  warmed_from(set);
  nearfs().remount();
  EXPECT_TRUE(listed("models/kept").flag("0.pinned"));
  EXPECT_FALSE(listed("models/old").flag("0.pinned"));
  EXPECT_FALSE(listed("often").flag("0.pinned"));
}

TEST_F(WorkingSet, ASmallerCacheGetsTheHottestThatFit) {
  seed_folder("data", 30, kMiB);
  seed("huge", 20 * kMiB);
  std::string list = "huge\n";
  for (int file = 0; file < 30; ++file) list += "data/" + std::to_string(file) + "\n";
  let_revalidate_pass();
  mount({.size = "16MiB"});
  const Status warmed = warmed_from(list);
  const std::uint64_t done = warmed.number("done_files");
  EXPECT_GE(done, 8);
  EXPECT_EQ(warmed.number("unfitted_files"), 31 - done);
  EXPECT_EQ(origin().counters().bytes_read, done * kMiB);
  for (std::uint64_t file = 0; file < 30; ++file)
    EXPECT_EQ(cached("data/" + std::to_string(file)), file < done ? kMiB : 0) << file;
}

TEST_F(WorkingSet, WhatCompressesIsCountedAsItIsStored) {
  std::string list;
  for (int file = 0; file < 30; ++file) {
    write_file(real(std::to_string(file)), std::string(kMiB, 'z'));
    list += std::to_string(file) + "\n";
  }
  let_revalidate_pass();
  mount({.size = "16MiB", .config = rule("compress: lz4")});
  EXPECT_EQ(warmed_from(list).number("done_files"), 30);
  EXPECT_EQ(cached("0") + cached("29"), 2 * kMiB);
}

TEST_F(WorkingSet, WhatIsGoneShorterOrExcludedIsPassedOver) {
  seed("shorter", kPage + 1);
  seed("secret", kPage);
  seed("now-a-file", 1);
  let_revalidate_pass();
  mount({.config = "exclude: {name: secret}"});
  const Status warmed = warmed_from(
      "nearfs working set 1\r\n# a "
      "remark\n\npin\tall\tgone\nhot\tall\tgone\nhot\tall\tnow-a-file/x\n"
      "hot\t65536+65536,9000000+1\tshorter\nhot\tall\tsecret\n");
  EXPECT_EQ(warmed.number("missing_files"), 2);
  EXPECT_EQ(warmed.number("excluded_files"), 1);
  EXPECT_EQ(warmed.number("done_files"), 1);
  EXPECT_EQ(origin().counters().bytes_read, 1);
}

TEST_F(WorkingSet, APlainListTakesFoldersLinksAndWhatFindPrints) {
  for (const char* name : {"relative", "absolute", "folder/deep/file", "target", "two\nlines"})
    seed(name, 100);
  fs::create_symlink("target", real("link"));
  mount();
  EXPECT_EQ(
      warmed_from("./relative\r\n" + view("absolute").string() + "\n\nfolder/\nlink\nrelative")
          .number("done_files"),
      4);
  EXPECT_EQ(cached("target") + cached("folder/deep/file"), 200);
  run_checked({"sh", "-c", R"(find "$1" -name 'two*' -print0 | "$0" warm --from - "$1")",
               nearfs_program(), view()});
  EXPECT_EQ(cached("two\nlines"), 100);
}

TEST_F(WorkingSet, EntriesThatLeadOutsideAreRefusedAndTheRestIsDone) {
  seed("top/inside", 100);
  seed("outside", 100);
  fs::create_symlink(origin().path() / "outside", real("top/link"));
  mount_over(origin().path() / "top");
  const std::string outside = (origin().path() / "outside").string();
  for (const std::string& text :
       {"../outside\n" + outside + "\ninside\nlink\n",
        "nearfs working set 1\nhot\tall\t" + outside +
            "\nhot\tall\tinside\npin\tall\ta/../../outside\nhot\tall\tlink\n"}) {
    const Outcome outcome = warm_from(text);
    EXPECT_EQ(outcome.status, 1);
    EXPECT_THAT(outcome.err,
                AllOf(HasSubstr("set:2: '" + outside + "' leads outside"), HasSubstr("set:4: ")));
    EXPECT_EQ(Status(outcome.out).number("done_files"), 1);
  }
  EXPECT_EQ(origin().counters("outside").calls[Call::kOpen], 0);
}

TEST_F(WorkingSet, AMalformedSetIsRefusedWhole) {
  seed("file", 100);
  mount();
  EXPECT_TRUE(refused(warm_from("nearfs working set 2\n"), 2, "set:1: this is version 2"));
  for (const char* line :
       {"hot all file", "warm\tall\tfile", "hot\t1-2\tfile", "hot\t\tfile", "hot\t5+0\tfile",
        "hot\t18446744073709551615+2\tfile", "hot\tall\t", "hot\tall\ta\\x0", "hot\tall\ta\\x00"}) {
    EXPECT_TRUE(refused(warm_from("nearfs working set 1\nhot\tall\tfile\n" + std::string(line)), 2,
                        "set:3: "))
        << line;
  }
  EXPECT_TRUE(refused(run_nearfs({"warm", "--from", real("none"), view()}), 2, "cannot read"));
  EXPECT_TRUE(refused(run_nearfs({"export", view(), real("none/set")}), 1, "cannot write"));
  EXPECT_EQ(cached("file"), 0);
}

}  // namespace
}  // namespace nearfs::test
