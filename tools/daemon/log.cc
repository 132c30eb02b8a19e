#include "tools/daemon/log.h"

#include <fcntl.h>
#include <spdlog/pattern_formatter.h>
#include <spdlog/sinks/basic_file_sink.h>
#include <spdlog/sinks/rotating_file_sink.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/sinks/syslog_sink.h>
#include <spdlog/spdlog.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <cstdlib>
#include <utility>

#include "cache/base/descriptor.h"
#include "cache/base/text.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

constexpr config::ByteSize kDefaultRotation{config::kMiB};

// spdlog would create it with mode 0666, and the daemon has no umask.
cache::Result<cache::Descriptor> open_log_file(const std::filesystem::path& file) {
  return cache::Descriptor::adopt(::open(
      file.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_NOCTTY | O_CLOEXEC, S_IRUSR | S_IWUSR));
}

void point_standard_streams_at(int fd) {
  ::dup2(fd, STDOUT_FILENO);
  ::dup2(fd, STDERR_FILENO);
}

// A duplicate of standard error, since mounting redirects that for a moment while other mounts may
// be logging.
std::FILE* own_standard_error() {
  static std::FILE* const copy =
      ::fdopen(::fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1), "w");
  return copy != nullptr ? copy : stderr;
}

// Whether systemd has connected `descriptor` to the journal.
bool is_journal_stream(int descriptor) {
  const char* const stream = ::secure_getenv("JOURNAL_STREAM");
  struct stat found{};
  return stream != nullptr && ::fstat(descriptor, &found) == 0 &&
         stream == std::to_string(found.st_dev) + ":" + std::to_string(found.st_ino);
}

struct SyslogPriority final : spdlog::custom_flag_formatter {
  void format(const spdlog::details::log_msg& message, const std::tm& /*time*/,
              spdlog::memory_buf_t& line) override {
    // By spdlog's level, from trace to off.
    line.push_back(std::string_view("7764326").at(static_cast<std::size_t>(message.level)));
  }
  std::unique_ptr<custom_flag_formatter> clone() const override {
    return std::make_unique<SyslogPriority>();
  }
};

// The journal adds the time, and takes the level from a prefix.
std::unique_ptr<spdlog::formatter> journal_formatter() {
  auto formatter = std::make_unique<spdlog::pattern_formatter>();
  formatter->add_flag<SyslogPriority>('*').set_pattern("<%*>%v");
  return formatter;
}

}  // namespace

// As a sink, it notes that something worth keeping was logged.
struct Log::Shared final : spdlog::sinks::sink {
  std::atomic<bool> keep_file = true;
  std::atomic<bool> captures_streams = false;

  void log(const spdlog::details::log_msg& message) override {
    if (message.level >= spdlog::level::warn) keep_file = true;
  }
  void flush() override {}
  void set_pattern(const std::string& /*pattern*/) override {}
  void set_formatter(std::unique_ptr<spdlog::formatter> /*formatter*/) override {}
};

cache::UserResult<LogLevel> parse_log_level(std::string_view name) {
  if (name == "debug") return spdlog::level::debug;
  if (name == "info") return spdlog::level::info;
  if (name == "warning" || name == "warn") return spdlog::level::warn;
  if (name == "error") return spdlog::level::err;
  return cache::refuse_usage("--log-level: '" + cache::printable(name) +
                             "' is not a level; use debug, info, warning or error");
}

cache::UserResult<std::unique_ptr<Log>> Log::start(const LogOptions& options) {
  const auto shared = std::make_shared<Shared>();
  const LogStyle& style = options.style;
  spdlog::sink_ptr sink;
  if (options.file.empty()) {
    sink = std::make_shared<spdlog::sinks::stdout_sink_base<spdlog::details::console_mutex>>(
        own_standard_error());
  } else {
    std::error_code ignored;
    shared->keep_file = !options.transient || std::filesystem::exists(options.file, ignored);
    const auto opened = open_log_file(options.file);
    if (!opened) {
      return cache::refuse("cannot write the log " + quote(options.file) + ": " +
                           cache::describe(opened.error()) + "; choose another --log-file");
    }
    spdlog::file_event_handlers events;
    events.before_open = [](const std::string& name) { std::ignore = open_log_file(name); };
    events.after_open = [shared](const std::string&, std::FILE* stream) {
      ::fcntl(::fileno(stream), F_SETFD, FD_CLOEXEC);
      if (shared->captures_streams) point_standard_streams_at(::fileno(stream));
    };
    if (options.transient || style.rotate_at) {
      sink = std::make_shared<spdlog::sinks::rotating_file_sink_mt>(
          options.file, style.rotate_at.value_or(kDefaultRotation.bytes), 1, false, events);
    } else {
      sink = std::make_shared<spdlog::sinks::basic_file_sink_mt>(options.file, false, events);
    }
  }
  auto logger = std::make_shared<spdlog::logger>("nearfs", spdlog::sinks_init_list{sink, shared});
  logger->set_pattern("%Y-%m-%d %H:%M:%S.%e %l: %v");
  if (options.file.empty() && is_journal_stream(STDERR_FILENO))
    sink->set_formatter(journal_formatter());
  if (style.also_to_syslog) {
    logger->sinks().push_back(
        std::make_shared<spdlog::sinks::syslog_sink_mt>("nearfs", LOG_PID, LOG_DAEMON, false));
  }
  logger->set_level(style.level);
  logger->flush_on(spdlog::level::trace);
  spdlog::set_default_logger(std::move(logger));
  return std::unique_ptr<Log>(new Log(options.file, shared));
}

Log::Log(std::filesystem::path file, std::shared_ptr<Shared> shared)
    : file_(std::move(file)), shared_(std::move(shared)) {}

Log::~Log() {
  spdlog::default_logger_raw()->set_level(spdlog::level::off);
  if (shared_->keep_file) return;
  ::unlink(file_.c_str());
  ::unlink(spdlog::sinks::rotating_file_sink_mt::calc_filename(file_, 1).c_str());
}

void Log::capture_standard_streams() {
  shared_->captures_streams = true;
  if (const auto file = open_log_file(file_)) point_standard_streams_at(file->get());
}

}  // namespace nearfs::tools
