// Reads of 4 KiB here and there in a large file: what a hit takes, and what a miss fetches.

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <iostream>
#include <numeric>
#include <random>
#include <stdexcept>

#include "comparison.h"
#include "page_cache.h"
#include "speed/contestant.h"
#include "workloads.h"

namespace nearfs::bench {
namespace {

constexpr std::size_t kSmallRead = 4 * test::kKiB;
constexpr std::size_t kScatteredFile = 256 * test::kMiB;

// No place comes twice, or the kernel's page cache would answer the second time.
std::vector<std::size_t> scattered_offsets(std::size_t count) {
  std::vector<std::size_t> offsets(kScatteredFile / kSmallRead);
  std::iota(offsets.begin(), offsets.end(), 0);
  std::ranges::shuffle(offsets, std::mt19937_64(count));
  offsets.resize(count);
  for (std::size_t& offset : offsets) offset *= kSmallRead;
  return offsets;
}

void read_small_pieces(const test::OpenFile& file, const std::vector<std::size_t>& offsets) {
  std::array<char, kSmallRead> buffer{};
  for (const std::size_t offset : offsets) {
    const ssize_t count =
        ::pread(file.fd(), buffer.data(), buffer.size(), static_cast<off_t>(offset));
    if (count < 0) test::throw_errno("pread");
    if (count != std::ssize(buffer)) throw std::runtime_error("a file ended early");
  }
}

bool time_small_hits(const Data& data, test::SlowOrigin& origin, int rounds) {
  const std::vector<std::size_t> offsets = scattered_offsets(4000);
  const Row row{.rule = "cache: block, revalidate: 1h"};
  const std::array contestants{make_contestant("rclone", row, origin),
                               make_contestant("nearfs", row, origin)};
  const auto file_of = [](const Contestant& contestant) {
    return contestant.root() / Data::name_of(Subject::kLarge);
  };
  for (const auto& contestant : contestants) {
    contestant->start();
    stream_with(1)(file_of(*contestant), data);
    contestant->settle();
    // Again, in case some of it came faster than it could be stored.
    if (!drop_pages_of(file_of(*contestant))) throw std::runtime_error("pages stayed in memory");
    stream_with(1)(file_of(*contestant), data);
    contestant->settle();
  }

  const auto contender = [&](const char* name, const Contestant& contestant, bool is_from_ssd) {
    const auto prepare = [&, is_from_ssd] {
      std::vector<std::filesystem::path> files{file_of(contestant)};
      if (is_from_ssd) {
        // The others hold tags and logs, and may come and go.
        std::ranges::copy_if(files_at(contestant.cache().value()), std::back_inserter(files),
                             [](const std::filesystem::path& file) {
                               return file.parent_path().filename() == "chunks" ||
                                      file.filename() == Data::name_of(Subject::kLarge);
                             });
      }
      if (!std::ranges::all_of(files, drop_pages_of)) {
        throw std::runtime_error("pages stayed in memory");
      }
    };
    const auto run = [&] {
      const test::OpenFile file(file_of(contestant), O_RDONLY);
      ::posix_fadvise(file.fd(), 0, 0, POSIX_FADV_RANDOM);  // so each read is one request
      read_small_pieces(file, offsets);
    };
    return Contender{.name = name, .prepare = prepare, .run = run};
  };
  origin.reset_counters();
  bool all_met = true;
  for (const bool is_from_ssd : {false, true}) {
    std::cout << "  " << offsets.size() << " hits at the block level, with the cache's own files "
              << (is_from_ssd ? "on the disk\n" : "in memory\n");
    std::vector<Contender> contenders{contender("rclone", *contestants[0], is_from_ssd),
                                      contender("nearfs", *contestants[1], is_from_ssd)};
    contenders.back().target = 0.5;
    all_met = compare(contenders, rounds) && all_met;
  }
  if (origin.counters().bytes_read > 0) throw std::runtime_error("some of the reads missed");
  for (const auto& contestant : contestants) contestant->stop();
  return all_met;
}

bool count_small_misses(test::SlowOrigin& origin) {
  const std::vector<std::size_t> offsets = scattered_offsets(500);
  std::cout << "  " << offsets.size() << " misses, with no rule\n";
  bool all_met = true;
  for (const std::string name : {"rclone", "nearfs"}) {
    const auto contestant = make_contestant(name, {}, origin);
    contestant->start();
    origin.reset_counters();
    read_small_pieces(test::OpenFile(contestant->root() / Data::name_of(Subject::kLarge), O_RDONLY),
                      offsets);
    contestant->settle();
    const double times = static_cast<double>(origin.counters().bytes_read) /
                         static_cast<double>(offsets.size() * kSmallRead);
    all_met = print_ratio(name + ": bytes fetched over bytes read", times,
                          name == "nearfs" ? std::optional(2.0) : std::nullopt) &&
              all_met;
    contestant->stop();
  }
  return all_met;
}

}  // namespace

bool small_reads(const Settings& settings) {
  test::SlowOrigin origin;
  const Data data{.folder = origin.backing(), .large_size = kScatteredFile};
  data.provide(Subject::kLarge);
  // A cache may distrust a file that has only just changed.
  std::filesystem::last_write_time(
      data.path_of(Subject::kLarge),
      std::filesystem::file_time_type::clock::now() - std::chrono::days(1));
  const bool hits_are_quick = time_small_hits(data, origin, settings.rounds);
  return count_small_misses(origin) && hits_are_quick;
}

}  // namespace nearfs::bench
