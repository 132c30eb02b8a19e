// The checks of `nearfs doctor`. No check waits for ever on a mount that hangs. They fork, so call
// them only while the process has a single thread.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "config/config.h"
#include "tools/mounts/mount_table.h"

namespace nearfs::tools {

struct Diagnosis {
  enum class Grade : std::uint8_t { kOk, kWarning, kProblem };

  std::string check;
  Grade grade = Grade::kOk;
  std::string finding;
  std::string advice;  // empty if all is well
};

class Diagnoses {
 public:
  void ok(const char* check, const std::string& finding) {
    all_.push_back({check, Diagnosis::Grade::kOk, finding});
  }
  void warn(const char* check, const std::string& finding, const std::string& advice) {
    all_.push_back({check, Diagnosis::Grade::kWarning, finding, advice});
  }
  void fault(const char* check, const std::string& finding, const std::string& advice) {
    all_.push_back({check, Diagnosis::Grade::kProblem, finding, advice});
  }
  // These two take the advice from the message, where it follows the last "; ".
  void warn(const char* check, const std::string& message) {
    add_split(check, Diagnosis::Grade::kWarning, message);
  }
  void fault(const char* check, const cache::UserError& refusal) {
    add_split(check, Diagnosis::Grade::kProblem, refusal.message);
  }

  const std::vector<Diagnosis>& all() const { return all_; }

 private:
  void add_split(const char* check, Diagnosis::Grade grade, const std::string& message) {
    const std::size_t end = message.rfind("; ");
    all_.push_back(
        {check, grade, message.substr(0, end),
         end == std::string::npos ? "mend that, and try again" : message.substr(end + 2)});
  }

  std::vector<Diagnosis> all_;
};

// Mounts an empty folder for a moment, with a cache on the disk of `cache_dir`.
void check_fuse(const std::filesystem::path& cache_dir, const config::CacheSettings& settings,
                Diagnoses& found);
void check_request_timeouts(Diagnoses& found);
void note_passthrough(bool is_available, const std::string& reason, Diagnoses& found);

// Returns whether a cache can be put there.
bool check_cache_disk(const MountTable& table, const std::filesystem::path& cache_dir,
                      Diagnoses& found);
// For a cache that is not known to be mounted. An empty `origin` is not compared with its own.
void check_cache_folder(const std::filesystem::path& cache_dir, const std::filesystem::path& origin,
                        const config::CacheSettings& settings, Diagnoses& found);

// Both paths are resolved.
void check_origin(const MountTable& table, const std::filesystem::path& origin,
                  const std::filesystem::path& cache_dir, config::Duration timeout,
                  Diagnoses& found);

// The mount itself, its passthrough, its cache disk and its origin.
void check_mount(const MountTable& table, const Mount& mount, Diagnoses& found);

}  // namespace nearfs::tools
