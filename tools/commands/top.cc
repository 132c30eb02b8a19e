#include <unistd.h>

#include <ostream>
#include <thread>

#include "tools/commands/commands.h"
#include "tools/control/monitoring_requests.h"
#include "tools/monitoring/snapshot_forms.h"
#include "tools/mounts/paths.h"
#include "tools/top/terminal.h"

namespace nearfs::tools {
namespace {

using TopClock = std::chrono::steady_clock;

constexpr std::chrono::milliseconds kShortestRefresh{100};

cache::UserResult<config::Duration> refresh_period(const Arguments& arguments) {
  if (!arguments.has("--interval")) return std::chrono::seconds(1);
  const std::string& text = arguments.get("--interval");
  auto period = config::parse_duration(text);
  if (!period) period = config::parse_duration(text + "s");  // as for top and watch
  if (period && *period >= kShortestRefresh && *period <= std::chrono::hours(1)) return *period;
  return cache::refuse_usage("--interval: " + quote(text) +
                             " is not a duration from 100ms to 1h; give one such as 2s");
}

// Keeps the latest two snapshots.
class TopSampler {
 public:
  explicit TopSampler(ControlClient& daemon) : daemon_(daemon) {}

  cache::UserResult<> sample() {
    Snapshot snapshot = NEARFS_TRY(ask_for_snapshot(daemon_, Detail::kCounts));
    interval_.before = std::exchange(interval_.now, std::move(snapshot));
    const TopClock::time_point now = TopClock::now();
    interval_.seconds = std::chrono::duration<double>(now - std::exchange(time_, now)).count();
    return {};
  }

  const Interval& interval() const { return interval_; }

 private:
  ControlClient& daemon_;
  Interval interval_;
  TopClock::time_point time_;
};

cache::UserResult<> show_once(TopSampler& sampler, config::Duration period,
                              const Console& console) {
  constexpr ScreenSize kWithoutTerminal{.width = 110, .height = 40};
  std::this_thread::sleep_for(period);
  NEARFS_TRY(sampler.sample());
  for (const ScreenLine& line :
       top_screen(sampler.interval(), terminal_size().value_or(kWithoutTerminal))) {
    console.results << line.text << '\n';
  }
  return {};
}

cache::UserResult<> show_live(TopSampler& sampler, config::Duration period,
                              const Console& console) {
  Terminal terminal(console.results);
  // Rates take two snapshots, and the first frame should not keep the user waiting.
  std::this_thread::sleep_for(kShortestRefresh);
  TopClock::time_point due;
  for (auto event = Terminal::Event::kDue; event != Terminal::Event::kQuit;
       event = terminal.await(due)) {
    if (event == Terminal::Event::kDue) {
      NEARFS_TRY(sampler.sample());
      due = TopClock::now() + period;
    }
    terminal.draw(top_screen(sampler.interval(), terminal_size().value_or(ScreenSize())));
  }
  return {};
}

cache::UserResult<> run_top(const Arguments& arguments, const Console& console) {
  const config::Duration period = NEARFS_TRY(refresh_period(arguments));
  ControlClient daemon = NEARFS_TRY(daemon_from(arguments));
  const bool is_once = arguments.has("--once");
  if (arguments.has("--json") || (!is_once && ::isatty(STDOUT_FILENO) == 0)) {
    const Snapshot snapshot = NEARFS_TRY(ask_for_snapshot(daemon, Detail::kRoughCurves));
    console.results << json_text(snapshot) << '\n';
    return {};
  }
  TopSampler sampler(daemon);
  NEARFS_TRY(sampler.sample());
  return is_once ? show_once(sampler, period, console) : show_live(sampler, period, console);
}

}  // namespace

Command top_command() {
  return {
      .name = "top",
      .summary = "Watch who uses the cache, by tenant, application and file; q quits",
      .example = "nearfs top /data",
      .parameters = {mountpoint_operand(),
                     option("--interval", "DURATION",
                            "The time between frames, over which rates are taken (default: 1s)"),
                     flag("--once", "Print one frame as plain text"),
                     flag("--json",
                          "Print one snapshot with everything (default if not on a terminal)")},
      .run = run_top,
  };
}

}  // namespace nearfs::tools
