#include "tools/status/status_report.h"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "cache/base/printable.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

// Reads a report's members, by JSON pointer, as text for the screen.
class ReportReader {
 public:
  explicit ReportReader(const nlohmann::json& report) : report_(report) {}

  std::uint64_t count(const char* name) const { return at(name).get<std::uint64_t>(); }
  bool holds(const char* name) const { return at(name).get<bool>(); }
  std::string size(const char* name) const { return size_text(count(name)); }
  std::string text(const char* name) const { return cache::printable(at(name).get<std::string>()); }
  std::string counted(const char* name, const char* noun) const {
    return count_text(count(name), noun);
  }

 private:
  const nlohmann::json& at(const char* name) const {
    return report_.at(nlohmann::json::json_pointer(std::string("/") + name));
  }

  const nlohmann::json& report_;
};

std::string screen_row(const char* label, const std::string& text) {
  return fmt::format("  {:<11}{}\n", label, text);
}

std::string share_of(std::uint64_t part, std::uint64_t whole) {
  return whole == 0 ? "" : " (" + percent_text(part, whole) + ")";
}

std::string benefit_rows(const ReportReader& read) {
  const std::uint64_t hits = read.count("hit_bytes");
  std::string rows;
  if (read.count("passthrough_bytes") == 0) {
    rows = screen_row("Saved", read.size("saved_bytes") + " of reading from the origin");
  } else {
    rows =
        screen_row("Saved", "up to " + read.size("saved_bytes") + " of reading from the origin") +
        screen_row("", read.size("passthrough_bytes") +
                           " of that is an upper bound: whole files handed to the kernel");
  }
  return rows +
         screen_row("Reads", fmt::format("{} hit{}, {} missed", read.size("hit_bytes"),
                                         share_of(hits, hits + read.count("miss_bytes")),
                                         read.size("miss_bytes"))) +
         screen_row("Opens",
                    fmt::format("{} of {}{} served wholly from the cache",
                                read.count("cached_opens"), read.count("read_opens"),
                                share_of(read.count("cached_opens"), read.count("read_opens"))));
}

std::string pin_rows(const ReportReader& read) {
  std::string rows = screen_row(
      "Pinned", read.size("pinned_bytes") + " of at most " + read.size("pinnable_bytes"));
  if (read.count("unpinned_for_room_bytes") > 0) {
    rows += screen_row("", read.size("unpinned_for_room_bytes") +
                               " more does not fit; raise cache.size or pin less, and reload");
  }
  return rows;
}

std::string space_rows(const ReportReader& read) {
  return screen_row("Space", read.size("used_bytes") + " of " + read.size("capacity_bytes") +
                                 share_of(read.count("used_bytes"), read.count("capacity_bytes"))) +
         screen_row("", fmt::format("file level {} in {}, block level {} in {}",
                                    read.size("levels/file/used_bytes"),
                                    read.counted("levels/file/files", "file"),
                                    read.size("levels/block/used_bytes"),
                                    read.counted("levels/block/pages", "page"))) +
         screen_row("",
                    fmt::format("metadata {}, staged in memory {}, {}", read.size("metadata_bytes"),
                                read.size("staged_bytes"), read.counted("evictions", "eviction")));
}

std::string traffic_rows(const ReportReader& read) {
  std::string rows = screen_row(
      "Traffic",
      fmt::format("{} from the origin, {} to it, {}", read.size("origin_read_bytes"),
                  read.size("origin_written_bytes"), read.counted("origin_calls", "call")));
  if (read.count("skipped_pages") > 0) {
    rows += screen_row("Skipped", read.counted("skipped_pages", "page") +
                                      " not cached, for lack of room or staging memory");
  }
  if (read.count("damaged_pages") > 0) {
    rows += screen_row("Damaged", read.counted("damaged_pages", "page") +
                                      " could not be read back; check the cache disk");
  }
  if (read.count("cache_resets") > 0) {
    rows += screen_row("Damaged", "the tags, so the cache started afresh; see the log");
  }
  return rows;
}

