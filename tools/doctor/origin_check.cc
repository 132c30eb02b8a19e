#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>
#include <fstream>
#include <iostream>
#include <sstream>

#include "cache/base/text.h"
#include "tools/doctor/checks.h"
#include "tools/mounts/child_process.h"
#include "tools/mounts/paths.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

namespace fs = std::filesystem;

struct ClientCache {
  std::string_view type;
  std::string_view program;
  std::string_view option;  // the mount option or argument that turns the cache off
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

// Warns of caches in the origin's own client (SMB, sshfs, rclone) that nearfs cannot bypass.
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

struct OriginSample {
  std::uint64_t entries = 0;
  double milliseconds = 0;
};

// Prints an OriginSample, and returns an errno.
int sample_origin(const fs::path& origin) {
  constexpr std::uint64_t kMostSampled = 8;
  const auto began = std::chrono::steady_clock::now();
  std::uint64_t entries = 0;
  std::error_code error;
  for (fs::directory_iterator entry(origin, error), end; entry != end && entries < kMostSampled;
       entry.increment(error)) {
    struct stat found{};
    ::lstat(entry->path().c_str(), &found);
    ++entries;
  }
  const std::chrono::duration<double, std::milli> took = std::chrono::steady_clock::now() - began;
  std::cout << entries << ' ' << took.count() << std::flush;
  return error.value();
}

const char* advice_for_origin(int error) {
  if (error == ENOENT || error == ENOTDIR) return "check its spelling, or mount it first";
  if (error == EACCES || error == EPERM)
    return "mount as a user who may read it; another user's FUSE mount needs allow_other";
  return "mend its mount, or mount it again";
}

}  // namespace

void check_origin(const MountTable& table, const fs::path& origin, const fs::path& cache_dir,
                  config::Duration timeout, Diagnoses& found) {
  constexpr config::Duration kLongestTimeout = std::chrono::seconds(10);
  timeout = std::min(timeout, kLongestTimeout);
  check_origin_clients(table, origin, found);
  cache::UserResult<ChildProcess> child =
      ChildProcess::start([&] { return sample_origin(origin); });
  if (!child) {
    found.fault("origin", child.error());
    return;
  }
  const std::optional<int> error =
      child->wait_for(std::chrono::ceil<std::chrono::milliseconds>(timeout));
  if (!error) {
    found.fault("origin", quote(origin) + " does not answer within " + duration_text(timeout),
                "check its server and the network; what is cached is served meanwhile");
    return;
  }
  if (struct stat folder{}; *error == EACCES && ::geteuid() == 0 &&
                            ::stat(origin.c_str(), &folder) == 0 && folder.st_uid != 0) {
    found.warn("origin", quote(origin) + " is closed to root, as an export that squashes root is",
               "mount with -o allow_other, and its owner can use the mount");
    return;
  }
  if (*error != 0) {
    found.fault("origin",
                "cannot list " + quote(origin) + ": " + cache::describe(cache::Errno{*error}),
                advice_for_origin(*error));
    return;
  }
  OriginSample sample;
  std::istringstream(child->output()) >> sample.entries >> sample.milliseconds;
  const Mount* const mount = table.containing(origin);
  const Mount* const cache_disk = table.containing(cache_dir);
  if (is_within(cache_dir, origin) || is_within(origin, cache_dir)) {
    found.fault("origin", quote(origin) + " and the cache folder lie one inside the other",
                "choose a cache folder elsewhere with --cache-dir");
  } else if (sample.entries == 0) {
    found.warn("origin", quote(origin) + " is empty", "if it is a mountpoint, mount it first");
  } else if (mount != nullptr && cache_disk != nullptr && mount->device == cache_disk->device) {
    found.warn("origin", quote(origin) + " is on the cache's own disk, so nothing gets faster",
               "if it is a mountpoint, mount it first; else put the cache on a faster disk");
  } else {
    found.ok("origin",
             fmt::format("{} is on {}, and a look at its top took {:.1f} ms", quote(origin),
                         mount != nullptr ? cache::printable(mount->type) : "an unlisted mount",
                         sample.milliseconds));
  }
}

}  // namespace nearfs::tools
