// The workloads of the eviction benchmark.

#include <fcntl.h>
#include <sys/mount.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>
#include <stdexcept>

#include "demand.h"
#include "tests/support/files.h"
#include "tests/support/open_file.h"
#include "tests/support/process.h"

namespace nearfs::bench {
namespace {

constexpr std::size_t kUsualCache = 64 * test::kMiB;
constexpr int kPasses = 5;

void read_whole_files(const Demand& demand, const Demand::Step& step,
                      const std::filesystem::path& root) {
  static std::vector<char> buffer(test::kMiB);
  for (const std::size_t place : step) {
    const test::OpenFile file(root / demand.files[place].name, O_RDONLY);
    ::posix_fadvise(file.fd(), 0, 0, POSIX_FADV_DONTNEED);
    for (std::size_t left = demand.files[place].size; left > 0;) {
      const ssize_t count = ::read(file.fd(), buffer.data(), std::min(left, buffer.size()));
      if (count < 0) test::throw_errno("read");
      if (count == 0) throw std::runtime_error("a file ended early");
      left -= static_cast<std::size_t>(count);
    }
  }
}

// The first file of a step is the source, and the others are what it includes.
void compile_source(const Demand& demand, const Demand::Step& step,
                    const std::filesystem::path& root) {
  // Opening the files to drop their pages would count as uses. A remount has the kernel forget
  // every file of this one mount that is not open, and so its pages.
  if (::mount(nullptr, root.c_str(), nullptr, MS_REMOUNT | MS_NOSUID | MS_NODEV, nullptr) != 0) {
    test::throw_errno("remount");
  }
  test::run_checked({"gcc", "-fsyntax-only", "-I", root, root / demand.files[step.front()].name});
}

Demand reading(std::string name) {
  return {.name = std::move(name), .cache_bytes = kUsualCache, .take_step = read_whole_files};
}

// Returns their places. They lie in folders of 128.
Demand::Step add_files(Demand& demand, const std::string& prefix, std::size_t count,
                       std::size_t size) {
  Demand::Step places(count);
  std::iota(places.begin(), places.end(), demand.files.size());
  for (std::size_t i = 0; i < count; ++i) {
    demand.files.push_back({prefix + std::to_string(i / 128) + "/" + std::to_string(i), size});
  }
  return places;
}

std::discrete_distribution<std::size_t> zipf_among(std::size_t count) {
  std::vector<double> chances(count);
  for (std::size_t rank = 0; rank < count; ++rank) chances[rank] = std::pow(rank + 1, -0.9);
  return {chances.begin(), chances.end()};
}

Demand passes(std::string name, std::size_t files, std::size_t size, bool is_shuffled) {
  Demand demand = reading(std::move(name));
  Demand::Step order = add_files(demand, "data", files, size);
  std::mt19937_64 random(files);
  for (int pass = 0; pass < kPasses; ++pass) {
    if (is_shuffled) std::ranges::shuffle(order, random);
    for (const std::size_t file : order) demand.steps.push_back({file});
  }
  return demand;
}

// Three builds of a C project. Each source includes two headers of its own module, and up to six of
// the shared ones, of which a few are popular.
Demand builds() {
  constexpr std::size_t kSources = 160;
  constexpr std::size_t kSourcesInModule = 4;
  constexpr std::size_t kSharedHeaders = 160;
  Demand demand{.name = "build", .cache_bytes = 24 * test::kMiB, .take_step = compile_source};
  const auto add = [&](const std::string& name, std::size_t kib, const std::string& includes) {
    const std::string code = includes + "int f" + std::to_string(demand.files.size()) + "(void);\n";
    demand.files.push_back({name, kib * test::kKiB, code});
    return demand.files.size() - 1;
  };
  for (std::size_t i = 0; i < kSharedHeaders; ++i)
    add("shared/" + std::to_string(i) + ".h", 64, "");
  std::mt19937_64 random(kSources);
  auto pick_shared = zipf_among(kSharedHeaders);
  std::vector<Demand::Step> units;
  Demand::Step own_headers;
  for (std::size_t source = 0; source < kSources; ++source) {
    const std::string folder = "module" + std::to_string(source / kSourcesInModule) + "/";
    if (source % kSourcesInModule == 0) {
      own_headers = {add(folder + "a.h", 96, ""), add(folder + "b.h", 96, "")};
    }
    Demand::Step unit = own_headers;
    for (int i = 0; i < 6; ++i) {
      const std::size_t header = pick_shared(random);
      if (std::ranges::count(unit, header) == 0) unit.push_back(header);
    }
    std::string includes;
    for (const std::size_t header : unit) {
      includes.append("#include <").append(demand.files[header].name).append(">\n");
    }
    unit.insert(unit.begin(), add(folder + std::to_string(source) + ".c", 128, includes));
    units.push_back(unit);
  }
  for (int build = 0; build < 3; ++build) {
    demand.steps.insert(demand.steps.end(), units.begin(), units.end());
  }
  return demand;
}

// Sizes from 4 KiB to 4 MiB, whatever the popularity.
Demand zipf_mix() {
  constexpr std::size_t kFiles = 400;
  Demand demand = reading("zipf");
  add_files(demand, "data", kFiles, 0);
  std::mt19937_64 random(kFiles);
  for (Demand::File& file : demand.files) file.size = 4 * test::kKiB << (random() % 11);
  auto pick = zipf_among(kFiles);
  for (int read = 0; read < 2500; ++read) demand.steps.push_back({pick(random)});
  return demand;
}

// A working set that fits is read twice. Then reads of it, at random, alternate with those of a
// scan of four times the cache.
Demand scan_beside_working_set() {
  constexpr std::size_t kSize = 256 * test::kKiB;
  Demand demand = reading("scan");
  const Demand::Step working_set = add_files(demand, "work", 160, kSize);
  demand.steps = {working_set, working_set};
  std::mt19937_64 random(working_set.size());
  for (const std::size_t file : add_files(demand, "archive", 1024, kSize)) {
    demand.steps.push_back({file, working_set[random() % working_set.size()]});
  }
  return demand;
}

}  // namespace

std::vector<Demand> all_demands() {
  return {passes("epochs-small", 1280, 100 * test::kKiB, true),
          passes("epochs-shards", 12, 16 * test::kMiB, true),
          passes("loop", 384, 256 * test::kKiB, false),
          builds(),
          zipf_mix(),
          scan_beside_working_set()};
}

}  // namespace nearfs::bench
