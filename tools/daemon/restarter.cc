#include "tools/daemon/restarter.h"

#include <fcntl.h>
#include <spdlog/spdlog.h>
#include <unistd.h>

#include "tools/daemon/descriptor_table.h"
#include "tools/daemon/restart_check.h"
#include "tools/daemon/served_mount.h"
#include "tools/daemon/supervisor.h"

namespace nearfs::tools {
namespace {

// For the calls that are under way to end. All others wait meanwhile.
constexpr std::chrono::seconds kLongestDrain{5};
constexpr std::chrono::seconds kPatienceWithCommands{2};

std::unexpected<cache::UserError> not_restarted(cache::UserError cause) {
  spdlog::warn("not restarted: {}", cause.message);
  cause.message = "not restarted, and the old daemon goes on: " + cause.message;
  return std::unexpected(std::move(cause));
}

std::unexpected<cache::UserError> refuse_for_hung_call() {
  return cache::refuse("a call hangs at the origin; try again once that answers");
}

}  // namespace

void Restarter::begin(RestartOutcome outcome) {
  const MutexLock lock(mutex_);
  for (LaunchedMount& mount : launch_.mounts) mount.is_new = false;
  cache::Notes(start_.handover).put(note_, launch_);
  outcome_ = std::move(outcome);
  begun_.notify_all();
}

void Restarter::note_reload(const std::filesystem::path& file, ConfigText text) {
  const MutexLock lock(mutex_);
  launch_.config_file = file;
  launch_.reloaded = std::move(text);
  cache::Notes(start_.handover).put(note_, launch_);
}

void Restarter::note_end_of(const std::filesystem::path& mountpoint) {
  const MutexLock lock(mutex_);
  // The last stays, since a supervisor finds the log by it.
  if (launch_.mounts.size() == 1) return;
  std::erase_if(launch_.mounts,
                [&](const LaunchedMount& mount) { return mount.planned.mountpoint == mountpoint; });
  if (note_) cache::Notes(start_.handover).put(note_, launch_);
}

RestartOutcome Restarter::outcome() {
  MutexLock lock(mutex_);
  begun_.wait_for(lock, kQuickTimeout, [this]() REQUIRES(mutex_) { return outcome_.has_value(); });
  return outcome_.value_or(RestartOutcome());
}

cache::UserResult<Empty> Restarter::ask(const RestartQuery& query, Reply<RestartProgress>& reply) {
  if (is_busy_.exchange(true)) return cache::refuse("another restart is under way; wait for it");
  const std::shared_ptr<void> idle_again(nullptr, [this](void*) { is_busy_ = false; });
  MutexLock lock(mutex_);
  Launch launch = launch_;
  lock.unlock();
  if (!query.file.empty()) launch.config_file = query.file;

  const auto checked = check_restart(launch, [&] { return reply.cancelled(); });
  if (!checked) return not_restarted(checked.error());
  reply.send_progress({.lines = checked->lines, .is_accepted = checked->next_launch.has_value()});
  if (!checked->next_launch) {
    for (const std::string& line : checked->lines) spdlog::error("{}", cache::printable(line));
    return not_restarted({"the installed nearfs has refused", checked->is_usage});
  }

  lock.lock();
  auto answer = asked_.emplace(*checked->next_launch).answer.get_future();
  lock.unlock();
  signals_.wake();
  while (answer.wait_for(std::chrono::milliseconds(20)) != std::future_status::ready) {
    const MutexLock withdrawing(mutex_);
    if (asked_ && reply.cancelled()) {
      asked_.reset();
      return not_restarted({"the mount is ending"});
    }
  }
  const cache::UserResult<> paused = answer.get();
  if (!paused) return not_restarted(paused.error());
  return Empty();
}

bool Restarter::has_supervisor() const {
  return start_.supervisor != 0 && ::getppid() == start_.supervisor;
}

cache::UserResult<> Restarter::check_moment(cache::Cache& cache,
                                            std::list<ServedMount>& mounts) const {
  for (ServedMount& mount : mounts) {
    if (!mount.has_ended() && mount.shutdown().has_begun())
      return cache::refuse("a mount of this daemon is ending; try again once it has");
  }
  if (!start_.handover->is_complete())
    return cache::refuse("its notes for a successor have found no room; unmount and mount again");
  // A change could land on top of the new daemon's. And in the foreground this very process must
  // exec, which waits for all its threads.
  const bool must_exec = !has_supervisor() && !start_.is_in_background;
  if (cache.has_stuck_change() || (must_exec && cache.has_stuck_call()))
    return refuse_for_hung_call();
  return {};
}

cache::UserResult<> Restarter::pause(cache::Cache& cache, std::list<ServedMount>& mounts) const {
  NEARFS_TRY(check_moment(cache, mounts));
  for (ServedMount& mount : mounts) mount.with_session(&fuse::Session::flush_writers);
  cache.prepare_to_hand_over();

  for (ServedMount& mount : mounts) mount.with_session(&fuse::Session::begin_pause);
  const auto deadline = std::chrono::steady_clock::now() + kLongestDrain;
  cache::UserResult<> paused;
  for (ServedMount& mount : mounts) {
    mount.with_session([&](fuse::Session& session) {
      if (session.await_pause(deadline)) return;
      paused = cache::refuse("a program's call has not ended within " +
                             std::to_string(kLongestDrain.count()) +
                             " seconds; 'nearfs status' shows whether the origin answers");
    });
  }
  if (paused && !cache.pause_changes(deadline)) paused = refuse_for_hung_call();
  if (paused) paused = check_moment(cache, mounts);
  if (paused) return {};
  cache.resume_changes();
  for (ServedMount& mount : mounts) mount.with_session(&fuse::Session::go_on);
  return paused;
}

void Restarter::run_if_asked(cache::Cache& cache, std::list<ServedMount>& mounts) {
  MutexLock lock(mutex_);
  std::optional<Asked> asked = std::exchange(asked_, std::nullopt);
  lock.unlock();
  if (!asked) return;
  const auto old_program = cache::Descriptor::adopt(::open("/proc/self/exe", O_PATH | O_CLOEXEC));
  const cache::UserResult<> paused =
      old_program
          ? pause(cache, mounts)
          : cache::refuse("cannot open its own program: " + cache::describe(old_program.error()));
  asked->answer.set_value(paused);
  if (!paused) return;

  spdlog::info("restarting: handing the mounts over to a new daemon");
  const auto deadline = std::chrono::steady_clock::now() + kPatienceWithCommands;
  for (ServedMount& mount : mounts) mount.hold_commands(deadline);
  std::vector<fuse::Session*> sessions;
  for (ServedMount& mount : mounts) {
    if (fuse::Session* const session = mount.keep_session()) sessions.push_back(session);
  }
  std::ranges::for_each(sessions, &fuse::Session::flush_writers);
  cache.hand_over();
  std::ranges::for_each(sessions, &fuse::Session::hand_over);
  leave(asked->next_launch, old_program->get());
}

void Restarter::leave(const std::string& next_launch, int old_program) {
  const cache::Notes notes(start_.handover);
  cache::Note next;
  cache::Note program;
  notes.put_bytes(next, cache::NoteKind::kNextLaunch, next_launch);
  notes.put(program, ProgramNote(), old_program);
  const MutexLock lock(mutex_);
  const std::vector<int> descriptors = start_.handover->seal();
  hang_up_own_sockets();
  if (has_supervisor() && ::kill(start_.supervisor, kHandedOverSignal) == 0) ::_exit(0);
  // In a new process if nobody waits for this one, which a thread that hangs may keep from ending.
  if (start_.is_in_background && ::_Fork() > 0) ::_exit(0);
  exec_successor(launch_, start_.handover->file()->get(), old_program, descriptors);
}

}  // namespace nearfs::tools
