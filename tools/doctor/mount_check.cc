#include <algorithm>
#include <fstream>

#include "tools/control/requests.h"
#include "tools/doctor/checks.h"
#include "tools/mounts/paths.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

void check_counts(const Json& status, const std::string& name, Diagnoses& found) {
  const auto count = [&](const char* field) { return status.value(field, std::uint64_t{0}); };
  if (!status.value("origin_online", true)) {
    found.fault("mount", name + " takes its origin to be away, and serves what is cached",
                "bring the origin back; if it was moved on purpose, mount with --adopt-origin");
  }
  if (count("failing_files") > 0) {
    found.fault("mount", name + " cannot destage " + count_text(count("failing_files"), "file"),
                "'nearfs status' gives the causes");
  }
  if (count("stranded_files") > 0) {
    found.fault(
        "mount",
        name + " has no way to the origin for " + count_text(count("stranded_files"), "dirty file"),
        "copy them out with 'nearfs recover'");
  }
  if (count("damaged_pages") + count("cache_resets") > 0) {
    found.warn("mount", name + " has found damage in its cache",
               "run 'nearfs scrub', and check the cache's disk");
  }
  for (const Json& warning : status.value("warnings", Json::array()))
    found.warn("mount", "at " + name + ", " + warning.get<std::string>());
  const Json shared = status.value("shared", Json());
  for (const Json& server : shared.is_null() ? Json::array() : shared.at("servers")) {
    if (server.at("online")) continue;
    found.warn("mount",
               name + " has left out the memcached server " +
                   quote(server.at("address").get<std::string>()),
               "check that server and the way to it; the log has the cause");
  }
  if (count("unpinned_for_room_bytes") > 0) {
    found.warn(
        "mount",
        name + " has no room for " + size_text(count("unpinned_for_room_bytes")) + " of its pins",
        "raise cache.size or pin less, and reload");
  }
}

// nfsd keeps a delegation as a lease, which only a change made through the mount can break.
void check_export(const MountTable& table, const Mount& mount, Diagnoses& found) {
  int has_leases = 0;
  std::ifstream("/proc/sys/fs/leases-enable") >> has_leases;
  const auto is_of_mount = [&](const std::filesystem::path& folder) {
    const Mount* const exported = table.containing(folder);
    return exported != nullptr && exported->device == mount.device;
  };
  if (has_leases == 0 || std::ranges::none_of(cache::read_nfs_exports(), is_of_mount)) return;
  found.warn("mount",
             quote(mount.mountpoint) +
                 " is exported with leases on, so NFS 4 clients can go on "
                 "reading a file that has changed at the origin",
             "run 'sysctl fs.leases-enable=0', and put that in /etc/sysctl.d");
}

}  // namespace

void check_mount(const MountTable& table, const Mount& mount, Diagnoses& found) {
  constexpr std::chrono::seconds kOriginTimeout{3};
  const cache::UserResult<Json> status = ask_for_status(mount);
  if (!status) {
    found.fault("mount", status.error());
    return;
  }
  const std::string name = quote(mount.mountpoint);
  found.ok("mount", name + " answers");
  check_counts(*status, name, found);
  check_export(table, mount, found);
  note_passthrough(status->at("passthrough"), status->at("passthrough_reason"), found);
  const std::string cache_dir = status->at("cache_dir");
  check_cache_disk(table, cache_dir, found);
  check_origin(table, status->at("origin").get<std::string>(), cache_dir, kOriginTimeout, found);
}

}  // namespace nearfs::tools
