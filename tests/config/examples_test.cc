// The configs in examples/ do what their comments say.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <fstream>

#include "../policy/recording_caller.h"
#include "config/loader.h"
#include "policy/rule_set.h"
#include "source_folder.h"

namespace nearfs::config {
namespace {

std::filesystem::path examples_folder() {
  return std::filesystem::path(kSourceFolder) / "examples";
}

class Example {
 public:
  explicit Example(const char* file)
      : rules_(policy::RuleSet::compile(load_config(examples_folder() / file).value()).value()) {}

  policy::Decision open(std::string_view path, policy::CallerFacts facts = {},
                        std::uint64_t size = 100 * kKiB) const {
    policy::RecordingCaller caller(std::move(facts));
    return rules_->decide({path, size, &caller});
  }

  // The name of the rule that decides, or else "excluded" or "default".
  std::string verdict(std::string_view path, policy::CallerFacts facts = {},
                      std::uint64_t size = 100 * kKiB) const {
    const policy::Decision decision = open(path, std::move(facts), size);
    if (decision.excluded) return "excluded";
    return decision.rule ? rules_->config().rules[*decision.rule].name : "default";
  }

 private:
  std::shared_ptr<const policy::RuleSet> rules_;
};

TEST(Examples, EachNamesTheSchemaAndLoadsWithoutWarnings) {
  int files = 0;
  for (const auto& file : std::filesystem::directory_iterator(examples_folder())) {
    ++files;
    std::string first_line;
    std::getline(std::ifstream(file.path()), first_line);
    EXPECT_EQ(first_line, "# yaml-language-server: $schema=../config/nearfs.schema.json");
    const auto loaded = load_config_with_warnings(file.path());
    ASSERT_TRUE(loaded) << to_string(loaded.error().front());
    for (const Problem& warning : loaded->warnings) ADD_FAILURE() << to_string(warning);
  }
  EXPECT_GE(files, 4);
}

TEST(Examples, MlData) {
  const Example example("ml-data.yaml");
  EXPECT_TRUE(example.open("models/production/v3/a.safetensors").options.pin);
  EXPECT_FALSE(example.open("models/trial/a.safetensors").options.pin);
  EXPECT_EQ(example.verdict("models/trial/a.safetensors"), "models");
  EXPECT_EQ(example.open("datasets/clicks/0.parquet").options.cache, CacheMode::kBlock);
  EXPECT_EQ(example.open("datasets/web/0.jsonl").options.compress.codec, Codec::kZstd);
  EXPECT_EQ(example.verdict("datasets/cats/1.JPEG"), "samples");
  EXPECT_EQ(example.verdict("datasets/cats/1.JPEG", {.executable = "/usr/bin/rsync"}), "excluded");
  EXPECT_EQ(example.open("runs/7/checkpoints/100.pt").options.write, WriteMode::kBack);
}

TEST(Examples, BuildFarm) {
  const Example example("build-farm.yaml");
  EXPECT_TRUE(example.open("toolchains/gcc-14/bin/gcc").options.pin);
  EXPECT_EQ(example.open("cas/3f/" + std::string(62, 'a')).revalidate, kNever);
  EXPECT_EQ(example.open("cas/index").revalidate, Duration::zero());
  EXPECT_EQ(example.open("out/build.log.2").options.cache, CacheMode::kNone);
  EXPECT_EQ(example.open("scratch/a.log").options.write, WriteMode::kLocal);
  EXPECT_EQ(example.verdict("src/main.cc"), "sources");
  EXPECT_EQ(example.verdict("src/data.bin", {}, kGiB), "default");
  EXPECT_EQ(example.verdict("src/.git/index.lock"), "excluded");
  EXPECT_EQ(example.verdict("src/a.cc", {.cgroups = {"/system.slice/backup.service"}}), "excluded");
}

TEST(Examples, MediaLibrary) {
  const Example example("media-library.yaml");
  EXPECT_TRUE(example.open("films/Up (2009)/poster.jpg").options.pin);
  EXPECT_EQ(example.verdict("films/Up (2009)/Up.en.srt"), "subtitles");
  EXPECT_EQ(example.open("music/Björk/01.flac").options.prefetch.mode, PrefetchMode::kWhole);
  EXPECT_EQ(example.verdict("films/Up.MKV", {.command = "ffmpeg"}, 8 * kGiB), "video");
  EXPECT_EQ(example.verdict("films/Up.MKV", {.command = "ffprobe"}, 8 * kGiB), "excluded");
  EXPECT_EQ(example.verdict("incoming/new.mkv"), "excluded");
}

TEST(Examples, VmImages) {
  const Example example("vm-images.yaml");
  const policy::CallerFacts qemu{.executable = "/usr/bin/qemu-system-x86_64"};
  EXPECT_TRUE(example.open("base/debian.qcow2", qemu).options.pin);
  EXPECT_EQ(example.verdict("guests/web.qcow2", qemu), "disks");
  EXPECT_EQ(example.open("guests/web.qcow2", qemu).revalidate, Duration::zero());
  EXPECT_EQ(example.verdict("iso/debian.iso", qemu), "installers");
  EXPECT_EQ(example.open("iso/debian.iso").options.write, WriteMode::kAround);
  EXPECT_EQ(example.verdict("guests/web.qcow2", {.executable = "/usr/bin/qemu-img"}), "excluded");
}

}  // namespace
}  // namespace nearfs::config