std::string read_path_rows(const ReportReader& read) {
  const std::string path =
      read.holds("passthrough")
          ? "kernel passthrough (" + read.counted("passthrough_opens", "open") + ") and page cache"
          : "page cache (keep_cache), no passthrough";
  return screen_row("Read path", path) + screen_row("", read.text("passthrough_reason"));
}

}  // namespace

nlohmann::json status_report(const MountStatus& status) {
  const cache::Status& cache = status.cache;
  nlohmann::json report;
  report["mountpoint"] = status.mountpoint.native();
  report["origin"] = status.origin.native();
  report["cache_dir"] = status.cache_dir.native();
  report["log_file"] = nullptr;
  if (!status.log_file.empty()) report["log_file"] = status.log_file.native();
  report["config_file"] = nullptr;
  if (!status.config_file.empty()) report["config_file"] = status.config_file.native();
  report["pid"] = status.pid;

  report["capacity_bytes"] = cache.capacity_bytes;
  report["used_bytes"] = cache.used_bytes;
  report["metadata_bytes"] = cache.metadata_bytes;
  report["staged_bytes"] = cache.staged_bytes;
  report["pinned_bytes"] = cache.pinned_bytes;
  report["pinnable_bytes"] = cache.pinnable_bytes;
  report["unpinned_for_room_bytes"] = cache.unpinned_for_room_bytes;
  report["dirty_bytes"] = 0;  // every write is at the origin before it returns
  report["levels"]["file"]["used_bytes"] = cache.file_level.used_bytes;
  report["levels"]["file"]["files"] = cache.file_level.items;
  report["levels"]["block"]["used_bytes"] = cache.block_level.used_bytes;
  report["levels"]["block"]["pages"] = cache.block_level.items;
  report["tenants"]["default"]["used_bytes"] =
      cache.file_level.used_bytes + cache.block_level.used_bytes;

  report["origin_online"] = cache.origin_online;
  report["passthrough"] = status.passthrough.available;
  report["passthrough_reason"] = status.passthrough.reason;
  report["passthrough_opens"] = status.passthrough.opens;
  report["passthrough_bytes"] = status.passthrough.bytes;

  report["saved_bytes"] = cache.traffic.hit_bytes + status.passthrough.bytes;
  report["read_opens"] = cache.traffic.read_opens;
  report["cached_opens"] = cache.traffic.cached_opens;
  report["hit_bytes"] = cache.traffic.hit_bytes;
  report["miss_bytes"] = cache.traffic.miss_bytes;
  report["origin_read_bytes"] = cache.traffic.origin_read_bytes;
  report["origin_written_bytes"] = cache.traffic.origin_written_bytes;
  report["origin_calls"] = cache.traffic.origin_calls;
  report["evictions"] = cache.traffic.evictions;
  report["compression_attempts"] = cache.traffic.compression_attempts;
  report["moved_bytes"] = cache.traffic.moved_bytes;
  report["files_moved_up"] = cache.traffic.files_moved_up;
  report["skipped_pages"] = cache.traffic.skipped_pages;
  report["damaged_pages"] = cache.traffic.damaged_pages;
  report["cache_resets"] = cache.traffic.cache_resets;
  return report;
}

std::string status_screen(const nlohmann::json& report) {
  const ReportReader read(report);
  const std::string title = read.text("mountpoint") + "\n";
  if (report.contains("error")) {
    return title + screen_row("Origin", read.text("origin")) +
           screen_row("Problem", read.text("error"));
  }
  const std::string log =
      report.at("log_file").is_null() ? "its standard error" : read.text("log_file");
  const std::string config =
      report.at("config_file").is_null() ? "no file" : read.text("config_file");
  return title + benefit_rows(read) + space_rows(read) + pin_rows(read) +
         screen_row("Origin", read.text("origin") +
                                  (read.holds("origin_online") ? " (online)" : " (OFFLINE)")) +
         traffic_rows(read) + read_path_rows(read) + screen_row("Cache", read.text("cache_dir")) +
         screen_row("Config", config) +
         screen_row("Daemon", fmt::format("pid {}, logging to {}", read.count("pid"), log)) +
         "  Counts start at the mount. Reads leave out the fastest hits, which the kernel\n"
         "  answers itself from its page cache or by passthrough.\n";
}

}  // namespace nearfs::tools
