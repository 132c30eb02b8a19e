// Seeded random operations from several threads, each on files of its own, against strings.
#include <linux/falloc.h>

#include <random>
#include <thread>

#include "cache_fixture.h"

namespace nearfs::cache {
namespace {

class RandomOperations : public CacheFixture,
                         public testing::WithParamInterface<std::tuple<config::WriteMode, int>> {
 protected:
  static constexpr std::size_t kLargest = 3 * kMiB;

  struct Subject {
    std::string name;
    std::string bytes;
    std::mt19937_64 random;

    // Mostly small, and often on or beside the edge of a page.
    std::size_t pick(std::size_t limit) {
      const std::size_t value =
          random() % (random() % 2 == 0 ? limit : std::min<std::size_t>(limit, 9000));
      return random() % 3 == 0 ? value - (value % (64 * kKiB)) + (random() % 2) : value;
    }
  };

  static void write_somewhere(OpenFile& file, Subject& subject) {
    const std::size_t offset =
        subject.pick(std::min(kLargest, subject.bytes.size() + (100 * kKiB)));
    const std::size_t size = 1 + subject.pick(300 * kKiB);
    const std::string bytes =
        (subject.random() % 2 == 0 ? seeded_bytes : seeded_text)(size, subject.random());
    ASSERT_EQ(must(file.write(bytes, offset)), bytes.size());
    subject.bytes.resize(std::max(subject.bytes.size(), offset + bytes.size()));
    subject.bytes.replace(offset, bytes.size(), bytes);
  }

  static void punch_somewhere(OpenFile& file, Subject& subject) {
    const ByteRange hole = ByteRange::at(subject.pick(kLargest), 1 + subject.pick(200 * kKiB));
    must(file.allocate(FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, hole));
    const ByteRange inside = hole.within({0, subject.bytes.size()});
    if (!inside.empty()) std::ranges::fill(inside.of(std::span(subject.bytes)), '\0');
  }

  static void expect_copy_is_right(const PassthroughLease& copy, const Subject& subject) {
    std::string held(subject.bytes.size() + 1, '?');
    held.resize(must(copy.file().read_at(held, 0)));
    // One that the cache had no room to keep up has said so.
    ASSERT_TRUE(held == subject.bytes || !copy.is_current());
  }

  void operate(Subject& subject, int steps) {
    const std::unique_ptr<OpenFile> file = open(subject.name, O_RDWR);
    std::unique_ptr<PassthroughLease> copy;
    for (int step = 0; step < steps && !HasFailure(); ++step) {
      const std::uint64_t choice = subject.random() % 100;
      if (choice < 35) {
        write_somewhere(*file, subject);
      } else if (choice < 40) {
        subject.bytes.resize(subject.pick(kLargest));
        truncate(subject.name, subject.bytes.size());
      } else if (choice < 44) {
        punch_somewhere(*file, subject);
      } else if (choice < 48) {
        ASSERT_TRUE(read(subject.name) == subject.bytes);
        parts().data.cache.drain();
        copy = open(subject.name)->kernel_copy();
        if (copy) ++copies_handed_out_;
      } else if (choice < 52) {
        const std::string old_name = subject.name;
        subject.name.back() = subject.name.back() == 'a' ? 'b' : 'a';
        must(fs().rename({*find(""), old_name}, {*find(""), subject.name}, 0));
      } else if (choice < 54) {
        must(file->sync(false));
        copy.reset();  // while the kernel has one, writes go through
      } else {
        const std::size_t offset = std::min(subject.pick(kLargest), subject.bytes.size());
        const std::size_t size = 1 + subject.pick(400 * kKiB);
        ASSERT_TRUE(read(*file, offset, size) == subject.bytes.substr(offset, size));
      }
      if (copy) expect_copy_is_right(*copy, subject);
    }
  }

  void expect_origin_has(const std::vector<Subject>& subjects) {
    must(cache().destage());
    EXPECT_EQ(cache().status().write_back.conflict_count, 0U);
    for (const Subject& subject : subjects) {
      EXPECT_TRUE(test::read_file(origin() / subject.name) == subject.bytes) << subject.name;
    }
  }

  std::atomic<int> copies_handed_out_ = 0;
};

TEST_P(RandomOperations, GiveTheBytesOfAPlainFile) {
  const config::WriteMode mode = std::get<0>(GetParam());
  const auto seed = static_cast<std::uint64_t>(std::get<1>(GetParam()));
  config_.destage_delay = std::chrono::milliseconds(seed % 3 * 30);
  const config::ByteSize size{(seed % 2 == 0 ? 8 : 64) * kMiB};
  config_.cache.size = size;
  config_.cache.staging_memory = config::ByteSize{(seed % 3 == 0 ? 1 : 32) * kMiB};
  config_.revalidate = seed % 4 < 2 ? config::kNever : config::Duration();
  static constexpr std::array<config::RuleOptions, 5> kRuleOptions = {{
      {.cache = config::CacheMode::kFile},
      {.cache = config::CacheMode::kFile, .compress = {config::Codec::kLz4}},
      {.cache = config::CacheMode::kBlock, .page_size = config::ByteSize{4 * kKiB}},
      {.cache = config::CacheMode::kBlock,
       .page_size = config::ByteSize{kMiB},
       .compress = {config::Codec::kZstd}},
      {.cache = config::CacheMode::kAuto},
  }};
  for (config::RuleOptions options : kRuleOptions) {
    options.write = mode;
    config_.rules.push_back(
        {.match = {.names = {std::to_string(config_.rules.size()) + "?"}}, .options = options});
  }
  std::vector<Subject> subjects;
  subjects.reserve(kRuleOptions.size());
  for (std::uint64_t number = 0; number < kRuleOptions.size(); ++number) {
    subjects.push_back({.name = std::to_string(number) + "a",
                        .random = std::mt19937_64((seed * kRuleOptions.size()) + number)});
  }

  constexpr int kCrashRound = 2;
  for (int round = 0; round < 4 && !HasFailure(); ++round) {
    cache();
    std::vector<std::jthread> threads;
    threads.reserve(subjects.size());
    for (Subject& subject : subjects) threads.emplace_back([&] { operate(subject, 150); });
    threads.clear();
    // Copying the folder is like a crash only while no round changes it.
    if (round >= kCrashRound) expect_origin_has(subjects);
    // After a crash, tags may lead to data that never reached the disk.
    if (round <= kCrashRound) EXPECT_EQ(cache().status().traffic.damaged_pages, 0U);
    if (round == kCrashRound) {
      crash();
      continue;
    }
    status();
    // A round between the two would free what the first has counted.
    if (status().write_back.dirty_files == 0)
      EXPECT_LE(test::disk_usage(folder()), status().used_bytes + (256 * kKiB));
    EXPECT_LE(status().used_bytes, size.bytes);
    close();
  }
  if (mode == config::WriteMode::kThrough) EXPECT_GT(copies_handed_out_, 0);

  for (const Subject& subject : subjects) must(fs().remove({*find(""), subject.name}, false));
  EXPECT_EQ(status().file_level.used_bytes, 0U);
  EXPECT_EQ(status().block_level.used_bytes, 0U);
  EXPECT_EQ(status().block_level.items, 0U);
  EXPECT_TRUE(data_files().empty());
}

INSTANTIATE_TEST_SUITE_P(Through, RandomOperations,
                         testing::Combine(testing::Values(config::WriteMode::kThrough),
                                          testing::Range(0, 6)));
INSTANTIATE_TEST_SUITE_P(Back, RandomOperations,
                         testing::Combine(testing::Values(config::WriteMode::kBack),
                                          testing::Range(0, 6)));

}  // namespace
}  // namespace nearfs::cache
