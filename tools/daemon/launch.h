// How a daemon was started, in the form in which the handover keeps it, so that the next one starts
// in the same way. Plain values.
#pragma once

#include "cache/base/handover.h"
#include "tools/daemon/log.h"
#include "tools/mounts/mount_plan.h"

namespace nearfs::tools {

// Why a daemon is starting.
enum class Succession : std::uint8_t {
  kFirst,
  kRestart,
  kFallBack,  // a restart has failed, so this is the old program again, with the old config
  kCrash,
};

struct LaunchedMount {
  PlannedMount planned;
  bool is_new = false;  // the restart is to mount it

  static auto fields(auto& self, auto& visit) {
    auto& entry = self.planned.entry;
    return visit(self.planned.origin, self.planned.mountpoint, self.planned.options,
                 self.planned.shared_namespace, entry.origin, entry.mountpoint, entry.options,
                 entry.shared_namespace, self.is_new);
  }
};

struct Launch {
  static constexpr cache::NoteKind kKind = cache::NoteKind::kLaunch;

  // The path by which it was run. That may be a link, which an upgrade points elsewhere.
  std::filesystem::path program;
  bool is_supervised = false;
  bool is_in_background = false;
  LogStyle log_style;

  // The rest is set by record().
  std::vector<LaunchedMount> mounts;
  bool is_from_list = false;
  std::vector<std::string> option_flags;
  std::filesystem::path cache_dir;
  std::filesystem::path mirror_dir;
  std::filesystem::path log_file;
  std::filesystem::path config_file;  // in force
  std::optional<std::filesystem::path> cache_dir_flag;
  std::optional<std::string> size_flag;
  std::optional<config::WriteMode> write_flag;
  // The file may have been edited since, and a crash must not apply that.
  ConfigText started_with;
  std::optional<ConfigText> reloaded;
  // These two stay as they were for as long as the kernel has the mounts, whatever the texts say.
  std::optional<std::filesystem::path> configured_cache_dir;
  bool skips_opens = false;

  void record(const MountPlan& plan);
  // What it was recorded from, with any reload applied. This looks at no file.
  cache::UserResult<MountPlan> plan() const;

  static auto fields(auto& self, auto& visit) {
    return visit(self.program, self.is_supervised, self.is_in_background, self.log_style,
                 self.mounts, self.is_from_list, self.option_flags, self.cache_dir, self.mirror_dir,
                 self.log_file, self.config_file, self.cache_dir_flag, self.size_flag,
                 self.write_flag, self.started_with, self.reloaded, self.configured_cache_dir,
                 self.skips_opens);
  }
};

// For Launch::program, in the process that the user has started.
std::filesystem::path path_of_this_program();

// One mount that a daemon serves. Its descriptor, if any, is the mountpoint's lock.
struct MountNote {
  static constexpr cache::NoteKind kKind = cache::NoteKind::kMount;

  std::filesystem::path mountpoint;
  std::string device;
  bool can_resend = false;

  static auto fields(auto& self, auto& visit) {
    return visit(self.mountpoint, self.device, self.can_resend);
  }
};

// Why a daemon that a supervisor had started has not come up.
struct StartFailure {
  static constexpr cache::NoteKind kKind = cache::NoteKind::kStartFailure;

  cache::UserError error;

  static auto fields(auto& self, auto& visit) {
    return visit(self.error.message, self.error.is_usage);
  }
};

// Its descriptor is the old program, during a restart.
using ProgramNote = cache::BareNote<cache::NoteKind::kProgram>;

}  // namespace nearfs::tools
