// Each matcher, excluded programs, and the changes that make a file's rule be decided again.

#include <sstream>

#include "fixture.h"

namespace nearfs::test {
namespace {

class Deciding : public MountTest {
 protected:
  std::uint64_t cached_bytes(const fs::path& name) {
    nearfs().flush();
    return Status(run_checked({nearfs_program(), "ls", "--json", view(name)}))
        .number("0.cached_bytes");
  }

  // From inside the mount, since other users cannot reach it from above.
  bool is_cached_by(Command reader, const std::string& name) {
    reader.insert(reader.begin(), {"env", "--chdir", view()});
    reader.push_back(name);
    EXPECT_TRUE(same_bytes(run_checked(reader), read_file(real(name))));
    return cached_bytes(name) > 0;
  }
};

TEST_F(Deciding, EachMatcherOfTheFileDecides) {
  const std::vector<std::tuple<std::string, std::size_t, bool>> files{
      {"p/a", 10, false},   {"p/q/a", 10, true},   {"d/core.1", 10, false}, {"d/score.1", 10, true},
      {"a.ISO", 10, false}, {"iso", 10, true},     {"a.log.12", 10, false}, {"a.log.x", 10, true},
      {"999", 999, true},   {"1000", 1000, false}, {"2000", 2000, false},   {"2001", 2001, true}};
  for (const auto& [name, size, cached] : files) seed(name, size);
  mount({.config = R"(
rules:
  - {match: {path: "/p/a*"}, cache: none}
  - {match: {name: "core.*"}, cache: none}
  - {match: {extension: iso}, cache: none}
  - {match: {regex: '\.log\.\d+$'}, cache: none}
  - {match: {min_size: 1000B, max_size: 2000B}, cache: none})"});
  for (const auto& [name, size, cached] : files)
    EXPECT_EQ(is_cached_by({"cat"}, name), cached) << name;
}

TEST_F(Deciding, TheUserAndEachOfTheirGroupsDecide) {
  NEARFS_REQUIRE_ROOT();
  NEARFS_REQUIRE_PROGRAM("setpriv");
  seed_folder(".", 4, kPage);
  mount(
      {.config = "rules: [{match: {user: 4242}, cache: none}, {match: {group: 4343}, cache: none}]",
       .arguments = {"-o", "allow_other"}});
  const auto as = [](const char* user, const char* group, const char* more) {
    return Command{"setpriv", "--reuid", user, "--regid", group, "--groups", more, "cat"};
  };
  EXPECT_FALSE(is_cached_by(as("4242", "7", "7"), "0"));
  EXPECT_FALSE(is_cached_by(as("7", "4343", "7"), "1"));
  EXPECT_FALSE(is_cached_by(as("7", "7", "8,4343"), "2"));
  EXPECT_TRUE(is_cached_by(as("4343", "4242", "8"), "3"));
}

TEST_F(Deciding, TheCgroupDecides) {
  std::string ours;
  std::istringstream lines(read_file("/proc/self/cgroup"));
  for (std::string line; std::getline(lines, line);) {
    if (!line.ends_with(":/")) ours = line.substr(line.find(":/") + 1);
  }
  if (ours.empty()) GTEST_SKIP() << "needs a cgroup other than the root";
  std::ranges::replace_if(
      ours, [](char letter) { return std::string_view("\\['").contains(letter); }, '?');
  seed("ours", kPage);
  seed("theirs", kPage);
  mount({.config = "exclude: [{name: ours, cgroup: '" + ours + "'}, {cgroup: no-such-*.scope}]"});
  EXPECT_FALSE(is_cached_by({"cat"}, "ours"));
  EXPECT_TRUE(is_cached_by({"cat"}, "theirs"));
}

TEST_F(Deciding, AnExcludedAppReadsWhatIsCachedAndAdmitsNothing) {
  seed("hot", kLarge);
  seed("small", kPage);
  seed("large", 4 * kLarge);
  mount({.config = "exclude: [{app: cat}]\n" + rule("prefetch: whole")});
  warm("hot");
  nearfs().remount();
  EXPECT_EQ(cost_of([&] { is_cached_by({"cat"}, "hot"); }), 0);
  for (const char* name : {"small", "large"}) {
    EXPECT_FALSE(is_cached_by({"cat"}, name)) << name;
    // The pages that it left in the kernel must not hide the next reader from the cache.
    EXPECT_TRUE(is_cached_by({"head", "-c", "1G"}, name)) << name;
    EXPECT_EQ(cached_bytes(name), fs::file_size(real(name))) << name;
  }
}

TEST_F(Deciding, AnExcludedAppsWritesKeepBothLevelsAndPinsRight) {
  mount({.config = "exclude: [{app: dd}]\n" + rule("match: {name: '*block'}, cache: block")});
  for (const std::string name : {"file", "block", "pinned-file", "pinned-block"}) {
    std::string bytes = seeded_bytes(kLarge, name.size());
    write_file(view(name), bytes);
    run_checked({nearfs_program(), name.starts_with("pinned") ? "pin" : "warm", view(name)});
    for (const std::size_t offset : {kPage - 5, kLarge - 5}) {
      run_checked({"dd", "if=/dev/zero", "of=" + view(name).string(), "bs=10", "count=1",
                   "conv=notrunc", "oflag=seek_bytes", "seek=" + std::to_string(offset)});
      bytes.replace(offset, 10, 10, '\0');
    }
    EXPECT_TRUE(holds(view(name), bytes)) << name;
    nearfs().remount();
    EXPECT_TRUE(holds(view(name), bytes)) << name;
  }
}

TEST_F(Deciding, ARenameOfAFileOrItsFolderDecidesAgainForAnOpenHandle) {
  struct Move {
    const char* file_before;
    const char* from;
    const char* to;
    const char* file_after;
  };
  const std::array<Move, 2> moves{{{"a.tmp", "a.tmp", "a", "a"}, {"tmp/d/a", "tmp/d", "d", "d/a"}}};
  for (const Move& move : moves) seed(move.file_before, 8 * kPage);
  mount({.config =
             "exclude: [{extension: tmp}, {path: /tmp}]\n" + rule("cache: block, prefetch: none")});
  for (const Move& move : moves) {
    SCOPED_TRACE(move.file_before);
    const OpenFile file = open_for_random_reads(view(move.file_before));
    file.read_at(0, kPage);
    EXPECT_EQ(cached_bytes(move.file_before), 0);
    fs::rename(view(move.from), view(move.to));
    file.read_at(2 * kPage, kPage);
    EXPECT_EQ(cached_bytes(move.file_after), kPage);
    fs::rename(view(move.to), view(move.from));
    const std::uint64_t before = cached_bytes(move.file_before);
    file.read_at(4 * kPage, kPage);
    EXPECT_LE(cached_bytes(move.file_before), before);
  }
}

TEST_F(Deciding, GrowthPastASizeBoundDecidesAgainForAnOpenHandle) {
  mount({.config = R"(
rules:
  - {match: {name: stops, min_size: 1MiB}, cache: none}
  - {match: {name: starts, max_size: 1MiB}, cache: none})"});
  const std::string bytes = seeded_bytes(4 * kMiB, 1);
  for (const char* name : {"stops", "starts"}) {
    const OpenFile file(view(name), O_WRONLY | O_CREAT);
    for (std::size_t at = 0; at < bytes.size(); at += kPage) file.write(bytes.substr(at, kPage));
  }
  EXPECT_LE(cached_bytes("stops"), kMiB);
  EXPECT_GE(cached_bytes("starts"), 2 * kMiB);
  nearfs().remount();
  EXPECT_TRUE(holds(view("stops"), bytes));
  EXPECT_TRUE(holds(view("starts"), bytes));
}

}  // namespace
}  // namespace nearfs::test
