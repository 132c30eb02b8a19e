#include <algorithm>
#include <ostream>

#include "tools/commands/commands.h"
#include "tools/control/requests.h"
#include "tools/mounts/paths.h"
#include "tools/reports/recovery_report.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

cache::UserResult<cache::CopyOutOptions> folders_of_mount(const Mount& mount, bool discards) {
  if (discards) {
    return cache::refuse_usage("--discard would take data from under the mount at " +
                               quote(mount.mountpoint) +
                               "; run 'nearfs unmount --force' on it, and name its cache folder");
  }
  auto daemon = ControlClient::reach(mount);
  if (!daemon) {
    return cache::refuse(daemon.error().message + "; to recover without it, name its cache folder");
  }
  const Json status = NEARFS_TRY(daemon->ask(kStatusRequest));
  const Json mirror = status.value("mirror_dir", Json());
  return cache::CopyOutOptions{.cache_dir = status.at("cache_dir").get<std::string>(),
                               .mirror_dir = mirror.is_null() ? "" : mirror.get<std::string>()};
}

cache::UserResult<std::filesystem::path> source_folder(const std::filesystem::path& path) {
  std::error_code error;
  if (std::filesystem::is_directory(path, error)) return resolve_path(path);
  return cache::refuse_usage("cannot recover from " + quote(path) + ": " +
                             (error ? error.message() : "it is not a folder") +
                             "; name a cache folder or a mirror folder");
}

// Either sign will do, since a mirror has no marker and a damaged cache may have lost it.
bool looks_like_cache(const std::filesystem::path& folder) {
  std::error_code error;
  return std::filesystem::exists(folder / "nearfs-cache", error) ||
         std::filesystem::exists(folder / "dirty", error) || error;
}

cache::UserResult<cache::CopyOutOptions> copy_out_options(const Arguments& arguments) {
  const MountTable table = NEARFS_TRY(MountTable::read());
  const bool discards = arguments.has("--discard");
  cache::CopyOutOptions options;
  if (const cache::UserResult<Mount> mount = table.find_nearfs(arguments.get("SOURCE"))) {
    options = NEARFS_TRY(folders_of_mount(*mount, discards));
  } else {
    options.cache_dir = NEARFS_TRY(source_folder(arguments.get("SOURCE")));
  }
  if (arguments.has("--mirror-dir")) {
    options.mirror_dir = NEARFS_TRY(source_folder(arguments.get("--mirror-dir")));
  }
  options.into = NEARFS_TRY(resolve_path(arguments.get("DEST")));
  options.discards = discards;
  for (const std::filesystem::path& source : {options.cache_dir, options.mirror_dir}) {
    if (!source.empty() && is_within(options.into, source)) {
      return cache::refuse_usage(quote(options.into) + " lies in " + quote(source) +
                                 ", which is the cache's own; choose a DEST elsewhere");
    }
  }
  return options;
}

cache::UserResult<> run_recover(const Arguments& arguments, const Console& console) {
  const cache::CopyOutOptions options = NEARFS_TRY(copy_out_options(arguments));
  const std::vector<cache::CopiedFile> files = NEARFS_TRY(cache::copy_out(options));
  // A mistyped path must not be reported as "nothing was lost".
  if (files.empty() && !looks_like_cache(options.cache_dir) && options.mirror_dir.empty()) {
    return cache::refuse(quote(options.cache_dir) +
                         " is not a cache folder, nor a mirror that has held data; check the path");
  }
  console.results << (arguments.has("--json") ? recovery_json(files) : recovery_screen(files))
                  << std::flush;
  const auto incomplete = static_cast<std::uint64_t>(std::ranges::count_if(
      files, [](const cache::CopiedFile& file) { return !defects_of(file).empty(); }));
  if (incomplete == 0) return {};
  return cache::refuse(std::to_string(incomplete) + " of " + count_text(files.size(), "file") +
                       (incomplete == 1 ? " is" : " are") +
                       " incomplete; check each of those before you use it");
}

}  // namespace

Command recover_command() {
  return {
      .name = "recover",
      .summary = "Copy dirty and local data out of a cache, even a damaged one",
      .example = "nearfs recover /var/cache/nearfs/lab ~/rescued",
      .parameters =
          {operand("SOURCE", "A cache folder, a mirror folder, or any path inside a mount"),
           operand("DEST", "The folder for the copies; no file in it is overwritten"),
           option("--mirror-dir", "DIR", "The cache's mirror, for what the cache has lost"),
           flag("--discard", "Delete each file from the cache once it is copied; unmount first"),
           json_flag()},
      .run = run_recover,
  };
}

}  // namespace nearfs::tools
