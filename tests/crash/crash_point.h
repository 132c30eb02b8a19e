// A cache is killed at work, perhaps loses what it had not synced, crashes again while it recovers,
// and must then still be right.
#pragma once

#include "common/trials.h"
#include "machine.h"
#include "step.h"

namespace nearfs::cache {

struct CrashPoint {
  WriteMode mode;
  config::Config config;  // without a mirror_dir
  Tree start;
  std::vector<Step> steps;
  // It is killed so many calls after the beginning of that step, or else after the last step.
  std::size_t fatal_step = 0;
  std::uint64_t calls = 0;
  std::uint64_t calls_in_recovery = 0;
  std::array<Outage, 2> outages{};
  std::uint64_t luck = 0;

  // Throws the failure, with all that led to it.
  CrashNotes run() const;
};

}  // namespace nearfs::cache
