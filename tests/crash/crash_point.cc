#include "crash_point.h"

#include <spdlog/spdlog.h>

#include <sstream>

#include "recovery.h"
#include "tap.h"
#include "workload.h"

namespace nearfs::cache {
namespace {

bool origin_fails(const CrashPoint& point) {
  return std::ranges::count(point.outages, Outage::kPowerCutOfBoth) > 0;
}

Ledger crash_at_work(const CrashPoint& point, Machine& machine, const CacheOptions& options) {
  Notes& notes = machine.notes();
  machine.run([&] {
    Ledger so_far(point.start, {});
    Performer performer(options, point.mode, notes);
    for (const Step& step : point.steps) {
      if (notes.steps_begun++ == point.fatal_step) tap::kill_after(point.calls);
      so_far.begin(step);
      performer.perform(step, so_far);
      so_far.acknowledge(step);
      ++notes.steps_done;
    }
    tap::kill_now();
  });

  const bool has_power = point.outages == std::array{Outage::kKill, Outage::kKill};
  const bool origin_keeps_all = point.mode.origin == Reaches::kAtOnce && !origin_fails(point);
  using enum Ledger::Undoes;
  const Ledger::Undoes after_power_cut = point.mode.defers_all() ? kTheLatest : kAny;
  Ledger ledger(point.start,
                {.bytes = has_power || origin_keeps_all,
                 .new_files = has_power || !point.mode.has_local_files(),
                 .undoes = has_power || !point.mode.defers_some() ? kNone : after_power_cut});
  for (std::size_t number = 0; number < notes.steps_begun; ++number) {
    ledger.begin(point.steps[number]);
    if (number < notes.steps_done) ledger.acknowledge(point.steps[number]);
  }
  return ledger;
}

}  // namespace

Notes CrashPoint::run() const {
  constexpr std::array kOutages = {"a kill", "a power cut", "a power cut of both",
                                   "the loss of the cache"};
  spdlog::set_level(spdlog::level::err);  // every recovery warns
  Machine machine(start);
  CacheOptions options{.origins = {{machine.origin()}}, .dir = machine.folder(), .config = config};
  if (mode.has_mirror) options.config.cache.mirror_dir = machine.mirror();
  // A cache that had stopped cleanly is right not to look for what the origin has lost since.
  options.config.revalidate = origin_fails(*this) ? config::Duration() : config::kNever;

  std::size_t suffered = 0;
  try {
    const Ledger ledger = crash_at_work(*this, machine, options);
    machine.suffer(outages.at(suffered++), luck);
    machine.run([&] {
      tap::kill_after(calls_in_recovery);
      DrivenCache driven(options);
      check_recovery(driven, options, mode, ledger, machine.notes());
    });
    machine.suffer(outages.at(suffered++), luck + 1);
    machine.run([&] {
      DrivenCache driven(options);
      check_recovery(driven, options, mode, ledger, machine.notes());
      driven.demand_no_leak();
    });
  } catch (const std::exception& error) {
    std::ostringstream story;
    story << error.what() << ", after";
    for (const Step& step : std::span(steps).first(machine.notes().steps_begun))
      story << "\n  " << step;
    for (const Outage outage : std::span(outages).first(suffered))
      story << "\n  " << kOutages.at(std::to_underlying(outage));
    throw std::runtime_error(story.str());
  }
  return machine.notes();
}

}  // namespace nearfs::cache
