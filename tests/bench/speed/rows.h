// What is measured, and what nearfs should reach.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "jobs.h"

namespace nearfs::bench {

enum class Start : std::uint8_t {
  kCold,    // an empty cache
  kSsd,     // cached, then remounted with the page cache dropped
  kMemory,  // straight after the same job
};

struct Target {
  std::string against;  // a contestant, or "link" for the time that the large file takes to cross
  double most = 0;      // the time of nearfs, as a multiple of that one's
};

struct Row {
  std::string name;
  Start start;
  Subject subject;
  Job job;
  std::optional<Target> target;
  std::string rule;  // for all files, where nearfs departs from its defaults
  enum class Mounting : std::uint8_t {
    kUsual,
    kNoPassthrough,  // as on a kernel before 6.9
    kUnprivileged,   // the same, and with the kernel's default read-ahead
    kSkippingOpens,
  } mounting = Mounting::kUsual;
};

std::vector<Row> all_rows();

}  // namespace nearfs::bench
