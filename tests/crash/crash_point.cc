#include "crash_point.h"

#include <spdlog/sinks/base_sink.h>
#include <spdlog/spdlog.h>

#include <sstream>

#include "recovery.h"
#include "tap.h"
#include "workload.h"

namespace nearfs::cache {
namespace {

// An error in the log tells of damage, which no crash may pass for. Every recovery warns.
class ErrorSink : public spdlog::sinks::base_sink<std::mutex> {
 public:
  explicit ErrorSink(CrashNotes& notes) : notes_(notes) { set_level(spdlog::level::err); }

 private:
  void sink_it_(const spdlog::details::log_msg& message) override {
    notes_.logged_error.fill('\0');
    std::string_view(message.payload.data(), message.payload.size())
        .copy(notes_.logged_error.data(), notes_.logged_error.size() - 1);
  }
  void flush_() override {}

  CrashNotes& notes_;
};

// Runs `work` in a process of the machine's.
void run_without_errors(Machine& machine, const std::function<void()>& work) {
  machine.run([&] {
    spdlog::default_logger()->sinks() = {std::make_shared<ErrorSink>(machine.notes())};
    work();
  });
  const std::string logged = machine.notes().logged_error.data();
  demand(logged.empty(), "the log says: " + logged);
}

bool origin_fails(const CrashPoint& point) {
  return std::ranges::count(point.outages, Outage::kPowerCutOfBoth) > 0;
}

Ledger crash_at_work(const CrashPoint& point, Machine& machine, const CacheOptions& options) {
  CrashNotes& notes = machine.notes();
  run_without_errors(machine, [&] {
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

CrashNotes CrashPoint::run() const {
  constexpr std::array kOutages = {"a kill", "a power cut", "a power cut of both",
                                   "the loss of the cache"};
  Machine machine(start);
  CacheOptions options{.origins = {{machine.origin()}}, .dir = machine.folder(), .config = config};
  if (mode.has_mirror) options.config.cache.mirror_dir = machine.mirror();
  // A cache that had stopped cleanly is right not to look for what the origin has lost since.
  options.config.revalidate = origin_fails(*this) ? config::Duration() : config::kNever;

  std::size_t suffered = 0;
  try {
    const Ledger ledger = crash_at_work(*this, machine, options);
    machine.suffer(outages.at(suffered++), luck);
    run_without_errors(machine, [&] {
      tap::kill_after(calls_in_recovery);
      DrivenCache driven(options);
      check_recovery(driven, options, mode, ledger, machine.notes());
    });
    machine.suffer(outages.at(suffered++), luck + 1);
    run_without_errors(machine, [&] {
      DrivenCache driven(options);
      check_recovery(driven, options, mode, ledger, machine.notes());
      // As ten minutes would: a crash in the rename of a folder can leave its old self set aside.
      driven.parts().moved.stop();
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
