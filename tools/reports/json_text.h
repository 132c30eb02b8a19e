// What --json prints, without the final newline. It is ASCII, so that no name can carry a control
// character to a terminal, and bytes that are not UTF-8 become U+FFFD. Thread-safe.
#pragma once

#include <nlohmann/json_fwd.hpp>

#include <map>
#include <string>

namespace nearfs::cache {
struct ScrubTally;
}

namespace nearfs::tools {

struct ConfigReport;
struct ExplainReport;
struct FileEntry;
struct TaskReport;

std::string json_document(const nlohmann::json& value);
std::string json_text(const FileEntry& entry);  // on one line
std::string json_text(const ExplainReport& report);
std::string json_text(const TaskReport& report);
std::string json_text(const ConfigReport& report);
std::string json_text(const cache::ScrubTally& tally);
std::string json_text(const std::map<std::string, std::string>& members);

}  // namespace nearfs::tools
