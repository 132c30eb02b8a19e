// What `nearfs top` shows of two snapshots. Pure functions.
#pragma once

#include "tools/monitoring/snapshot.h"
#include "tools/top/table.h"

namespace nearfs::tools {

struct Interval {
  Snapshot before;
  Snapshot now;
  double seconds = 0;  // between them

  // Bytes a second, from a count then and now.
  std::string rate_text(std::uint64_t then, std::uint64_t count) const;
};

// Each has the busiest first.
Table tenant_table(const Interval& interval);
Table app_table(const Interval& interval);
Table file_table(const Interval& interval);

}  // namespace nearfs::tools
