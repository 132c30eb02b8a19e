// The old daemon's side of `nearfs restart`, and its note of how it was launched. Thread-safe.
#pragma once

#include <future>
#include <list>

#include "cache/cache.h"
#include "tools/control/requests.h"
#include "tools/control/server.h"
#include "tools/daemon/daemon.h"
#include "tools/daemon/process.h"

namespace nearfs::tools {

class ServedMount;

class Restarter {
 public:
  // `signals` is woken when there is something for run_if_asked() to do.
  Restarter(Launch launch, const DaemonStart& start, const SignalWaiter& signals)
      : start_(start), signals_(signals), launch_(std::move(launch)) {}

  // Once the daemon is up. `outcome` is what `nearfs restart` is told, if that has started it.
  void begin(RestartOutcome outcome);
  void note_reload(const std::filesystem::path& file, ConfigText text);
  void note_end_of(const std::filesystem::path& mountpoint);

  // For the control socket. The first returns once the restart can no longer be called off.
  cache::UserResult<Empty> ask(const RestartQuery& query, Reply<RestartProgress>& reply);
  RestartOutcome outcome();

  // For the main thread. It returns only if there is no restart, or that is refused.
  void run_if_asked(cache::Cache& cache, std::list<ServedMount>& mounts);

 private:
  struct Asked {
    std::string next_launch;
    std::promise<cache::UserResult<>> answer;
  };

  bool has_supervisor() const;
  cache::UserResult<> check_moment(cache::Cache& cache, std::list<ServedMount>& mounts) const;
  cache::UserResult<> pause(cache::Cache& cache, std::list<ServedMount>& mounts) const;
  [[noreturn]] void leave(const std::string& next_launch, int old_program);

  const DaemonStart start_;
  const SignalWaiter& signals_;
  std::atomic<bool> is_busy_ = false;
  Mutex mutex_;
  CondVar begun_;
  Launch launch_ GUARDED_BY(mutex_);
  cache::Note note_ GUARDED_BY(mutex_);
  std::optional<RestartOutcome> outcome_ GUARDED_BY(mutex_);
  std::optional<Asked> asked_ GUARDED_BY(mutex_);
};

}  // namespace nearfs::tools
