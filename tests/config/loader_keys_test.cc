// What each key accepts and refuses.
#include "loader_fixture.h"

namespace nearfs::config {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;

TEST_F(Loader, ReadsEverySetting) {
  const Config config = accepted(R"(
version: 1
cache:
  dir: /var/cache/lab/
  size: 40%
  min_free: 1.5 GB
  staging_memory: 1M
  eviction: LRU
  passthrough: No
revalidate: 0
rules:
  - {name: models, cache: File, revalidate: NEVER, passthrough: off}
  - {cache: no}
  - {cache: yes}
)");
  EXPECT_EQ(config.cache.dir, "/var/cache/lab");
  EXPECT_EQ(config.cache.size, DiskAmount(Percent{40}));
  EXPECT_EQ(config.cache.min_free, DiskAmount(ByteSize{1'500'000'000}));
  EXPECT_EQ(config.cache.staging_memory, ByteSize{kMiB});
  EXPECT_FALSE(config.cache.passthrough);
  EXPECT_EQ(config.revalidate, 0s);
  ASSERT_EQ(config.rules.size(), 3);
  EXPECT_EQ(config.rules[0].name, "models");
  EXPECT_EQ(config.rules[0].options.cache, CacheMode::kFile);
  EXPECT_EQ(config.rules[0].options.revalidate, kNever);
  EXPECT_FALSE(config.rules[0].options.passthrough);
  EXPECT_EQ(config.rules[1].options.cache, CacheMode::kNone);
  EXPECT_EQ(config.rules[1].options.revalidate, std::nullopt);
  EXPECT_EQ(config.rules[2].options.cache, CacheMode::kAuto);
}

TEST_F(Loader, ReadsEveryMatcherAsAListOrALoneValue) {
  const Config config = accepted(R"(
exclude:
  path: ["models/**", /tmp]
  name: "*.o"
  extension: [.JPG, "*.tar.gz", 001, no]
  regex: '\.log$'
  min_size: 1K
  max_size: 1K
  app: rsync
  user: [root, 4321]
  group: [root, 765]
  cgroup: docker-*.scope
)");
  ASSERT_EQ(config.exclude.size(), 1);
  const Matcher& matcher = config.exclude[0];
  EXPECT_THAT(matcher.paths, ElementsAre("models/**", "/tmp"));
  EXPECT_THAT(matcher.names, ElementsAre("*.o"));
  EXPECT_THAT(matcher.extensions, ElementsAre("jpg", "tar.gz", "001", "no"));
  EXPECT_THAT(matcher.regexes, ElementsAre("\\.log$"));
  EXPECT_EQ(matcher.min_size, ByteSize{kKiB});
  EXPECT_EQ(matcher.max_size, ByteSize{kKiB});
  EXPECT_THAT(matcher.apps, ElementsAre("rsync"));
  EXPECT_THAT(matcher.users, ElementsAre(0, 4321));
  EXPECT_THAT(matcher.groups, ElementsAre(0, 765));
  EXPECT_THAT(matcher.cgroups, ElementsAre("docker-*.scope"));
}

TEST_F(Loader, PathsStartAtTheFilesFolderOrAtHome) {
  EXPECT_EQ(accepted("cache: {dir: ./a/../ssd}").cache.dir, folder() / "ssd");
  EXPECT_EQ(accepted("cache: {dir: ~root/ssd}").cache.dir, "/root/ssd");
  // NOLINTBEGIN(concurrency-mt-unsafe): this program has one thread.
  const char* home = std::getenv("HOME");
  const std::string before = home != nullptr ? home : "";
  setenv("HOME", "/home/ada", 1);
  EXPECT_EQ(accepted("cache: {dir: ~/ssd}").cache.dir, "/home/ada/ssd");
  setenv("HOME", before.c_str(), 1);
  // NOLINTEND(concurrency-mt-unsafe)
}

TEST_F(Loader, AProgramsPathIsResolvedAsTheKernelReportsIt) {
  std::filesystem::create_directory(folder() / "real");
  std::filesystem::create_directory_symlink("real", folder() / "bin");
  EXPECT_THAT(accepted("exclude: {app: bin/tool}").exclude.at(0).apps,
              ElementsAre((folder() / "real/tool").string()));
}

TEST_F(Loader, TellsEveryProblemInOrderWithItsPlace) {
  EXPECT_THAT(
      problems(R"(cache:
  szie: 1G
  min_free: 1,5G
revalidate: 5s
rules:
  - {name: "café", cache: fiel}
  - match:
revalidate: 6s
)"),
      ElementsAre("2:3: unknown key 'szie'; did you mean 'size'?",
                  testing::StartsWith("3:13: min_free: '1,5G' is ambiguous"),
                  "6:27: cache: unknown value 'fiel'; did you mean 'file'?",
                  testing::StartsWith("7:5: match: is empty"), "8:1: duplicate key 'revalidate'"));
}

TEST_F(Loader, RefusesWhatALaterReleaseWillAccept) {
  expect_refused({
      {"version: 2", "reads version 1, not '2'"},
  });
}

TEST_F(Loader, RefusesBadSettings) {
  EXPECT_EQ(accepted("cache: {size: 8MiB}").cache.size, DiskAmount(kMinCacheSize));
  expect_refused({
      {"cache: {size: 8MB}", "1:15: size: '8MB' is below the minimum of 8 MiB"},
      {"origin_timeout: 0", "is too short"},
      {"rules: [{verify: alway}]", "did you mean 'always'"},
      {"cache: {size: 0%}", "below the minimum"},
      {"cache: {size: 100}", "no unit"},
      {"cache: {size: [1G]}", "expected a single value, not a list"},
      {"cache: {size:1G}", "put a space after the colon"},
      {"cache: {min_free: 100%}", "no room"},
      {"cache: {staging_memory: 1023K}", "below the minimum of 1 MiB"},
      {"cache: {passthrough: ture}", "did you mean 'true'?"},
      {"revalidate: Nevr", "did you mean 'never'?"},
      {"cache: {dir: $HOME/x}", "not expanded"},
      {"cache: {dir: ~no-such-user/x}", "no home folder"},
      {"cache: {dir: ''}", "empty"},
      {R"(cache: {dir: "a\0b"})", "'a\\x00b' has a NUL"},
      {"cache: /ssd", "expected 'key: value' pairs, not '/ssd'"},
      {"Cache: {}", "did you mean 'cache'?"},
      {"zebra: 1", "expected version, cache, revalidate, serve_stale, exclude, rules"},
      {"rules: {x-note: 1}", "unknown key"},
  });
}

TEST_F(Loader, RefusesMatchersThatCannotMeanWhatTheySay) {
  expect_refused({
      {"exclude: {path: [ok, 'a[b']}", "1:22: path: bad glob 'a[b'"},
      {"exclude: {path: ~/data}", "mount's root"},
      {"exclude: {name: a/b}", "use 'path'"},
      {"exclude: {cgroup: 'a\\x2db'}", "backslash"},
      {"exclude: {regex: 'a('}", "1:18: regex: bad regex 'a(': missing )"},
      {"exclude: {regex: 'a(?!b)'}", "look-ahead"},
      {"exclude: {regex: '^/data'}", "no leading slash"},
      {"exclude: {extension: 'jp*g'}", "for a glob"},
      {"exclude:\n  extension: jpg, png", "as a list"},
      {"exclude:\n  app: rsync, restic", "as a list"},
      {"exclude: {app: 'python*'}", "not a glob"},
      {"exclude: {user: no-such-user}", "1:17: user: there is no user"},
      {"exclude: {user: 4294967296}", "there is no user"},
      {"exclude: {group: no-such-group}", "there is no group"},
      {"exclude: {min_size: 2K, max_size: 1K}", "nothing can match"},
      {"exclude: ['*.tmp']", "a key here is path, name"},
  });
}

TEST_F(Loader, AMissingValueNeverWidensAMatcher) {
  expect_refused({
      {"exclude:\n  path: #recycle\n", "2:3: path: needs a value"},
      {"exclude: {app: []}", "needs a value"},
      {"exclude: {min_size: ~}", "needs a value"},
      {"exclude: {name: [a, null]}", "not nothing"},
      {"exclude: [{}]", "every file"},
      {"exclude:\n  -\n  - app: x", "every file"},
  });
}

}  // namespace
}  // namespace nearfs::config
