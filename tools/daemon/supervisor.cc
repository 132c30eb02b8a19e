#include "tools/daemon/supervisor.h"

#include <spdlog/spdlog.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include <charconv>
#include <cstring>
#include <thread>

#include "cache/base/text.h"
#include "tools/daemon/daemon.h"
#include "tools/daemon/descriptor_table.h"
#include "tools/mounts/mountpoint.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

// The mounts are ended once this many daemons in a row have not lasted.
constexpr int kMostShortLives = 10;
constexpr std::chrono::seconds kLastingLife{10};
// SIGKILL comes from outside, and says nothing against the daemon, unless it comes at once.
constexpr std::chrono::milliseconds kLastingLifeIfKilled{100};
constexpr std::chrono::milliseconds kPauseAfterRefusal{300};

constexpr std::string_view kNewProgramWord = "new";
constexpr std::string_view kOldProgramWord = "old";

sigset_t supervisors_signals() {
  sigset_t signals;
  ::sigemptyset(&signals);
  for (const int signal : {SIGTERM, SIGINT, SIGHUP, SIGCHLD, kReadySignal, kHandedOverSignal})
    ::sigaddset(&signals, signal);
  return signals;
}

// The mountpoints are there for `ps`.
void exec_supervisor(const Launch& launch, int handover, std::optional<int> old_program) {
  std::vector<std::string> words{"nearfs", std::string(kTakeOverWord), std::to_string(handover),
                                 std::string(old_program ? kOldProgramWord : kNewProgramWord)};
  for (const LaunchedMount& mount : launch.mounts) words.push_back(mount.planned.mountpoint);
  std::vector<char*> arguments;
  arguments.reserve(words.size() + 1);
  for (std::string& word : words) arguments.push_back(word.data());
  arguments.push_back(nullptr);
  keep_across_exec({&handover, 1});
  if (old_program) {
    ::fexecve(*old_program, arguments.data(), environ);
  } else {
    ::execv(launch.program.c_str(), arguments.data());
  }
}

// How a daemon has left.
struct Ending {
  bool has_handed_over = false;
  int status = 0;                             // otherwise, as from wait()
  std::optional<cache::Duration> served_for;  // unset if it never came up

  std::string in_words() const {
    if (!WIFSIGNALED(status)) return "ended with status " + std::to_string(WEXITSTATUS(status));
    return "was killed by SIG" + cache::printable(::sigabbrev_np(WTERMSIG(status)) ?: "NAL");
  }
  bool has_lasted() const {
    const bool is_killed = WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL;
    return served_for >= (is_killed ? cache::Duration(kLastingLifeIfKilled) : kLastingLife);
  }
};

class Supervisor {
 public:
  Supervisor(cache::SharedFile file, Launch launch, AnnounceReady announce_ready)
      : file_(std::move(file)),
        launch_(std::move(launch)),
        announce_ready_(std::move(announce_ready)) {}

  // `plan` is for Succession::kFirst.
  cache::UserResult<> run(Succession succession, const MountPlan* plan = nullptr) {
    prepare_daemon_process();
    const sigset_t signals = supervisors_signals();
    ::pthread_sigmask(SIG_BLOCK, &signals, nullptr);
    std::signal(SIGCHLD, SIG_DFL);
    ::prctl(PR_SET_CHILD_SUBREAPER, 1);  // for the helpers that a killed daemon leaves

    for (int short_lives = 0;;) {
      const std::optional<Ending> ending = run_daemon_once(succession, plan);
      if (!ending || (!ending->has_handed_over && ending->status == 0)) return {};
      const std::shared_ptr<cache::Handover> handover = NEARFS_TRY(cache::Handover::open(file_));
      if (ending->has_handed_over) restart(*handover);
      const cache::UserError failure = failure_of(*ending, handover);
      if (!ending->served_for && succession == Succession::kFirst) return std::unexpected(failure);
      if (ending->served_for && !launch_.is_supervised) return std::unexpected(failure);
      short_lives = ending->has_lasted() ? 0 : short_lives + 1;
      const std::string obstacle = obstacle_to_going_on(handover, short_lives);
      if (!obstacle.empty()) return end_mounts(handover, failure.message + "; " + obstacle);
      if (!ending->served_for && succession == Succession::kRestart) fall_back(handover, failure);
      if (WIFEXITED(ending->status)) std::this_thread::sleep_for(kPauseAfterRefusal);
      last_failure_ = failure.message;
      succession = Succession::kCrash;
    }
  }

