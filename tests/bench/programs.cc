// Real programs on many small files, where round trips to the origin decide the time.

#include <cmath>
#include <iomanip>
#include <iostream>
#include <map>
#include <thread>

#include "comparison.h"
#include "source_tree.h"
#include "speed/contestant.h"
#include "tests/support/mount.h"
#include "tests/support/sandbox.h"
#include "workloads.h"

namespace nearfs::bench {
namespace {

namespace fs = std::filesystem;

constexpr std::chrono::minutes kLongestProgram{10};
constexpr const char* kImports =
    "import asyncio, email.mime.text, http.server, json, logging.handlers, unittest, "
    "xml.dom.minidom";

struct Program {
  std::string name;
  test::Command command;
  bool waits_for_expiry = false;  // it has run before, and `revalidate` passes in between
  bool is_setup = false;          // it runs at full speed, and is not reported
};

// The machine's own C++ headers and Python library, which every run has at its origin.
class ProgramFiles {
 public:
  ProgramFiles() {
    test::run_checked({"sh", "-ec", R"sh(cd "$0"; mkdir origin origin/python
        cp -a "$(ls -d /usr/include/c++/* | tail -1)" origin/include
        library=$(python3 -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')
        tar -C "$library" -cf - --exclude=site-packages --exclude=test --exclude='config-*' . |
          tar -C origin/python -xf -
        printf '#include <%s>\n' regex iostream map thread filesystem >unit.cc)sh",
                       folder_.path()},
                      kLongestProgram);
  }

  void copy_to(const fs::path& origin) const {
    test::run_checked({"cp", "-a", folder_.path() / "origin/.", origin}, kLongestProgram);
  }

  // `written` is what is unpacked and cloned while the clock runs.
  std::vector<Program> programs(const fs::path& root, const SourceTree& written) const {
    const test::Command headers{"g++", "-std=c++17",     "-M",
                                "-I",  root / "include", folder_.path() / "unit.cc"};
    const test::Command imports{
        "env", "PYTHONPATH=" + (root / "python").string(), "python3", "-B", "-S", "-c", kImports};
    const test::Command status{"git", "-C", root / "checkout", "status", "--short"};
    return {
        {"headers, cold", headers},
        {"headers again", headers, true},
        {"imports, cold", imports},
        {"imports again", imports, true},
        {"untar", written.untar(root)},
        {"rm -r", SourceTree::remove(root)},
        {"git clone", written.clone(root / "clone")},
        {"", whole.clone(root / "checkout"), false, true},
        // git reads a file whose mtime is as late as its index, until it has written that again.
        {"", status, true, true},
        {"git status again", status, true}};
  }

  const SourceTree whole;

 private:
  test::TempDir folder_;
};

struct ProgramCosts {
  std::vector<double> milliseconds;  // a value for each round
  std::vector<double> calls;
};
using CostsByProgram = std::map<std::string, ProgramCosts>;

struct Setup {
  std::string name;
  std::optional<std::string> config;  // of nearfs; without one, programs run on the origin itself
  bool is_slow = true;
};

const std::array<Setup, 5> kSetups{{{"bare FUSE", std::nullopt, false},
                                    {"bare origin"},
                                    {"nearfs", ""},
                                    {"serve_stale", "serve_stale: 1h"},
                                    {"and deferred", "serve_stale: 1h\nwrite: deferred"}}};

void run_programs(const ProgramFiles& files, const SourceTree& written, const Setup& setup,
                  std::chrono::milliseconds delay, CostsByProgram& costs) {
  using namespace std::chrono_literals;
  test::SlowOrigin origin({.kernel_cache = setup.is_slow ? 1s : 1h});
  files.copy_to(origin.backing());
  std::optional<test::Mount> mount;
  if (setup.config) {
    mount.emplace(origin.path(),
                  test::MountOptions{.revalidate = std::to_string(kDefaultRevalidate.count()) + "s",
                                     .config = *setup.config});
  }
  for (const Program& program : files.programs(mount ? mount->path() : origin.path(), written)) {
    test::report_progress();
    if (program.waits_for_expiry) std::this_thread::sleep_for(kDefaultRevalidate + 1s);
    if (setup.is_slow && !program.is_setup)
      origin.set_speed({.delay = delay, .bytes_per_second = 200'000'000});
    origin.reset_counters();
    const double taken =
        milliseconds_of([&] { test::run_checked(program.command, kLongestProgram); });
    const auto calls = static_cast<double>(origin.counters().calls.total());
    origin.set_speed({});
    if (mount) mount->flush(kLongestProgram);
    if (program.is_setup) continue;
    costs[program.name].milliseconds.push_back(taken);
    costs[program.name].calls.push_back(calls);
  }
  if (mount) mount->unmount();
}

bool judge_programs(std::map<std::string, CostsByProgram>& costs) {
  const auto ratio = [&](const std::string& program, const std::string& setup,
                         const std::string& control) {
    return median_of(costs[setup][program].milliseconds) /
           median_of(costs[control][program].milliseconds);
  };
  bool met = true;
  for (const std::string program : {"headers again", "git status again"}) {
    met = print_ratio(program + ", serve_stale to bare FUSE",
                      ratio(program, "serve_stale", "bare FUSE"), 1.25) &&
          met;
  }
  for (const std::string program : {"headers, cold", "imports, cold", "untar"})
    met =
        print_ratio(program + ", to the bare origin", ratio(program, "nearfs", "bare origin"), 1) &&
        met;
  const auto untar_calls = [&](const char* setup) {
    return median_of(costs[setup]["untar"].calls);
  };
  return print_ratio("untar, calls to the bare origin's",
                     untar_calls("nearfs") / untar_calls("bare origin"), 1) &&
         met;
}

bool compare_programs(const ProgramFiles& files, const SourceTree& written,
                      std::chrono::milliseconds delay, int rounds) {
  std::map<std::string, CostsByProgram> costs;
  for (int round = 0; round < rounds; ++round) {
    for (const Setup& setup : kSetups) {
      // Once is enough where the time is that of the origin's sleeps.
      if (round == 0 || setup.name != "bare origin")
        run_programs(files, written, setup, delay, costs[setup.name]);
    }
  }
  std::cout << "  at " << delay.count() << " ms a call: median ms (calls while it ran)\n"
            << std::string(20, ' ') << std::right;
  for (const Setup& setup : kSetups) std::cout << std::setw(16) << setup.name;
  for (const Program& program : files.programs({}, written)) {
    if (program.is_setup) continue;
    std::cout << "\n    " << std::left << std::setw(16) << program.name << std::right;
    for (const Setup& setup : kSetups) {
      const ProgramCosts& cost = costs[setup.name][program.name];
      std::cout << std::setw(16)
                << std::to_string(std::lround(median_of(cost.milliseconds))) + " (" +
                       std::to_string(std::lround(median_of(cost.calls))) + ")";
    }
  }
  std::cout << '\n';
  return judge_programs(costs);
}

}  // namespace

bool programs_near(const Settings& settings) {
  const ProgramFiles files;
  return compare_programs(files, files.whole, std::chrono::milliseconds(2), settings.rounds);
}

bool programs_far(const Settings& settings) {
  // Writing all the headers at this speed would take five minutes a run.
  const SourceTree few("/usr/include/linux/netfilter_bridge");
  return compare_programs(ProgramFiles(), few, std::chrono::milliseconds(30), settings.rounds);
}

}  // namespace nearfs::bench
