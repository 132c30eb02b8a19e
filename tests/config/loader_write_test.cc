// The keys of write-back, and `mounts`.
#include "loader_fixture.h"

namespace nearfs::config {
namespace {

TEST_F(Loader, ReadsTheWriteModes) {
  std::vector<std::optional<WriteMode>> modes;
  for (const Rule& rule : accepted("rules: [{pin: no}, {write: through}, {write: Around}, "
                                   "{write: back}, {write: local}, {write: deferred}]")
                              .rules) {
    modes.push_back(rule.options.write);
  }
  using enum WriteMode;
  EXPECT_THAT(modes,
              testing::ElementsAre(std::nullopt, kThrough, kAround, kBack, kLocal, kDeferred));
  EXPECT_EQ(accepted("write: deferred").write, kDeferred);
}

TEST_F(Loader, WritingToTheCacheContradictsNotCaching) {
  accepted("rules: [{cache: none, write: around}, {cache: none, write: through}]");
  expect_refused({{"rules: [{cache: none, write: back}]", "'back' contradicts 'cache: none'"},
                  {"rules: [{write: local, cache: no}]", "'local' contradicts 'cache: none'"},
                  {"rules: [{write: deferred, cache: no}]", "'deferred' contradicts 'cache: none'"},
                  {"rules: [{write: bakc}]", "did you mean 'back'"}});
}

TEST_F(Loader, ReadsTheSettingsOfWriteBack) {
  const Config config =
      accepted("destage_delay: 0\ncache: {write_space: 2GiB, partitions: off, mirror_dir: twin}");
  EXPECT_EQ(config.destage_delay, Duration::zero());
  EXPECT_TRUE(config.cache.write_space == DiskAmount(ByteSize{2 * kGiB}));
  EXPECT_FALSE(config.cache.partitions);
  EXPECT_EQ(config.cache.mirror_dir, folder() / "twin");
  EXPECT_TRUE(accepted("cache: {write_space: 25%}").cache.write_space == DiskAmount(Percent{25}));
  expect_refused({{"destage_delay: never", "use 'write: local'"},
                  {"cache: {write_space: 0}", "no room to write"},
                  {"cache: {write_space: 0%}", "no room to write"},
                  {"cache: {write_space: 101%}", "write_space"},
                  {"cache: {mirror_dir: ''}", "the path is empty"}});
}

TEST_F(Loader, ReadsMounts) {
  const std::vector<MountEntry> expected{
      {.origin = "/nas", .mountpoint = folder() / "data"},
      {.origin = "/b", .mountpoint = "/c", .options = {"ro,noexec"}},
      {.origin = "/d", .mountpoint = "/e", .options = {"ro", "allow_other"}}};
  EXPECT_TRUE(accepted(R"(mounts:
  - {origin: /nas/, mountpoint: data, options: ~}
  - {origin: /b, mountpoint: /c, options: "ro,noexec"}
  - {origin: /d, mountpoint: /e, options: [ro, allow_other]})")
                  .mounts == expected);
}

TEST_F(Loader, RefusesMountsThatAreIncompleteOrRepeated) {
  const std::string first = "mounts:\n- {origin: /a, mountpoint: /b}\n- ";
  expect_refused(
      {{first + "{origin: /c}", "3:3: mounts: this entry has no mountpoint"},
       {first + "{mountpoint: /c}", "no origin"},
       {first + "{origin: ~, mountpoint: /c}", "origin: needs a value"},
       {first + "{}", "an entry is empty"},
       {first + "/c", "expected 'key: value' pairs"},
       {first + "{origin: /a/., mountpoint: /c}", "3:12: origin: '/a/.' is in an earlier"},
       {first + "{origin: /c, mountpoint: /b}", "mountpoint: '/b' is in an earlier"},
       {first + "{origin: /c, mountpoint: /d, options: ['']}", "an option is empty"}});
}

TEST_F(Loader, LimitsTheNumberOfMounts) {
  std::string text = "mounts:\n";
  for (std::size_t i = 0; i < kMaxMounts; ++i) {
    text += "- {origin: /o" + std::to_string(i) + ", mountpoint: /m" + std::to_string(i) + "}\n";
  }
  EXPECT_EQ(accepted(text).mounts.size(), 64U);
  expect_refused({{text + "- {origin: /o, mountpoint: /m}", "66:3: mounts: more entries"}});
}

}  // namespace
}  // namespace nearfs::config
