#include "tools/status/status_report.h"

#include <fmt/core.h>

#include "cache/base/text.h"
#include "tools/reports/destage_report.h"
#include "tools/reports/json_forms.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

Json json_list(const auto& items, const auto& table) {
  Json list = Json::array();
  for (const auto& item : items) write_fields(list.emplace_back(), item, table);
  return list;
}

Json shared_level_json(const cache::Status& status) {
  if (status.shared_servers.empty()) return nullptr;
  Json shared;
  for (const cache::SharedServerStatus& server : status.shared_servers)
    shared["servers"].push_back({{"address", server.address}, {"online", server.is_online}});
  write_fields(shared, status.traffic, cache::kSharedTrafficFields);
  return shared;
}

// Reads a report's members, by JSON pointer, as text for the screen.
class ReportReader {
 public:
  explicit ReportReader(const Json& report) : report_(report) {}

  std::uint64_t count(const char* name) const { return at(name).get<std::uint64_t>(); }
  bool has(const char* name) const { return report_.contains(name); }
  bool holds(const char* name) const { return at(name).get<bool>(); }
  std::string size(const char* name) const { return size_text(count(name)); }
  std::string text(const char* name) const { return cache::printable(at(name).get<std::string>()); }
  std::string counted(const char* name, const char* noun) const {
    return count_text(count(name), noun);
  }

 private:
  const Json& at(const char* name) const {
    return report_.at(Json::json_pointer(std::string(name).insert(0, 1, '/')));
  }

