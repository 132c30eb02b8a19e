#include "tools/reports/recovery_report.h"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "tools/mounts/paths.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

std::string zeroed_text(const std::vector<cache::ByteRange>& ranges) {
  std::uint64_t bytes = 0;
  for (const cache::ByteRange& range : ranges) bytes += range.size();
  return fmt::format("zeros stand for {} in {}, from byte {} on", size_text(bytes),
                     count_text(ranges.size(), "range"), ranges.front().begin);
}

nlohmann::json ranges_json(const std::vector<cache::ByteRange>& ranges) {
  nlohmann::json list = nlohmann::json::array();
  for (const cache::ByteRange& range : ranges) {
    list.push_back({{"offset", range.begin}, {"bytes", range.size()}});
  }
  return list;
}

nlohmann::json text_or_null(const std::string& text) {
  return text.empty() ? nlohmann::json() : nlohmann::json(text);
}

}  // namespace

std::vector<std::string> flaws_of(const cache::CopiedFile& file) {
  std::vector<std::string> flaws;
  if (!file.missing.empty()) {
    flaws.push_back(zeroed_text(file.missing) +
                    ": that was not written here, and the origin no longer has it as it was");
  }
  if (!file.damaged.empty()) {
    flaws.push_back(zeroed_text(file.damaged) + ": that was written, but fails its checksum");
  }
  if (file.has_lost_writes) flaws.emplace_back("its journal has a gap, so some writes are lost");
  return flaws;
}

std::string recovery_screen(const std::vector<cache::CopiedFile>& files) {
  if (files.empty()) return "there is no dirty or local data to recover\n";
  std::string screen;
  std::uint64_t bytes = 0;
  for (const cache::CopiedFile& file : files) {
    bytes += file.size;
    screen += fmt::format(
        "{} ({}{}), {}\n", quote(file.copy), size_text(file.size), file.is_local ? ", local" : "",
        file.path.empty() ? "whose name is lost"
                          : "from " + quote(std::filesystem::path(file.origin) / file.path));
    for (const std::string& flaw : flaws_of(file)) screen += "  INCOMPLETE: " + flaw + "\n";
  }
  return screen + fmt::format("wrote {}, {}\n", count_text(files.size(), "file"), size_text(bytes));
}

std::string recovery_json(const std::vector<cache::CopiedFile>& files) {
  nlohmann::json list = nlohmann::json::array();
  for (const cache::CopiedFile& file : files) {
    list.push_back({{"origin", text_or_null(file.origin)},
                    {"path", text_or_null(file.path)},
                    {"copy", file.copy.native()},
                    {"size_bytes", file.size},
                    {"dirty_bytes", file.dirty_bytes},
                    {"local", file.is_local},
                    {"complete", flaws_of(file).empty()},
                    {"missing", ranges_json(file.missing)},
                    {"damaged", ranges_json(file.damaged)},
                    {"lost_writes", file.has_lost_writes}});
  }
  return list.dump(2, ' ', /*ensure_ascii=*/true, nlohmann::json::error_handler_t::replace) + "\n";
}

}  // namespace nearfs::tools
