#include <fcntl.h>
#include <nlohmann/json.hpp>
#include <unistd.h>
#include <zlib.h>

#include <iomanip>
#include <ostream>

#include "cache/base/text.h"
#include "config/reading/words.h"
#include "config/text.h"
#include "policy/eviction/eviction_policy.h"
#include "tools/commands/commands.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

// A trace has no timestamps, but the clock policy ages pages by time, so this rate is assumed.
constexpr std::uint64_t kSimulatedRequestsPerSecond = 100;

// Yields the page numbers of a trace, plain or gzip-compressed, in constant memory.
class TraceReader {
 public:
  static cache::UserResult<TraceReader> open(const std::string& path) {
    const std::string name = path == "-" ? "standard input" : cache::printable(path);
    const int fd = path == "-" ? ::dup(STDIN_FILENO) : ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
    if (fd < 0) return cannot_read(name, cache::describe(cache::Errno{errno}));
    if (gzFile file = ::gzdopen(fd, "rb")) return TraceReader(name, file);
    ::close(fd);
    return cannot_read(name, "out of memory");
  }

  const std::string& name() const { return name_; }

  // Empty at the end.
  cache::UserResult<std::optional<std::uint64_t>> next() {
    while (NEARFS_TRY(read_line())) {
      std::string_view text = line_;
      // Not only on the first line, as traces may have been joined.
      if (text.starts_with("\uFEFF")) text.remove_prefix(3);
      text = config::trim(text);
      if (line_.size() <= kLongestLine) {
        if (text.empty()) continue;
        if (const auto page = whole_number<std::uint64_t>(text)) return page;
      }
      return cache::refuse(name_ + ":" + std::to_string(line_number_) + ": " +
                           config::escape_controls(config::in_quotes(text)) +
                           " is not a page number; give one a line, in decimal and below 2^64");
    }
    return std::nullopt;
  }

 private:
  static constexpr std::size_t kLongestLine = 4096;

  TraceReader(std::string name, gzFile file) : name_(std::move(name)), file_(file, ::gzclose) {}

  static std::unexpected<cache::UserError> cannot_read(const std::string& name,
                                                       const std::string& cause) {
    return cache::refuse("cannot read " + name + ": " + cause);
  }

  // False at the end. Stops once the line is too long.
  cache::UserResult<bool> read_line() {
    line_.clear();
    ++line_number_;
    for (int byte = gzgetc(file_.get()); byte >= 0; byte = gzgetc(file_.get())) {
      if (byte == '\n' || line_.size() > kLongestLine) return true;
      line_ += static_cast<char>(byte);
    }
    const cache::Errno cause{errno};
    int status = Z_OK;
    ::gzerror(file_.get(), &status);
    if (status == Z_OK) return !line_.empty();
    return cannot_read(name_, status == Z_ERRNO ? cache::describe(cause)
                                                : "its gzip data is damaged or cut short");
  }

  std::string name_;
  std::unique_ptr<gzFile_s, int (*)(gzFile)> file_;
  std::string line_;
  std::uint64_t line_number_ = 0;
};

struct Replay {
  std::uint64_t requests = 0;
  std::uint64_t misses = 0;
};

cache::UserResult<Replay> replay_trace(TraceReader& trace, config::Eviction eviction,
                                       std::uint64_t pages) {
  const auto cached = policy::make_eviction_policy({.eviction = eviction});
  const policy::Priority priority = config::RuleOptions().priority;
  Replay replay;
  while (const auto page = NEARFS_TRY(trace.next())) {
    const policy::ItemKey key{*page};
    const policy::Time now{std::chrono::seconds(replay.requests++ / kSimulatedRequestsPerSecond)};
    if (cached->contains(key)) {
      cached->touch(key, now);
      continue;
    }
    ++replay.misses;
    if (cached->resident_items() == pages) {
      if (!cached->offer(key, 1, priority, now)) continue;
      cached->evict(priority, now);
    }
    cached->admit(key, 1, priority, now);
  }
  if (replay.requests == 0) return cache::refuse(trace.name() + " has no page numbers in it");
  return replay;
}

cache::UserResult<std::uint64_t> simulated_pages(const Arguments& arguments) {
  if (!arguments.has("--pages")) {
    return cache::refuse_usage("--pages is required; see 'nearfs simulate --help'");
  }
  const auto pages = whole_number<std::uint64_t>(arguments.get("--pages"));
  if (pages.value_or(0) > 0) return *pages;
  return cache::refuse_usage("--pages: '" + cache::printable(arguments.get("--pages")) +
                             "' is not a number of pages; give a whole number above 0");
}

cache::UserResult<> run_simulate(const Arguments& arguments, const Console& console) {
  const std::uint64_t pages = NEARFS_TRY(simulated_pages(arguments));
  config::Eviction eviction = config::CacheSettings().eviction;
  if (arguments.has("--eviction")) {
    const auto named = config::parse_eviction(arguments.get("--eviction"));
    if (!named) return cache::refuse_usage("--eviction: " + config::escape_controls(named.error()));
    eviction = *named;
  }
  TraceReader trace = NEARFS_TRY(TraceReader::open(arguments.get("TRACE")));
  const auto [requests, misses] = NEARFS_TRY(replay_trace(trace, eviction, pages));
  const double miss_ratio = static_cast<double>(misses) / static_cast<double>(requests);

  if (arguments.has("--json")) {
    const nlohmann::ordered_json report{{"eviction", config::name_of(eviction)},
                                        {"pages", pages},
                                        {"requests", requests},
                                        {"misses", misses},
                                        {"miss_ratio", miss_ratio}};
    console.results << report.dump(2) << '\n';
  } else {
    console.results << "eviction    " << config::name_of(eviction) << "\npages       " << pages
                    << "\nrequests    " << requests << "\nmisses      " << misses
                    << "\nmiss ratio  " << std::fixed << std::setprecision(4) << miss_ratio << '\n';
  }
  return {};
}

}  // namespace

Command simulate_command() {
  return {
      .name = "simulate",
      .summary = "Replay a trace through an eviction policy, and show its miss ratio",
      .example = "nearfs simulate trace.txt.gz --pages 16384 --eviction lru",
      .parameters = {operand("TRACE", "A page number a line, plain or gzip; - is standard input"),
                     option("--pages", "N", "How many pages the cache holds (required)"),
                     option("--eviction", "NAME", "adaptive (default), clock or lru",
                            {"adaptive", "clock", "lru"}),
                     json_flag()},
      .run = run_simulate,
  };
}

}  // namespace nearfs::tools