 private:
  bool stays() const { return launch_.is_supervised || !launch_.is_in_background; }

  // Nothing once the daemon is up, if this process is not to stay.
  std::optional<Ending> run_daemon_once(Succession succession, const MountPlan* plan) {
    const pid_t supervisor = ::getpid();
    const pid_t daemon = fork_sharing_descriptors();
    if (daemon == 0) be_daemon(supervisor, succession, plan);
    if (daemon < 0) return Ending{.status = W_EXITCODE(1, 0)};
    const sigset_t signals = supervisors_signals();
    Ending ending;
    for (std::optional<cache::SteadyTime> ready_at;;) {
      siginfo_t signal{};
      const int number = ::sigwaitinfo(&signals, &signal);
      if (ready_at) ending.served_for = cache::steady_now() - *ready_at;
      if (number == SIGTERM || number == SIGINT || number == SIGHUP) pass_on(number, daemon);
      if (number == SIGCHLD && reap(daemon, ending.status)) return ending;
      if (number == kHandedOverSignal && signal.si_pid == daemon) return Ending{true};
      if (number != kReadySignal || signal.si_pid != daemon) continue;
      if (!stays()) return std::nullopt;
      ready_at = cache::steady_now();
      announce(daemon);
    }
  }

  // An exception must not unwind into the copy of the supervisor's stack.
  // NOLINTNEXTLINE(bugprone-exception-escape)
  [[noreturn]] void be_daemon(pid_t supervisor, Succession succession,
                              const MountPlan* plan) noexcept {
    // Without --supervise, killing the process that was started kills the mount.
    if (stays() && !launch_.is_supervised) ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    const auto handover = cache::Handover::open(file_, launch_.is_supervised);
    if (!handover) ::_exit(1);
    const DaemonStart start{.handover = *handover,
                            .succession = succession,
                            .supervisor = stays() ? supervisor : 0,
                            .last_failure = last_failure_,
                            .is_in_background = launch_.is_in_background};
    const AnnounceReady tell = [supervisor] { return ::kill(supervisor, kReadySignal), true; };
    const cache::UserResult<> outcome = succession == Succession::kFirst
                                            ? run_daemon(launch_, *plan, start, tell)
                                            : run_next_daemon(start, tell);
    if (outcome) ::_exit(0);
    leave_failure(*handover, outcome.error());
    ::_exit(1);
  }

  // Whether the daemon is among the children that have ended.
  static bool reap(pid_t daemon, int& status) {
    bool has_ended = false;
    int found = 0;
    for (pid_t child = 0; (child = ::waitpid(-1, &found, WNOHANG | __WALL)) > 0;) {
      if (child == daemon) status = found;
      has_ended = has_ended || child == daemon;
    }
    return has_ended;
  }

  void pass_on(int signal, pid_t daemon) {
    ::kill(daemon, signal);
    if (signal == SIGHUP) return;
    is_stopping_ = true;
    if (!launch_.is_in_background) tell_systemd_of_stop();
  }

  void announce(pid_t daemon) {
    if (!launch_.is_in_background) ::sd_notify(0, "READY=1");  // does nothing without systemd
    const AnnounceReady once = std::exchange(announce_ready_, nullptr);
    if (once && !once()) pass_on(SIGTERM, daemon);
  }

  static void leave_failure(const std::shared_ptr<cache::Handover>& handover,
                            cache::UserError error) {
    cache::Note note;
    cache::Notes(handover).put(note, StartFailure{std::move(error)});
    note.leave();
  }

  static cache::UserError failure_of(const Ending& ending,
                                     const std::shared_ptr<cache::Handover>& handover) {
    const auto noted = cache::Notes(handover).take_one<StartFailure>();
    if (noted) return noted->value.error;
    return {"the daemon " + ending.in_words() + (ending.served_for ? "" : " while it started")};
  }

  // The descriptor, which stays open and noted.
  static int old_program_in(cache::Handover& handover) {
    auto noted = handover.take({ProgramNote::kKind});
    if (noted.empty()) return -1;
    noted.back().note.leave();
    return noted.back().descriptor.release();
  }

  [[noreturn]] void restart(cache::Handover& handover) const {
    if (is_stopping_) ::kill(::getpid(), SIGTERM);  // stays pending, for the new daemon
    exec_successor(launch_, file_->get(), old_program_in(handover), handover.descriptors());
  }

