#include <fmt/core.h>
#include <sys/stat.h>

#include <iostream>
#include <sstream>

#include "cache/base/printable.h"
#include "tools/doctor/checks.h"
#include "tools/mounts/child_process.h"
#include "tools/mounts/paths.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

namespace fs = std::filesystem;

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
                  config::Duration patience, Diagnoses& found) {
  constexpr config::Duration kMostPatience = std::chrono::seconds(10);
  patience = std::min(patience, kMostPatience);
  check_origin_clients(table, origin, found);
  cache::Setup<ChildProcess> child = ChildProcess::start([&] { return sample_origin(origin); });
  if (!child) {
    found.fault("origin", child.error());
    return;
  }
  const std::optional<int> error =
      child->wait_for(std::chrono::ceil<std::chrono::milliseconds>(patience));
  if (!error) {
    found.fault("origin", quote(origin) + " does not answer within " + duration_text(patience),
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
