// The config's exclusions and rules, as a mount applies them.

#include <pthread.h>

#include "fixture.h"

namespace nearfs::test {
namespace {

using Rules = MountTest;

// The name of the main thread is the `comm` of its process.
class ScopedThreadName {
 public:
  explicit ScopedThreadName(const std::string& name) { write_file(kComm, name); }
  ScopedThreadName(const ScopedThreadName&) = delete;
  ScopedThreadName& operator=(const ScopedThreadName&) = delete;
  ~ScopedThreadName() { ::pthread_setname_np(::pthread_self(), previous_.c_str()); }

 private:
  static constexpr const char* kComm = "/proc/thread-self/comm";
  std::string previous_ = read_file(kComm).substr(0, read_file(kComm).find('\n'));
};

TEST_F(Rules, ExclusionsComeFirstAndThenTheFirstMatchDecides) {
  const std::vector<std::pair<std::string, bool>> files{
      {"keep/a.tmp", false}, {"keep/b.iso", true}, {"c.ISO", false}, {"d.txt", true}};
  for (const auto& [name, cached] : files) seed(name, kPage);
  mount({.config = R"(
exclude: [{path: "**/*.tmp"}]
rules:
  - {name: kept, match: {path: "keep/**"}, cache: file}
  - {name: images, match: {extension: iso}, cache: none})"});
  for (const auto& [name, cached] : files) warm(name);
  nearfs().remount();
  for (const auto& [name, cached] : files) {
    EXPECT_EQ(cost_of_reading(name, read_file(real(name))), cached ? 0 : kPage) << name;
  }
}

TEST_F(Rules, WhatIsWrittenToAnExcludedFileIsNotCached) {
  mount({.config = "exclude: [{extension: tmp}]"});
  write_file(view("a.tmp"), seeded_bytes(kLarge, 1));
  nearfs().flush();
  EXPECT_EQ(nearfs().status().number("levels.file.used_bytes"), 0);
}

TEST_F(Rules, ARuleHasItsOwnRevalidate) {
  const std::string trusted = seed("trusted", 10);
  seed("live", 10);
  mount({.config = "rules: [{name: live, match: {name: live}, revalidate: 0}]"});
  warm("trusted");
  warm("live");
  seed("trusted", 10);
  const std::string live = seed("live", 10);
  EXPECT_TRUE(holds(view("trusted"), trusted));
  EXPECT_TRUE(holds(view("live"), live));
}

// The kernel names the calling thread, not its process.
TEST_F(Rules, AnAppRuleAppliesToAnOpenFromASecondThread) {
  const std::string ours = seed("ours", kPage);
  const std::string theirs = seed("theirs", kPage);
  mount({.config = "rules: [{name: backup, match: {app: backup-job}, cache: none}]"});
  {
    const ScopedThreadName process("backup-job");
    in_background([&] {
      const ScopedThreadName thread("worker");
      read_file(view("ours"));
    }).get();
    run_checked({"cat", view("theirs")});
  }
  EXPECT_EQ(cost_after_remount("ours", ours), kPage);
  EXPECT_EQ(cost_of_reading("theirs", theirs), 0);
}

TEST_F(Rules, AnExcludedAppsWriteStillUpdatesTheCopy) {
  std::string bytes = seed("file", kPage);
  mount({.config = "exclude: [{app: dd}]"});
  warm("file");
  run_checked(
      {"dd", "if=/dev/zero", "of=" + view("file").string(), "bs=10", "count=1", "conv=notrunc"});
  bytes.replace(0, 10, 10, '\0');
  EXPECT_TRUE(holds(view("file"), bytes));
  nearfs().remount();
  EXPECT_TRUE(holds(view("file"), bytes));
}

}  // namespace
}  // namespace nearfs::test