  // Returns only if the old program cannot be run.
  void fall_back(const std::shared_ptr<cache::Handover>& handover,
                 const cache::UserError& failure) const {
    leave_failure(handover, failure);
    keep_across_exec(handover->descriptors());
    if (is_stopping_) ::kill(::getpid(), SIGTERM);
    exec_supervisor(launch_, file_->get(), old_program_in(*handover));
  }

  std::string obstacle_to_going_on(const std::shared_ptr<cache::Handover>& handover,
                                   int short_lives) const {
    const std::vector<MountNote> mounts = cache::Notes(handover).peek<MountNote>();
    const bool is_paused = !handover->peek({cache::NoteKind::kPause}).empty();
    if (is_stopping_ || mounts.empty()) return "it was stopping";
    if (short_lives >= kMostShortLives)
      return std::to_string(short_lives) + " daemons in a row have not lasted";
    if (!handover->is_complete()) return "its notes for a successor had found no room";
    if (!is_paused && !launch_.is_supervised) return "it had begun to serve, without --supervise";
    if (!is_paused && !std::ranges::all_of(mounts, &MountNote::can_resend))
      return "only Linux 6.9 and later can send its requests to a new one";
    return "";
  }

  // Callers get an error at once, and the mountpoints are free for the next mount.
  cache::UserResult<> end_mounts(const std::shared_ptr<cache::Handover>& handover,
                                 const std::string& cause) const {
    const std::string message =
        cause + ", so the mount has been ended; dirty data stays in the cache for the next one";
    const std::vector<MountNote> mounts = cache::Notes(handover).peek<MountNote>();
    // First, while the device numbers cannot be given to other mounts.
    const cache::UserResult<MountTable> table = MountTable::read();
    std::vector<std::filesystem::path> origins;
    origins.reserve(launch_.mounts.size());
    for (const LaunchedMount& mount : launch_.mounts) origins.push_back(mount.planned.origin);
    close_strays({file_->get()}, origins);
    for (const MountNote& noted : mounts) {
      const Mount* const mount = table ? table->nearfs_at(noted.mountpoint) : nullptr;
      if (mount == nullptr || mount->device != noted.device) continue;
      abort_connection(*mount);  // a helper of the dead daemon may be waiting in a notice
      std::ignore = clear_dead_mount(*mount);
    }
    if (launch_.is_in_background || !launch_.log_file.empty()) {
      if (const auto log = Log::start(log_options_of(launch_))) spdlog::error("{}", message);
    }
    return cache::refuse(message);
  }

  const cache::SharedFile file_;
  const Launch launch_;
  AnnounceReady announce_ready_;  // until the first daemon is up
  std::string last_failure_;
  bool is_stopping_ = false;
};

}  // namespace

cache::UserResult<> run_supervised(const Launch& launch, const MountPlan& plan,
                                   const AnnounceReady& announce_ready) {
  return Supervisor(NEARFS_TRY(cache::Handover::create_file()), launch, announce_ready)
      .run(Succession::kFirst, &plan);
}

void exec_successor(const Launch& launch, int handover, int old_program,
                    std::span<const int> descriptors) {
  keep_across_exec(descriptors);
  exec_supervisor(launch, handover, std::nullopt);
  exec_supervisor(launch, handover, old_program);
  ::_exit(1);
}

cache::UserResult<> run_successor(std::span<const std::string> words) {
  ::prctl(PR_SET_NAME, "nearfs");  // and not the number of the old program's descriptor
  int descriptor = -1;
  if (words.size() >= 2)
    std::from_chars(words[0].data(), words[0].data() + words[0].size(), descriptor);
  const auto file = std::make_shared<const cache::Descriptor>(descriptor);
  const std::vector<Launch> launches =
      cache::Notes(NEARFS_TRY(cache::Handover::open(file))).peek<Launch>();
  if (launches.empty()) return cache::refuse("the handover does not say what is mounted");
  const cache::UserResult<> outcome =
      Supervisor(file, launches.back(), nullptr)
          .run(words[1] == kNewProgramWord ? Succession::kRestart : Succession::kFallBack);
  // A daemon that lives on shares the descriptor, so it must not be closed.
  if (outcome) ::_exit(0);
  return outcome;
}

}  // namespace nearfs::tools
