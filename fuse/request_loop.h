// The threads that read the kernel's requests and have libfuse dispatch them. Thread-safe.
//
// libfuse's own loop loses a request that it reads while it stops. This one *parks* it, so that it
// can be served after all, by this daemon or by the next.
#pragma once

#include <pthread.h>

#include <deque>
#include <functional>
#include <string>

#include "cache/base/executor.h"
#include "cache/base/handover.h"
#include "fuse/libfuse.h"

namespace nearfs::fuse {

inline constexpr unsigned kLargestRequestKiB = 1024;

// The same when the kernel sends the request again.
enum class RequestId : std::uint64_t {};

// The request that this thread is serving.
struct CurrentRequest {
  static std::string_view bytes();
  static RequestId id();
  // Whether an earlier daemon had read it, and was killed before it answered.
  static bool is_resent();
};

class RequestLoop {
 public:
  // `on_ended` is called once, on one of its threads, if the kernel ends the connection.
  RequestLoop(fuse_session* session, bool outlasts_crashes, std::function<void()> on_ended);
  ~RequestLoop() { stop(); }

  // On this thread.
  void serve_now(std::string request);
  // Begins, or goes on after a pause. Parked requests come first.
  void start();
  // For a request that the last daemon read and left. Call it before start().
  void inherit(std::string request);
  // Returns once every request that was begun has been answered.
  void stop();

  // From now on requests are parked, but for those that only end something.
  void begin_pause();
  void serve_parked();
  bool is_idle();
  // Stops, unless a request is being served. Returns whether it has.
  bool stop_if_idle();
  // Once it has stopped.
  void leave_parked(const cache::Notes& notes);

 private:
  enum class State : std::uint8_t { kServing, kParking, kStopped };

  // It counts as available unless it has a `first` request.
  void add_worker(std::string first) REQUIRES(mutex_);
  void work(std::string first);
  // Whether the thread should go on reading.
  bool read_and_serve(MutexLock<Mutex>& lock) REQUIRES(mutex_);
  void dispatch(std::span<char> request);
  void await_workers(MutexLock<Mutex>& lock) REQUIRES(mutex_);

  fuse_session* const session_;
  const bool outlasts_crashes_;
  const std::function<void()> on_ended_;
  Mutex mutex_;
  CondVar worker_ended_;
  State state_ GUARDED_BY(mutex_) = State::kStopped;
  bool has_ended_ GUARDED_BY(mutex_) = false;
  unsigned workers_ GUARDED_BY(mutex_) = 0;
  unsigned available_ GUARDED_BY(mutex_) = 0;  // the others are serving a request
  std::vector<pthread_t> readers_ GUARDED_BY(mutex_);
  std::deque<std::string> parked_ GUARDED_BY(mutex_);
  cache::Executor threads_{"nearfs-fuse"};
};

}  // namespace nearfs::fuse
