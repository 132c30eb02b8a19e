// Points spdlog's default logger at standard error or a file, and at syslog. Start it before any
// thread does.
#pragma once

#include <spdlog/common.h>

#include <filesystem>
#include <memory>
#include <optional>
#include <string_view>

#include "cache/base/result.h"
#include "config/units.h"

namespace nearfs::tools {

using LogLevel = spdlog::level::level_enum;
cache::UserResult<LogLevel> parse_log_level(std::string_view name);

struct LogStyle {
  LogLevel level = spdlog::level::info;
  std::optional<std::uint64_t> rotate_at;  // bytes
  bool also_to_syslog = false;

  static auto fields(auto& self, auto& visit) {
    return visit(self.level, self.rotate_at, self.also_to_syslog);
  }
};

struct LogOptions {
  std::filesystem::path file;  // empty: standard error
  LogStyle style;
  // The file is ours, not the user's. It is rotated, and removed at the end unless it holds a
  // warning or is from a run that did not end cleanly.
  bool transient = false;
};

class Log {
 public:
  static cache::UserResult<std::unique_ptr<Log>> start(const LogOptions& options);
  // Nothing is logged afterwards.
  ~Log();

  // Sends standard output and error to the file too, so that the messages of a crash are kept.
  void capture_standard_streams();

 private:
  struct Shared;
  Log(std::filesystem::path file, std::shared_ptr<Shared> shared);

  std::filesystem::path file_;
  std::shared_ptr<Shared> shared_;  // with the sinks
};

}  // namespace nearfs::tools
