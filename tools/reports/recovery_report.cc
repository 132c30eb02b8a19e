#include "tools/reports/recovery_report.h"

#include <fmt/format.h>

#include "tools/mounts/paths.h"
#include "tools/reports/json.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

std::string zeroed_text(const std::vector<cache::ByteRange>& ranges) {
  std::uint64_t bytes = 0;
  for (const cache::ByteRange& range : ranges) bytes += range.size();
  return fmt::format("zeros stand for {} in {}, from byte {} on", size_text(bytes),
                     count_text(ranges.size(), "range"), ranges.front().begin);
}

Json ranges_json(const std::vector<cache::ByteRange>& ranges) {
  Json list = Json::array();
  for (const cache::ByteRange& range : ranges) {
    list.push_back({{"offset", range.begin}, {"bytes", range.size()}});
  }
  return list;
}

// For a deferred change that has no data.
std::string change_line(const cache::CopiedFile& file) {
  const std::filesystem::path origin = file.origin;
  if (!file.copy.empty()) return fmt::format("{} ({})\n", quote(file.copy), file.type);
  return fmt::format("not copied, and not done at the origin: {} {}{}\n",
                     fmt::join(file.changes, ", "), quote(origin / file.path),
                     file.from.empty() ? "" : ", from " + quote(origin / file.from));
}

}  // namespace

std::vector<std::string> defects_of(const cache::CopiedFile& file) {
  std::vector<std::string> defects;
  if (!file.missing.empty()) {
    defects.push_back(zeroed_text(file.missing) +
                      ": that was not written here, and the origin no longer has it as it was");
  }
  if (!file.damaged.empty()) {
    defects.push_back(zeroed_text(file.damaged) + ": that was written, but fails its checksum");
  }
  if (file.has_lost_writes) defects.emplace_back("its journal has a gap, so some writes are lost");
  return defects;
}

std::string recovery_screen(const std::vector<cache::CopiedFile>& files) {
  if (files.empty()) return "there is no dirty or local data to recover\n";
  std::string screen;
  std::uint64_t bytes = 0;
  std::uint64_t copies = 0;
  for (const cache::CopiedFile& file : files) {
    if (file.copy.empty() || file.type != "file") {
      screen += change_line(file);
      continue;
    }
    ++copies;
    bytes += file.size;
    screen += fmt::format(
        "{} ({}{}), {}\n", quote(file.copy), size_text(file.size), file.is_local ? ", local" : "",
        file.path.empty() ? "whose name is lost"
                          : "from " + quote(std::filesystem::path(file.origin) / file.path));
    for (const std::string& defect : defects_of(file)) screen += "  INCOMPLETE: " + defect + "\n";
  }
  return screen + fmt::format("wrote {}, {}\n", count_text(copies, "file"), size_text(bytes));
}

std::string recovery_json(const std::vector<cache::CopiedFile>& files) {
  Json list = Json::array();
  for (const cache::CopiedFile& file : files) {
    list.push_back({{"origin", text_or_null(file.origin)},
                    {"path", text_or_null(file.path)},
                    {"copy", text_or_null(file.copy)},
                    {"type", file.type},
                    {"changes", file.changes},
                    {"from", text_or_null(file.from)},
                    {"size_bytes", file.size},
                    {"dirty_bytes", file.dirty_bytes},
                    {"local", file.is_local},
                    {"complete", defects_of(file).empty()},
                    {"missing", ranges_json(file.missing)},
                    {"damaged", ranges_json(file.damaged)},
                    {"lost_writes", file.has_lost_writes}});
  }
  return json_text(list) + "\n";
}

}  // namespace nearfs::tools
