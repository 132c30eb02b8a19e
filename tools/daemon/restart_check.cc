// The question is the handover's format, as a line of text, and then the Launch. The answer is
// lines for the user and, unless it is a refusal, a NUL and the next Launch.
#include "tools/daemon/restart_check.h"

#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <iostream>
#include <sstream>

#include "cache/base/text.h"
#include "cache/cache.h"
#include "tools/daemon/descriptor_table.h"
#include "tools/mounts/mountpoint.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

constexpr int kCannotRun = 127;

// A plain fork would copy every descriptor, and closing the copies would flush files at the origin,
// with nobody to hear of an error. So the child drops all but the standard ones without copying
// them, and gets its socket as one of those.
cache::Result<pid_t> start_check(const std::filesystem::path& program, cache::Descriptor socket) {
  std::string name = "nearfs";
  std::string word(kCheckRestartWord);
  const std::array<char*, 3> arguments{name.data(), word.data(), nullptr};
  NEARFS_TRY(cache::checked(::dup2(socket.get(), STDIN_FILENO)));
  const pid_t child = fork_sharing_descriptors();
  if (child < 0) return cache::fail_with_errno();
  if (child > 0) return child;
  if (::syscall(SYS_close_range, STDERR_FILENO + 1, ~0U, CLOSE_RANGE_UNSHARE) == 0 ||
      ::syscall(SYS_unshare, CLONE_FILES) == 0) {
    for (const int stream : {STDOUT_FILENO, STDERR_FILENO})
      ::syscall(SYS_dup3, STDIN_FILENO, stream, 0);
    ::syscall(SYS_execve, program.c_str(), arguments.data(), environ);
  }
  ::syscall(SYS_exit_group, kCannotRun);
  std::unreachable();
}

struct CheckOutput {
  std::string text;
  int status = 0;
};

// This process has the other end of the socket too, so only the child's exit ends the answer.
cache::Result<CheckOutput> converse(pid_t child, const cache::Descriptor& socket,
                                    std::string_view question,
                                    const std::function<bool()>& is_cancelled) {
  CheckOutput output;
  std::array<char, 16384> buffer{};
  for (bool has_ended = false; !has_ended;) {
    if (is_cancelled()) ::kill(child, SIGKILL);
    has_ended = ::waitpid(child, &output.status, WNOHANG) != 0;
    if (!question.empty()) {
      const ssize_t sent = ::send(socket.get(), question.data(), question.size(), MSG_DONTWAIT);
      if (sent > 0) question.remove_prefix(static_cast<std::size_t>(sent));
      if (question.empty()) ::shutdown(socket.get(), SHUT_WR);
    }
    for (ssize_t count = 0;
         (count = ::recv(socket.get(), buffer.data(), buffer.size(), MSG_DONTWAIT)) > 0;) {
      output.text.append(buffer.data(), static_cast<std::size_t>(count));
    }
    pollfd readable{.fd = socket.get(), .events = POLLIN};
    if (!has_ended) ::poll(&readable, 1, 2);
  }
  return output;
}

cache::Result<CheckOutput> run_check(const Launch& launch,
                                     const std::function<bool()>& is_cancelled) {
  std::array<int, 2> ends{};
  NEARFS_TRY(cache::checked(::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data())));
  const cache::Descriptor ours(ends[0]);
  const pid_t child = NEARFS_TRY(start_check(launch.program, cache::Descriptor(ends[1])));
  const std::string question =
      std::to_string(cache::kHandoverFormat) + "\n" + cache::encode(launch);
  cache::Result<CheckOutput> output = converse(child, ours, question, is_cancelled);
  ::dup2(cache::Descriptor(::open("/dev/null", O_RDONLY | O_CLOEXEC)).get(), STDIN_FILENO);
  return output;
}

