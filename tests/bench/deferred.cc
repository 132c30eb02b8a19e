// `write: deferred`: real programs that write many small files, and a long log of changes.

#include <fcntl.h>

#include <iomanip>
#include <iostream>
#include <thread>

#include "comparison.h"
#include "source_tree.h"
#include "speed/contestant.h"
#include "tests/support/mount.h"
#include "tests/support/mount_table.h"
#include "tests/support/sandbox.h"
#include "usage.h"
#include "workloads.h"

namespace nearfs::bench {
namespace {

constexpr std::array kSmallFileJobs = {"untar", "rm -r", "git clone"};
constexpr std::chrono::minutes kLongestReplay{10};

test::Command small_file_job(const SourceTree& source, std::size_t job,
                             const std::filesystem::path& root) {
  if (job == 0) return source.untar(root);
  return job == 1 ? SourceTree::remove(root) : source.clone(root / "clone");
}

// Milliseconds, a value for each round.
struct JobTimes {
  std::array<std::vector<double>, kSmallFileJobs.size()> jobs;
  std::array<std::vector<double>, kSmallFileJobs.size()> calls;  // to the origin, during the job
  std::vector<double> arrival;  // from the start of the untar until the origin has it all

  double job(std::size_t number) const { return median_of(jobs.at(number)); }
  void print(const std::string& contestant, std::size_t number) const {
    std::cout << "    " << std::left << std::setw(40) << contestant << std::fixed
              << std::setprecision(0) << job(number) << " ms, " << median_of(calls.at(number))
              << " calls\n";
  }
};

// `settle` returns once the origin has everything, so that no job pays for the one before.
void run_jobs(const SourceTree& source, test::SlowOrigin& origin, const std::filesystem::path& top,
              const std::function<void()>& settle, JobTimes& times) {
  const std::filesystem::path root = top / "work";
  std::filesystem::create_directory(root);
  for (std::size_t job = 0; job < kSmallFileJobs.size(); ++job) {
    test::report_progress();
    origin.reset_counters();
    const double taken = milliseconds_of(
        [&] { test::run_checked(small_file_job(source, job, root), kLongestReplay); });
    times.jobs.at(job).push_back(taken);
    times.calls.at(job).push_back(static_cast<double>(origin.counters().calls.total()));
    const double settling = milliseconds_of(settle);
    if (job == 0) times.arrival.push_back(taken + settling);
  }
}

test::SlowOriginOptions link_of(int milliseconds) {
  return {
      .speed = {.delay = std::chrono::milliseconds(milliseconds), .bytes_per_second = 200'000'000}};
}

struct DeferredSetup {
  int delay = 2;  // milliseconds for each call
  std::string config;
  std::chrono::seconds pause{0};  // after each job, once the origin has it all
};

void run_deferred(const SourceTree& source, const DeferredSetup& setup, JobTimes& times) {
  test::SlowOrigin origin(link_of(setup.delay));
  // An empty origin cannot show whether it ignores case, and some headers differ only in that.
  test::write_file(origin.backing() / "README", "");
  test::Mount mount(origin.path(), {.revalidate = std::to_string(kDefaultRevalidate.count()) + "s",
                                    .config = setup.config,
                                    .arguments = {"--write", "deferred"}});
  const auto settle = [&] {
    // The slower link would take minutes, since the kernel changes a folder one call at a time.
    origin.set_speed(link_of(2).speed);
    mount.flush(kLongestReplay);
    origin.set_speed(link_of(setup.delay).speed);
    std::this_thread::sleep_for(setup.pause);
  };
  run_jobs(source, origin, mount.path(), settle, times);
  mount.unmount();
  test::run_checked({"diff", "-r", "-x", ".git", source.path(), origin.backing() / "work/clone"});
}

void run_rclone(const SourceTree& source, JobTimes& times) {
  test::SlowOrigin origin(link_of(2));
  const std::unique_ptr<Contestant> rclone = make_contestant("rclone", {}, origin);
  rclone->start();
  run_jobs(source, origin, rclone->root(), [] {}, times);
}

void run_bare(const SourceTree& source, const test::SlowOriginOptions& options, JobTimes& times) {
  test::SlowOrigin origin(options);
  run_jobs(source, origin, origin.path(), [] {}, times);
}

// A folder and a hundred small files for each hundred changes. Returns the microseconds for one
// change, in the median hundred.
double make_changes(const std::filesystem::path& root, std::uint64_t first, std::uint64_t end) {
  constexpr std::uint64_t kInFolder = 100;
  std::vector<double> times;
  for (std::uint64_t start = first; start < end; start += kInFolder) {
    const std::filesystem::path folder = root / std::to_string(start / kInFolder);
    times.push_back(milliseconds_of([&] {
      std::filesystem::create_directory(folder);
      for (std::uint64_t number = start; number < start + kInFolder; ++number)
        test::OpenFile(folder / std::to_string(number), O_WRONLY | O_CREAT).write("a few bytes\n");
    }));
  }
  return median_of(times) * 1000 / kInFolder;
}

// From the start of the daemon until the last file has been read.
double milliseconds_to_mount_after_kill(test::Mount& mount) {
  mount.crash();
  // The kernel takes a while to forget that many nodes, which is no part of a start.
  test::detach_mounts_under(mount.path());
  return milliseconds_of([&] {
    mount.mount();
    test::read_file(mount.path() / "999/99999");
  });
}

}  // namespace

bool small_files_deferred(const Settings& settings) {
  const SourceTree source;
  JobTimes near;
  JobTimes far;
  JobTimes stale;
  JobTimes expired;
  JobTimes rclone;
  JobTimes fuse;
  JobTimes origin;
  // Once, since their times are those of the origin's sleeps.
  run_bare(source, link_of(2), origin);
  run_deferred(source, {.delay = 30, .pause = kDefaultRevalidate}, expired);
  for (int round = 0; round < settings.rounds; ++round) {
    run_deferred(source, {}, near);
    run_deferred(source, {.delay = 30}, far);
    run_deferred(source, {.delay = 30, .config = "serve_stale: 1h", .pause = kDefaultRevalidate},
                 stale);
    run_rclone(source, rclone);
    run_bare(source, {.kernel_cache = std::chrono::hours(1)}, fuse);
  }

  // The rest is noise.
  constexpr double kNoLonger = 1.1;
  bool met = true;
  for (std::size_t job = 0; job < kSmallFileJobs.size(); ++job) {
    std::cout << "  " << kSmallFileJobs.at(job) << ", medians\n";
    near.print("nearfs", job);
    far.print("at 30 ms", job);
    expired.print("at 30 ms, once revalidate has passed", job);
    stale.print("the same with serve_stale", job);
    rclone.print("rclone", job);
    fuse.print("bare FUSE", job);
    origin.print("bare origin", job);
    met = print_ratio("to rclone", near.job(job) / rclone.job(job), 1.0 / 3) && met;
    met = print_ratio("at 30 ms to at 2 ms", far.job(job) / near.job(job), kNoLonger) && met;
    met =
        print_ratio("the same with serve_stale", stale.job(job) / near.job(job), kNoLonger) && met;
    print_ratio("to bare FUSE", near.job(job) / fuse.job(job), std::nullopt);
  }
  std::cout << "  the untarred tree is whole at the origin after " << std::setprecision(0)
            << median_of(near.arrival) << " ms\n";
  return print_ratio("to the bare origin", median_of(near.arrival) / origin.job(0), 1.0 / 3) && met;
}

bool many_pending_changes(const Settings& settings) {
  constexpr std::uint64_t kStep = 10'000;
  constexpr std::uint64_t kMost = 100'000;
  constexpr double kFlat = 1.25;
  const test::TempDir origin;
  test::Mount mount(
      origin.path(),
      {.size = "8GiB", .config = "destage_delay: 1h", .arguments = {"--write", "deferred"}});
  const double idle = anonymous_memory_of(mount.pid());
  const double first = make_changes(mount.path(), 0, kStep);
  const double first_bytes = (anonymous_memory_of(mount.pid()) - idle) / kStep;
  make_changes(mount.path(), kStep, kMost - kStep);
  const double last = make_changes(mount.path(), kMost - kStep, kMost);
  const double last_bytes = (anonymous_memory_of(mount.pid()) - idle) / kMost;
  std::cout << "  " << mount.status().number("pending_changes") << " pending changes\n"
            << std::fixed << std::setprecision(0)
            << "  for each, at 10,000 and at 100,000: " << first << " and " << last << " us, "
            << first_bytes << " and " << last_bytes << " bytes\n";
  bool met = print_ratio("time", last / first, kFlat);
  met = print_ratio("memory", last_bytes / first_bytes, kFlat) && met;

  mount.options().awaits_status = false;
  std::vector<double> mounts;
  mounts.reserve(static_cast<std::size_t>(settings.rounds));
  for (int round = 0; round < settings.rounds; ++round)
    mounts.push_back(milliseconds_to_mount_after_kill(mount));
  std::cout << std::setprecision(0) << "  mounted after kill -9 in " << std::ranges::min(mounts)
            << " to " << std::ranges::max(mounts) << " ms\n";
  met = print_ratio("median seconds", median_of(mounts) / 1000, 1) && met;

  std::cout << std::setprecision(0) << "  sent in "
            << milliseconds_of([&] { mount.flush(kLongestReplay); }) << " ms\n";
  mount.unmount();
  const auto arrived = std::ranges::count_if(
      std::filesystem::recursive_directory_iterator(origin.path()),
      [](const auto& entry) { return entry.is_regular_file() && entry.file_size() > 0; });
  std::cout << "  " << arrived << " files have arrived\n";
  return met && std::cmp_equal(arrived, kMost);
}

}  // namespace nearfs::bench
