// The caches of an origin's own client that nearfs cannot get round.

#include <algorithm>
#include <fstream>

#include "cache/base/printable.h"
#include "tools/doctor/checks.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

namespace fs = std::filesystem;

struct ClientCache {
  std::string_view type;
  std::string_view program;
  std::string_view option;  // if the mount table or its command line has this, it was seen to
  std::string_view finding;
  std::string_view advice;
};

constexpr std::string_view kSmbFinding =
    "SMB keeps a file open for a second after it is closed, and meanwhile does not see a program "
    "on the server itself replace or delete it";
constexpr std::string_view kSmbAdvice =
    "if programs on the server do so, mount with -o closetimeo=0";

constexpr auto kClientCaches = std::to_array<ClientCache>({
    {"cifs", "mount.cifs", "closetimeo=0", kSmbFinding, kSmbAdvice},
    {"smb3", "mount.smb3", "closetimeo=0", kSmbFinding, kSmbAdvice},
    {"fuse.sshfs", "sshfs", "dir_cache=no",
     "sshfs keeps listings, folders and symbolic links for 20 s, whatever 'revalidate' says",
     "mount sshfs with -o dir_cache=no; opens and conflict checks are fresh without it"},
    {"fuse.rclone", "rclone", "--dir-cache-time",
     "rclone keeps names and attributes for 5 minutes, and hides changes and conflicts that long",
     "if other hosts write there, mount rclone with --dir-cache-time 1s"},
});

bool was_given_option(const ClientCache& client, const Mount& mount) {
  if (mount.options.contains(client.option)) return true;
  // The mount table does not show a FUSE client's options, so they are read off its process.
  std::error_code error;
  for (fs::directory_iterator process("/proc", error), end; process != end;
       process.increment(error)) {
    std::string program;
    std::getline(std::ifstream(process->path() / "comm"), program);
    if (program != client.program) continue;
    bool is_of_mount = false;
    bool has_option = false;
    std::ifstream words(process->path() / "cmdline");
    for (std::string word; std::getline(words, word, '\0');) {
      // It may have been given as a relative path.
      const std::string tail = (fs::path("/") / word / "").lexically_normal();
      is_of_mount =
          is_of_mount || (tail != "/" && (mount.mountpoint / "").native().ends_with(tail));
      has_option = has_option || word.contains(client.option);
    }
    if (is_of_mount && has_option) return true;
  }
  return false;
}

}  // namespace

void check_origin_clients(const MountTable& table, const fs::path& origin, Diagnoses& found) {
  const Mount* const own = table.containing(origin);
  for (const Mount& mount : table.mounts()) {
    const auto* const client = std::ranges::find(kClientCaches, mount.type, &ClientCache::type);
    if (client == kClientCaches.end() || (&mount != own && !is_within(mount.mountpoint, origin)) ||
        was_given_option(*client, mount)) {
      continue;
    }
    found.warn("origin", "at " + quote(mount.mountpoint) + ", " + std::string(client->finding),
               std::string(client->advice));
  }
}

}  // namespace nearfs::tools
