#include "tools/status/status_report.h"

#include <nlohmann/json.hpp>

namespace nearfs::tools {
namespace {

void add_write_back_fields(const cache::WriteBackStatus& status, nlohmann::json& report) {
  report["dirty_bytes"] = status.dirty_bytes;
  report["dirty_files"] = status.dirty_files;
  report["local_bytes"] = status.local_bytes;
  report["local_files"] = status.local_files;
  report["unsent_disk_bytes"] = status.disk_bytes;
  report["write_space_bytes"] = status.write_space_bytes;
  report["dirty_limit_bytes"] = status.limit_bytes;
  report["destage_pace"] = status.pace;
  report["destages_in_flight"] = status.destages_in_flight;
  report["destage_limit"] = status.destage_limit;
  report["waiting_writers"] = status.waiting_writers;
  report["destaged_bytes"] = status.destaged_bytes;
  report["failing_files"] = status.failing_files;
  report["conflict_count"] = status.conflict_count;
  report["stranded_files"] = status.stranded_files;
  report["destage_problems"] = nlohmann::json::array();
  for (const cache::DestageProblem& problem : status.problems) {
    report["destage_problems"].push_back({{"path", problem.path},
                                          {"cause", problem.cause},
                                          {"dirty_bytes", problem.dirty_bytes},
                                          {"attempts", problem.attempts},
                                          {"permanent", problem.is_permanent}});
  }
  report["conflicts"] = nlohmann::json::array();
  for (const cache::Conflict& conflict : status.conflicts) {
    report["conflicts"].push_back(
        {{"path", conflict.path}, {"kept_as", conflict.kept_as}, {"whole", conflict.is_whole}});
  }
}

nlohmann::json shared_fields(const cache::Status& status) {
  if (status.shared_servers.empty()) return nullptr;
  nlohmann::json servers = nlohmann::json::array();
  for (const cache::SharedServerStatus& server : status.shared_servers)
    servers.push_back({{"address", server.address}, {"online", server.is_online}});
  const cache::Traffic& traffic = status.traffic;
  return {{"servers", servers},
          {"hits", traffic.shared_hits},
          {"hit_bytes", traffic.shared_hit_bytes},
          {"misses", traffic.shared_misses},
          {"miss_bytes", traffic.shared_miss_bytes},
          {"published_bytes", traffic.shared_published_bytes},
          {"rejected", traffic.shared_rejected},
          {"errors", traffic.shared_errors}};
}

}  // namespace

nlohmann::json status_report(const MountStatus& status) {
  const cache::Status& cache = status.cache;
  nlohmann::json report;
  report["mountpoint"] = status.mountpoint.native();
  report["origin"] = status.origin.native();
  report["cache_dir"] = status.cache_dir.native();
  report["cache_origins"] = status.cache_origins;
  report["mirror_dir"] = nullptr;
  if (!status.mirror_dir.empty()) report["mirror_dir"] = status.mirror_dir.native();
  report["log_file"] = nullptr;
  if (!status.log_file.empty()) report["log_file"] = status.log_file.native();
  report["config_file"] = nullptr;
  if (!status.config_file.empty()) report["config_file"] = status.config_file.native();
  report["pid"] = status.pid;
  report["warnings"] = status.warnings;

  report["capacity_bytes"] = cache.capacity_bytes;
  report["used_bytes"] = cache.used_bytes;
  report["metadata_bytes"] = cache.metadata_bytes;
  report["staged_bytes"] = cache.staged_bytes;
  report["pinned_bytes"] = cache.pinned_bytes;
  report["pinnable_bytes"] = cache.pinnable_bytes;
  report["unpinned_for_room_bytes"] = cache.unpinned_for_room_bytes;
  add_write_back_fields(cache.write_back, report);
  report["levels"]["file"]["used_bytes"] = cache.file_level.used_bytes;
  report["levels"]["file"]["files"] = cache.file_level.items;
  report["levels"]["block"]["used_bytes"] = cache.block_level.used_bytes;
  report["levels"]["block"]["pages"] = cache.block_level.items;
  report["tenants"] = nlohmann::json::object();
  for (const cache::TenantStatus& tenant : cache.tenants) {
    report["tenants"][tenant.name]["used_bytes"] = tenant.used_bytes;
  }

  report["shared"] = shared_fields(cache);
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

}  // namespace nearfs::tools
