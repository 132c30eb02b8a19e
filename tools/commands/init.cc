#include <fcntl.h>
#include <unistd.h>

#include <ostream>

#include "cache/base/descriptor.h"
#include "tools/commands/commands.h"
#include "tools/mounts/paths.h"
#include "tools/reports/json.h"

namespace nearfs::tools {
namespace {

// Each example works alone, and with all the others.
constexpr std::string_view kStartingConfig =
    R"(## Settings for nearfs. Every key is optional. To use an example, remove its "# ".
##   nearfs check FILE           finds mistakes
##   nearfs reload MOUNTPOINT    applies an edit
##   nearfs explain PATH         shows which rule decides for a file
version: 1

cache:
  size: 10%                    ## of the cache's disk, or a size such as 200GiB
  # dir: ~/.cache/nearfs/data  ## a folder on a fast disk, for this cache only
  # min_free: 5%               ## to leave free on that disk
  # write_space: 50%           ## of the cache, for data that has yet to reach the origin

revalidate: 5s                 ## how soon a change at the origin is seen; also 0, never
# serve_stale: 1h              ## after that, answer at once for this long, and check behind
# write: through               ## for files whose rule names no write mode
# destage_delay: 5s            ## how long `back` and `deferred` may keep the origin waiting

## An open that matches an entry reads what is cached, but adds nothing.
exclude:
  # - {path: "*.tmp"}
  # - {app: [rsync, restic, clamscan]}

## The first rule that matches decides. With no match, the defaults apply.
rules:
  # - name: models
  #   match: {path: "models/**", extension: [safetensors, gguf]}
  #   cache: file              ## auto, file, block or none
  #   pin: true                ## fetched after mounting, and never evicted
  # - name: logs
  #   match: {regex: '\.log(\.\d+)?$', min_size: 1MiB}
  #   compress: zstd
  #   priority: 1              ## 0 to 9, default 5; the lowest is evicted first
  # - name: database
  #   match: {app: postgres}
  #   cache: block
  #   page_size: 8KiB
  #   prefetch: none
  #   write: back              ## through, around, back, deferred or local
  #   tenant: db

## Who shares a full cache. Files that no rule gives to a tenant are `default`'s.
tenants:
  # db: {shares: 3000, target_hit_ratio: 95%}
  # default: {shares: 1000}

monitoring:
  # listen: 9478               ## serves /metrics to Prometheus, on loopback

## For `nearfs mount --config FILE` alone: several origins on one cache.
mounts:
  # - {origin: /mnt/nas, mountpoint: /data}
  # - {origin: /mnt/archive, mountpoint: /archive, options: ro}
)";

cache::Result<> write_starting_config(const std::string& file, bool overwrite) {
  constexpr mode_t kBeforeUmask = 0666;
  const cache::Descriptor out = NEARFS_TRY(cache::Descriptor::adopt(
      ::open(file.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC | (overwrite ? O_TRUNC : O_EXCL),
             kBeforeUmask)));
  for (std::string_view rest = kStartingConfig; !rest.empty();) {
    const ssize_t count = ::write(out.get(), rest.data(), rest.size());
    if (count < 0) {
      const auto failure = cache::fail_with_errno();
      if (!overwrite) ::unlink(file.c_str());  // or it would stand in the way of the next try
      return failure;
    }
    rest.remove_prefix(static_cast<std::size_t>(count));
  }
  return {};
}

cache::UserResult<> run_init(const Arguments& arguments, const Console& console) {
  const std::string file = arguments.has("FILE") ? arguments.get("FILE") : "nearfs.yaml";
  if (file != "-") {
    const cache::Result<> written = write_starting_config(file, arguments.has("--force"));
    if (cache::failed_with(written, EEXIST)) {
      return cache::refuse(quote(file) +
                           " exists; name another file, or overwrite it with --force");
    }
    if (!written) {
      return cache::refuse("cannot write " + quote(file) + ": " + cache::describe(written.error()) +
                           "; name another file, or - for standard output");
    }
  }
  if (arguments.has("--json")) {
    console.results << json_text({{"file", file}, {"text", kStartingConfig}}) << '\n';
  } else if (file == "-") {
    console.results << kStartingConfig;
  } else {
    console.results << "wrote " << quote(file)
                    << "; edit it, and give it to 'nearfs mount' with --config\n";
  }
  return {};
}

}  // namespace

Command init_command() {
  return {
      .name = "init",
      .summary = "Write a short commented config to start from",
      .example = "nearfs init lab.yaml",
      .parameters = {optional_operand(
                         "FILE", "Where to write it; - is standard output (default: nearfs.yaml)"),
                     flag("--force", "Overwrite the file if it exists"), json_flag()},
      .run = run_init,
  };
}

}  // namespace nearfs::tools