  const Json& report_;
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

std::string write_rows(const ReportReader& read) {
  std::string rows =
      screen_row("Dirty", fmt::format("{} in {}, of at most {}; {} destaged",
                                      read.size("dirty_bytes"), read.counted("dirty_files", "file"),
                                      read.size("dirty_limit_bytes"), read.size("destaged_bytes")));
  if (read.count("dirty_files") > 0) {
    rows += screen_row(
        "", fmt::format("pace {}, {} of {} in flight, {} waiting", read.text("destage_pace"),
                        read.count("destages_in_flight"), read.counted("destage_limit", "destage"),
                        read.counted("waiting_writers", "writer")));
  }
  if (read.has("pending_changes") && read.count("pending_changes") > 0) {
    rows += screen_row("Deferred", "changes to " + read.counted("pending_changes", "name") +
                                       "; 'nearfs pending' lists them");
  }
  if (read.count("local_files") > 0) {
    rows += screen_row("Local", read.size("local_bytes") + " in " +
                                    read.counted("local_files", "file") + ", only in the cache");
  }
  return rows;
}

std::string destage_problem_rows(const Json& report) {
  DestageReport trouble{.failing_files = report.at("failing_files"),
                        .conflict_count = report.at("conflict_count"),
                        .stranded_files = report.at("stranded_files")};
  for (const Json& one : report.at("destage_problems"))
    read_fields(one, trouble.problems.emplace_back(), kDestageProblemFields);
  for (const Json& one : report.at("conflicts"))
    read_fields(one, trouble.conflicts.emplace_back(), kConflictFields);
  std::string rows;
  for (const auto& lines : {problem_lines(trouble), conflict_lines(trouble)}) {
    for (const std::string& line : lines) rows += screen_row(rows.empty() ? "Problem" : "", line);
  }
  return rows;
}

std::string cache_rows(const Json& report) {
  const ReportReader read(report);
  std::string rows = screen_row("Cache", read.text("cache_dir"));
  if (report.value("cache_origins", 1) > 1) {
    rows += screen_row("", "shared by " + read.counted("cache_origins", "origin") +
                               ": space, reads and traffic are of the whole cache");
  }
  if (!report.value("mirror_dir", Json()).is_null())
    rows += screen_row("Mirror", read.text("mirror_dir"));
  return rows;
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

std::string shared_rows(const Json& report) {
  const Json shared = report.value("shared", Json());
  if (shared.is_null()) return "";
  const ReportReader read(shared);
  const std::uint64_t hits = read.count("hit_bytes");
  std::size_t online = 0;
  std::string left_out;
  for (const Json& server : shared.at("servers")) {
    const ReportReader of_server(server);
    if (of_server.holds("online")) {
      ++online;
    } else {
      left_out += screen_row("", of_server.text("address") + " is LEFT OUT until it answers");
    }
  }
  return screen_row("Shared", fmt::format("{} hit{}, {} missed, {} published", size_text(hits),
                                          share_of(hits, hits + read.count("miss_bytes")),
                                          read.size("miss_bytes"), read.size("published_bytes"))) +
         screen_row("", fmt::format("{} of {} online, {}, {}", online,
                                    count_text(shared.at("servers").size(), "server"),
                                    read.counted("errors", "error"),
                                    read.counted("rejected", "bad value"))) +
         left_out;
}

std::string read_path_rows(const ReportReader& read) {
  const std::string path =
      read.holds("passthrough")
          ? "kernel passthrough (" + read.counted("passthrough_opens", "open") + ") and page cache"
          : "page cache (keep_cache), no passthrough";
  return screen_row("Read path", path) + screen_row("", read.text("passthrough_reason"));
}

}  // namespace

Json status_report(const MountStatus& status) {
  const cache::Status& cache = status.cache;
  Json report{{"mountpoint", status.mountpoint.native()},
              {"origin", status.origin.native()},
              {"origin_online", cache.origin_online},
              {"cache_dir", status.cache_dir.native()},
              {"cache_origins", status.cache_origins},
              {"mirror_dir", text_or_null(status.mirror_dir)},
              {"log_file", text_or_null(status.log_file)},
              {"config_file", text_or_null(status.config_file)},
              {"pid", status.pid},
              {"supervised", status.is_supervised},
              {"warnings", status.warnings},
              {"saved_bytes", cache.traffic.hit_bytes + status.passthrough.bytes},
              {"shared", shared_level_json(cache)},
              {"destage_problems", json_list(cache.write_back.problems, kDestageProblemFields)},
              {"conflicts", json_list(cache.write_back.conflicts, kConflictFields)}};
  write_fields(report, cache, cache::kSpaceFields);
  write_fields(report, cache.traffic, cache::kTrafficFields);
  write_fields(report, cache.write_back, cache::kWriteBackFields);
  write_fields(report, cache.write_back, cache::kWriteSpaceFields);
  write_fields(report, status.passthrough, kPassthroughFields);
  report["levels"]["file"]["used_bytes"] = cache.file_level.used_bytes;
  report["levels"]["file"]["files"] = cache.file_level.items;
  report["levels"]["block"]["used_bytes"] = cache.block_level.used_bytes;
  report["levels"]["block"]["pages"] = cache.block_level.items;
  report["tenants"] = Json::object();
  for (const cache::TenantStatus& tenant : cache.tenants)
    report["tenants"][tenant.name]["used_bytes"] = tenant.used_bytes;
  return report;
}

std::string status_screen(const Json& report) {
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
  // A daemon of an earlier release has no write-back.
  const std::string writes =
      report.contains("dirty_files") ? write_rows(read) + destage_problem_rows(report) : "";
  return title + benefit_rows(read) + space_rows(read) + pin_rows(read) + writes +
         screen_row("Origin", read.text("origin") +
                                  (read.holds("origin_online") ? " (online)" : " (OFFLINE)")) +
         traffic_rows(read) + shared_rows(report) + read_path_rows(read) + cache_rows(report) +
         screen_row("Config", config) +
         screen_row("Daemon",
                    fmt::format("pid {}{}, logging to {}", read.count("pid"),
                                report.value("supervised", false) ? ", supervised" : "", log)) +
         "  Counts start with the daemon. Reads leave out the fastest hits, which the kernel\n"
         "  answers itself from its page cache or by passthrough.\n";
}

}  // namespace nearfs::tools
