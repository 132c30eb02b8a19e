#include <fcntl.h>
#include <libmount.h>
#include <sched.h>
#include <sys/mount.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include "cache/base/descriptor.h"
#include "tools/cli/destaging.h"
#include "tools/mounts/mount_options.h"
#include "tools/mounts/mountpoint.h"
#include "tools/mounts/paths.h"
#include "tools/system/entry_points.h"

namespace nearfs::tools {
namespace {

constexpr int kWrongInvocation = 1;
constexpr int kMountFailure = 32;

struct HelperCall {
  std::vector<std::string> operands;
  std::string flags;
  std::vector<std::string> options;
};

cache::UserResult<> enter_namespace(const char* path) {
  const cache::Descriptor space(::open(path, O_RDONLY | O_CLOEXEC));
  if (space && ::setns(space.get(), CLONE_NEWNS) == 0) return {};
  const cache::Errno error{errno};
  return cache::refuse("cannot enter the mount namespace " + quote(path) + ": " +
                       cache::describe(error) + "; check it, and that you are root");
}

// Enters the namespace of -N, if there is one.
cache::UserResult<HelperCall> take_call(std::span<char*> arguments, const char* letters,
                                        std::size_t operands, const std::string& usage) {
  HelperCall call;
  opterr = 0;
  const auto count = static_cast<int>(arguments.size());
  // NOLINTNEXTLINE(concurrency-mt-unsafe): there is one thread
  for (int letter = 0; (letter = ::getopt(count, arguments.data(), letters)) != -1;) {
    if (letter == '?') return cache::refuse_usage("usage: " + usage);
    if (letter == 'N') NEARFS_TRY(enter_namespace(optarg));
    if (letter == 'o') std::ranges::move(split_at_commas(optarg), std::back_inserter(call.options));
    call.flags += static_cast<char>(letter);
  }
  call.operands.assign(arguments.begin() + optind, arguments.end());
  if (call.operands.size() != operands) return cache::refuse_usage("usage: " + usage);
  return call;
}

// The words of `nearfs mount` that an option stands for, such as --cache-dir X for cache_dir=X.
std::vector<std::string> own_flag_of(const std::string& option) {
  static constexpr auto kOwn =
      std::to_array<std::string_view>({"config", "cache-dir", "size", "write", "adopt-origin",
                                       "supervise", "log-file", "log-size", "log-level"});
  const std::size_t equals = option.find('=');
  std::string name = option.substr(0, equals);
  std::ranges::replace(name, '_', '-');
  if (std::ranges::count(kOwn, name) == 0) return {};
  if (equals == std::string::npos) return {"--" + name};
  std::string value = option.substr(equals + 1);
  if (value.size() > 1 && value.starts_with('"') && value.ends_with('"'))
    value = value.substr(1, value.size() - 2);
  return {"--" + name, value};
}

std::vector<std::string> mount_words(const HelperCall& call) {
  std::vector<std::string> words{"mount", "--syslog"};
  const bool is_sloppy = call.flags.contains('s');
  for (const std::string& option : call.options) {
    const std::vector<std::string> own = own_flag_of(option);
    words.insert(words.end(), own.begin(), own.end());
    if (own.empty() && (!is_sloppy || is_known_mount_option(option)))
      words.insert(words.end(), {"-o", option});
  }
  words.insert(words.end(), {"--", call.operands[0], call.operands[1]});
  return words;
}

cache::UserResult<Mount> nearfs_mounted_at(const std::string& mountpoint) {
  const MountTable table = NEARFS_TRY(MountTable::read());
  const Mount* mount = table.nearfs_at(NEARFS_TRY(table.resolve(mountpoint)));
  if (mount != nullptr) return *mount;
  return cache::refuse("nearfs is not mounted at " + quote(mountpoint) +
                       "; 'findmnt' lists what is");
}

cache::UserResult<> change_flags(const HelperCall& call) {
  const Mount mount = NEARFS_TRY(nearfs_mounted_at(call.operands[1]));
  const cache::Result<> changed =
      cache::checked(::mount(nullptr, mount.mountpoint.c_str(), nullptr,
                             MS_REMOUNT | mount_flags_of(call.options), nullptr));
  if (changed) return {};
  return cache::refuse("cannot remount " + quote(mount.mountpoint) + ": " +
                       cache::describe(changed.error()) +
                       "; that takes root, and for 'ro' no file may be open for writing");
}

int helper_status(const cache::UserResult<>& outcome, const Console& console) {
  if (outcome) return 0;
  if (!outcome.error().message.empty()) console.say(outcome.error().message);
  return outcome.error().is_usage ? kWrongInvocation : kMountFailure;
}

// Without an entry in libmount's own table, root's umount asks statfs for the type, is told "fuse",
// and never finds our helper.
void register_with_libmount(const Mount& mount, bool needs_network) {
  const std::unique_ptr<libmnt_fs, void (*)(libmnt_fs*)> entry(::mnt_new_fs(), ::mnt_unref_fs);
  const std::unique_ptr<libmnt_update, void (*)(libmnt_update*)> update(::mnt_new_update(),
                                                                        ::mnt_free_update);
  if (!entry || !update) return;
  ::mnt_fs_set_source(entry.get(), mount.source.c_str());
  ::mnt_fs_set_target(entry.get(), mount.mountpoint.c_str());
  ::mnt_fs_set_options(entry.get(), needs_network ? "x-nearfs,_netdev" : "x-nearfs");
  if (::mnt_update_set_fs(update.get(), 0, nullptr, entry.get()) == 0)
    ::mnt_update_table(update.get(), nullptr);
}

cache::UserResult<> mount_for_helper(const Program& program, std::span<char*> arguments,
                                     const Console& console) {
  const HelperCall call =
      NEARFS_TRY(take_call(arguments, "sfnvN:o:t:", 2,
                           "mount.nearfs ORIGIN MOUNTPOINT [-sfnv] [-N NAMESPACE] [-o OPTIONS]"));
  if (call.flags.contains('f')) return {};  // mount -f does everything but the mount itself
  if (std::ranges::count(call.options, "remount") > 0) return change_flags(call);
  if (const ExitStatus status = run_command_line(program, mount_words(call), console);
      status != ExitStatus::kDone)
    return std::unexpected(cache::UserError{.is_usage = status == ExitStatus::kUsage});
  const cache::UserResult<Mount> mount = nearfs_mounted_at(call.operands[1]);
  if (mount && ::geteuid() == 0 && !call.flags.contains('n'))
    register_with_libmount(*mount, std::ranges::count(call.options, "_netdev") > 0);
  return {};
}

cache::UserResult<> unmount_for_helper(std::span<char*> arguments, const Console& console) {
  const HelperCall call = NEARFS_TRY(
      take_call(arguments, "flnrvN:t:", 1, "umount.nearfs MOUNTPOINT [-flnrv] [-N NAMESPACE]"));
  const MountTable table = NEARFS_TRY(MountTable::read());
  const Mount mount = NEARFS_TRY(nearfs_mounted_at(call.operands[0]));
  if (call.flags.contains('l')) return remove_mount(mount, Removal::kEvenIfBusy);
  return unmount(table, mount,
                 {.leaves_dirty_data = call.flags.contains('f'), .is_for_umount = true}, console);
}

}  // namespace

int run_mount_helper(const Program& program, std::span<char*> arguments, const Console& console) {
  return helper_status(mount_for_helper(program, arguments, console), console);
}

int run_umount_helper(std::span<char*> arguments, const Console& console) {
  return helper_status(unmount_for_helper(arguments, console), console);
}

}  // namespace nearfs::tools
