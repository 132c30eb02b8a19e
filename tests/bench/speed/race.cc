#include "race.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <thread>

#include "../comparison.h"
#include "../page_cache.h"
#include "../usage.h"
#include "contestant.h"
#include "tests/support/sandbox.h"

namespace nearfs::bench {
namespace {

// Reads all of the subject.
void read_subject(const std::filesystem::path& root, Subject subject, const Data& data) {
  const Job job = subject == Subject::kTree ? tar_tree : stream_with(1);
  if (subject != Subject::kOutput) job(root / Data::name_of(subject), data);
}

class Race {
 public:
  Race(const Row& row, const Data& data) : row_(row), data_(data) {}

  std::unique_ptr<Contestant> enter(const std::string& name) {
    auto contestant = make_contestant(name, row_, origin_);
    if (row_.start != Start::kCold && contestant->cache()) {
      test::report_progress();
      contestant->start();
      read_subject(contestant->root(), row_.subject, data_);
      contestant->stop();
      stale_at_ = std::chrono::steady_clock::now() + kDefaultRevalidate;
    }
    return contestant;
  }

  void take_turn(Contestant& contestant, Series& series) {
    test::report_progress();
    prepare(contestant, series);
    contestant.start();
    const auto job = [&, path = contestant.root() / Data::name_of(row_.subject)] {
      row_.job(path, data_);
    };
    if (row_.start == Start::kMemory) job();

    const std::optional<pid_t> daemon = contestant.daemon();
    origin_.reset_counters();
    const double cpu_before = daemon ? cpu_milliseconds_of(*daemon) : 0;
    series.milliseconds.push_back(milliseconds_of(job));
    if (daemon) {
      series.cpu_milliseconds.push_back(cpu_milliseconds_of(*daemon) - cpu_before);
      series.peak_bytes.push_back(peak_memory_of(*daemon));
    }
    const test::OriginCounters used = origin_.counters();
    series.origin_calls.push_back(static_cast<double>(used.calls.total()));
    series.origin_bytes.push_back(static_cast<double>(used.bytes_read + used.bytes_written));
    origin_.set_speed({});  // what is left to send is not timed
    contestant.stop();
    if (series.contestant == "nearfs")
      stale_at_ = std::chrono::steady_clock::now() + kDefaultRevalidate;
  }

 private:
  void prepare(const Contestant& contestant, Series& series) {
    const std::optional<std::filesystem::path> cache = contestant.cache();
    const bool is_disk = series.contestant == "disk";
    if (cache && row_.start == Start::kCold) std::filesystem::remove_all(*cache);
    data_.provide(row_.subject);
    ::syncfs(test::OpenFile(data_.folder, O_RDONLY).fd());
    // Or it would be spared revalidating. This comes before pages are dropped, since a virtual
    // machine gives idle memory back to its host, and is slow to take it again.
    if (series.contestant == "nearfs" && row_.start == Start::kSsd)
      std::this_thread::sleep_until(stale_at_);

    if (is_disk || (cache && row_.start != Start::kCold)) {
      const auto files = files_at(cache.value_or(data_.path_of(row_.subject)));
      if (!std::ranges::all_of(files, drop_pages_of)) series.pages_stayed = true;
    } else {
      read_subject(data_.folder, row_.subject, data_);  // the origin must not wait for our disk
    }
    // The kernel must remember nothing of the origin from the turn before.
    origin_.kill();
    origin_.mount();
  }

  const Row& row_;
  const Data& data_;
  // libfuse's defaults: names are trusted for a second, and the read-ahead is the kernel's own.
  test::SlowOrigin origin_{
      {.speed = kLink, .kernel_cache = std::chrono::seconds(1), .backing = data_.folder}};
  std::chrono::steady_clock::time_point stale_at_;
};

}  // namespace

Result race(const Row& row, const std::vector<std::string>& names, const Data& data, int rounds) {
  data.provide(row.subject);
  Race course(row, data);
  Result result{
      .row = row,
      .link_milliseconds = 1e3 * static_cast<double>(data.large_size) / kLink.bytes_per_second};
  std::vector<std::unique_ptr<Contestant>> contestants;
  for (const std::string& name : names) {
    contestants.push_back(course.enter(name));
    result.series.push_back({.contestant = name});
  }
  for (std::size_t round = 0; round < static_cast<std::size_t>(rounds); ++round) {
    for (std::size_t turn = 0; turn < names.size(); ++turn) {
      const std::size_t who = (round + turn) % names.size();
      course.take_turn(*contestants[who], result.series[who]);
    }
  }
  return result;
}

}  // namespace nearfs::bench
