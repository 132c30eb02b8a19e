// The wait for dirty data, as `flush` and `unmount` show it. For the main thread.
#pragma once

#include <optional>
#include <string>

#include "tools/cli/command.h"
#include "tools/cli/progress_bar.h"
#include "tools/control/calls.h"

namespace nearfs::tools {

class DestageBar {
 public:
  explicit DestageBar(std::ostream& errors) : bar_(Task::kWarm, errors) {}
  void show(const DestageReport& report);

 private:
  ProgressBar bar_;
  std::optional<DestageReport> first_;
};

// SIGINT and SIGTERM end the wait and the process, but not the daemon's destaging.
cache::Setup<DestageReport> await_flush(ControlClient& daemon, FlushScope scope,
                                        const Console& console);

// Names the files that fail, and the conflicts.
void say_troubles(const DestageReport& report, const Console& console);

}  // namespace nearfs::tools