// A mount keeps its origin and its options for as long as the kernel has it. Entries that are new
// to the list are added to `plan`.
cache::UserResult<> follow_list(const config::Config& old, MountPlan& plan,
                                const Console& console) {
  const std::vector<config::MountEntry>& entries = plan.config.mounts;
  for (PlannedMount& mount : plan.mounts) {
    const auto listed =
        std::ranges::find(entries, mount.entry.mountpoint, &config::MountEntry::mountpoint);
    const bool is_same = listed != entries.end() && listed->origin == mount.entry.origin &&
                         listed->options == mount.entry.options;
    if (is_same) mount.entry = *listed;
    if (is_same) continue;
    console.say(quote(mount.mountpoint) +
                " has changed in 'mounts' or left it, and stays as it is until it is unmounted");
  }
  MountPlan added = plan;
  added.mounts.clear();
  for (const config::MountEntry& entry : entries) {
    const auto is_at = [&](const config::MountEntry& one) {
      return one.mountpoint == entry.mountpoint;
    };
    // One that was listed and is not mounted has been unmounted on purpose.
    if (std::ranges::any_of(old.mounts, is_at) ||
        std::ranges::any_of(plan.mounts, is_at, &PlannedMount::entry)) {
      continue;
    }
    NEARFS_TRY(ensure_mountpoint_free(entry.mountpoint));
    added.mounts.push_back(NEARFS_TRY(plan_mount(entry, plan.option_flags)));
  }
  added = NEARFS_TRY(look_up_origins(added, UserAccount::current()));
  plan.mounts.insert(plan.mounts.end(), added.mounts.begin(), added.mounts.end());
  return {};
}

cache::UserResult<Launch> next_launch(Launch launch, const Console& console) {
  MountPlan plan = NEARFS_TRY(launch.plan());
  Settings settings =
      plan.source.file.empty()
          ? settings_from(plan.source, launch.reloaded.value_or(launch.started_with))
          : read_settings(plan.source);
  print_findings(settings.report, console.errors);
  if (!settings.report.valid) return cache::refuse_usage("");
  const config::Config old = std::exchange(plan.config, std::move(settings.config));
  plan.config_text = std::move(settings.text);
  plan.mirror_dir = plan.config.cache.mirror_dir.value_or("");

  // The kernel's nodes are files of this cache, and it never again asks to open one.
  std::vector<std::string>& needs_remount = settings.report.needs_remount;
  config::CacheSettings& cache = plan.config.cache;
  if (const auto dir = std::exchange(cache.dir, old.cache.dir);
      dir != old.cache.dir && dir != plan.cache_dir)
    needs_remount.emplace_back("cache.dir");
  if (std::exchange(cache.skip_opens, old.cache.skip_opens) != old.cache.skip_opens)
    needs_remount.emplace_back("cache.skip_opens");

  // Their origins have been resolved, and a restart must not wait for them.
  for (PlannedMount& mount : plan.mounts) mount.origin_is_away = true;
  const std::size_t mounted = plan.mounts.size();
  if (plan.is_from_list) NEARFS_TRY(follow_list(old, plan, console));
  name_shared_namespaces(plan);
  plan = NEARFS_TRY(check_plan(plan, UserAccount::current()));
  if (const auto marker = cache::CacheMarker::read(plan.cache_dir);
      marker && !marker->is_readable())
    return cache::refuse("the cache has " + marker->format_line() +
                         ", which this nearfs cannot read");

  for (const std::string& note : reload_notes(settings.report)) console.say(note);
  launch.record(plan);
  for (LaunchedMount& mount : std::span(launch.mounts).subspan(mounted)) mount.is_new = true;
  return launch;
}

}  // namespace

cache::UserResult<CheckedRestart> check_restart(const Launch& launch,
                                                const std::function<bool()>& is_cancelled) {
  const cache::Result<CheckOutput> output = run_check(launch, is_cancelled);
  if (!output) return cache::refuse("cannot start a process: " + cache::describe(output.error()));
  const std::size_t end = output->text.find('\0');
  CheckedRestart checked{.is_usage = output->status == W_EXITCODE(2, 0)};
  std::istringstream said(output->text.substr(0, end));
  for (std::string line; std::getline(said, line);) checked.lines.push_back(std::move(line));
  if (output->status == 0 && end != std::string::npos)
    checked.next_launch = output->text.substr(end + 1);
  if (checked.next_launch || !checked.lines.empty()) return checked;
  return cache::refuse(quote(launch.program) + (output->status == W_EXITCODE(kCannotRun, 0)
                                                    ? " cannot be run; install nearfs there"
                                                    : " has not said that it can take over"));
}

cache::UserResult<> answer_restart_check(const Console& console) {
  std::string format;
  std::getline(std::cin, format);
  if (format != std::to_string(cache::kHandoverFormat))
    return cache::Handover::refuse_format(cache::printable(format));
  std::ostringstream rest;
  rest << std::cin.rdbuf();
  const std::optional<Launch> launch = cache::decode<Launch>(rest.str());
  if (!launch) return cache::refuse("the daemon's description of its mounts is malformed");
  const Launch next = NEARFS_TRY(next_launch(*launch, console));
  console.results << '\0' << cache::encode(next);
  return {};
}

}  // namespace nearfs::tools
