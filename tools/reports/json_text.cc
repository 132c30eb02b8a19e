#include "tools/reports/json_text.h"

#include "tools/reports/json_forms.h"

namespace nearfs::tools {
namespace {

std::string ascii_json(const nlohmann::json& value, int indent = 2) {
  return value.dump(indent, ' ', /*ensure_ascii=*/true, nlohmann::json::error_handler_t::replace);
}

}  // namespace

std::string json_document(const nlohmann::json& value) { return ascii_json(value); }
std::string json_text(const FileEntry& entry) { return ascii_json(entry, -1); }
std::string json_text(const ExplainReport& report) { return ascii_json(report); }
std::string json_text(const ConfigReport& report) { return ascii_json(report); }
std::string json_text(const cache::ScrubTally& tally) { return ascii_json(tally); }

std::string json_text(const TaskReport& report) {
  nlohmann::json flat = report.tally;
  flat.erase("is_counting");
  flat.erase("first_failure");  // it is among the errors
  flat["errors"] = report.errors;
  flat["interrupted"] = report.interrupted;
  return ascii_json(flat);
}

std::string json_text(const std::map<std::string, std::string>& members) {
  return ascii_json(members);
}

}  // namespace nearfs::tools
