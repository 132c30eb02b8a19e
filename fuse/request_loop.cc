#include "fuse/request_loop.h"

#include <linux/fuse.h>
#include <sys/mman.h>
#include <unistd.h>

#include <csignal>
#include <cstring>

#include "cache/base/byte_range.h"
#include "fuse/device_order.h"

namespace nearfs::fuse {
namespace {

// Most threads wait for the origin, and hits must not queue behind them.
constexpr unsigned kMostThreads = 2048;
constexpr unsigned kMostIdleThreads = 32;
// With room for the headers.
constexpr std::size_t kRequestBufferSize = (kLargestRequestKiB + 4) * 1024UL;
constexpr std::uint64_t kResentBit = std::uint64_t{1} << 63U;

thread_local std::string_view current_request;

const fuse_in_header& header_of(std::string_view request) {
  return *reinterpret_cast<const fuse_in_header*>(request.data());
}

bool is_forget(std::uint32_t opcode) {
  return opcode == FUSE_FORGET || opcode == FUSE_BATCH_FORGET;
}

// A thread's room for the request that it reads. Its pages take memory only once they are used.
class RequestBuffer {
 public:
  RequestBuffer() = default;
  RequestBuffer(const RequestBuffer&) = delete;
  RequestBuffer& operator=(const RequestBuffer&) = delete;
  ~RequestBuffer() { ::operator delete(bytes_, std::align_val_t{page_size()}); }

  char* data() const { return bytes_; }

  // The kernel faults in no page for a process that is being killed. It fails the request that it
  // was copying with EIO instead, and does not send that to the next daemon.
  void populate() {
    if (!std::exchange(is_populated_, true)) std::memset(bytes_, 0, kRequestBufferSize);
  }
  void give_back_beyond(std::size_t used) {
    used = cache::round_up(used, page_size());
    if (std::exchange(is_populated_, false) && used < kRequestBufferSize)
      ::madvise(bytes_ + used, (kRequestBufferSize - used) / page_size() * page_size(),
                MADV_DONTNEED);
  }

 private:
  static std::size_t page_size() { return static_cast<std::size_t>(::getpagesize()); }

  char* const bytes_ =
      static_cast<char*>(::operator new(kRequestBufferSize, std::align_val_t{page_size()}));
  bool is_populated_ = false;
};

// Only a signal ends a read of the device.
void let_signal_interrupt_reads() {
  struct sigaction wake_up{};
  wake_up.sa_handler = [](int) {};
  ::sigaction(SIGRTMIN, &wake_up, nullptr);
  sigset_t wake_signal;
  ::sigemptyset(&wake_signal);
  ::sigaddset(&wake_signal, SIGRTMIN);
  ::pthread_sigmask(SIG_UNBLOCK, &wake_signal, nullptr);
}

}  // namespace

std::string_view CurrentRequest::bytes() { return current_request; }
RequestId CurrentRequest::id() { return RequestId{header_of(bytes()).unique & ~kResentBit}; }
bool CurrentRequest::is_resent() { return (header_of(bytes()).unique & kResentBit) != 0; }

RequestLoop::RequestLoop(fuse_session* session, bool outlasts_crashes,
                         std::function<void()> on_ended)
    : session_(session), outlasts_crashes_(outlasts_crashes), on_ended_(std::move(on_ended)) {
  let_signal_interrupt_reads();
}

void RequestLoop::dispatch(std::span<char> request) {
  // libfuse 3.14 does not know TMPFILE, which is a CREATE of the name "/" in all but its number.
  auto& header = *reinterpret_cast<fuse_in_header*>(request.data());
  if (header.opcode == FUSE_TMPFILE) header.opcode = FUSE_CREATE;
  current_request = {request.data(), request.size()};
  // NOLINTNEXTLINE(bugprone-invalid-enum-default-initialization): no flag is set.
  const fuse_buf buffer{.size = request.size(), .mem = request.data()};
  fuse_session_process_buf(session_, &buffer);
  current_request = {};
}

void RequestLoop::serve_now(std::string request) { dispatch(request); }

void RequestLoop::inherit(std::string request) {
  // A wait for a lock holds no thread, and must keep its place in the queue.
  if (header_of(request).opcode == FUSE_SETLKW) {
    serve_now(std::move(request));
    return;
  }
  const MutexLock lock(mutex_);
  parked_.push_back(std::move(request));
}

void RequestLoop::start() {
  if (const MutexLock lock(mutex_); !has_ended_) {
    state_ = State::kServing;
    add_worker("");
  }
  serve_parked();
}

void RequestLoop::add_worker(std::string first) {
  ++workers_;
  if (first.empty()) ++available_;
  threads_.run([this, first = std::move(first)]() mutable { work(std::move(first)); });
}

void RequestLoop::work(std::string first) {
  if (!first.empty()) dispatch(first);
  MutexLock lock(mutex_);
  if (first.empty()) {
    while (state_ != State::kStopped && read_and_serve(lock)) {
    }
    --available_;
  }
  --workers_;
  worker_ended_.notify_all();
}

bool RequestLoop::read_and_serve(MutexLock<Mutex>& lock) NO_THREAD_SAFETY_ANALYSIS {
  thread_local RequestBuffer buffer;
  readers_.push_back(::pthread_self());
  lock.unlock();
  if (outlasts_crashes_) buffer.populate();
  const ssize_t size = ::read(fuse_session_fd(session_), buffer.data(), kRequestBufferSize);
  const int error = errno;
  mark_request_read();
  lock.lock();
  std::erase(readers_, ::pthread_self());

  if (size < 0) {
    // ENOENT says that the request was withdrawn.
    if (error == EINTR || error == ENOENT || error == EAGAIN) return true;
    state_ = State::kStopped;
    if (std::exchange(has_ended_, true)) return false;
    lock.unlock();
    fuse_session_exit(session_);  // so that libfuse does not complain of answers that are refused
    on_ended_();
    lock.lock();
    return false;
  }
  const std::span<char> request(buffer.data(), static_cast<std::size_t>(size));
  const std::uint32_t opcode = header_of({request.data(), request.size()}).opcode;
  // A request for a lock may be waiting for a RELEASE.
  if (state_ == State::kStopped ||
      (state_ == State::kParking && !is_forget(opcode) && opcode != FUSE_RELEASE)) {
    parked_.emplace_back(request.data(), request.size());
    return true;
  }
  // Those that forget come in bursts, and wait for nothing.
  if (--available_ == 0 && workers_ < kMostThreads && !is_forget(opcode)) add_worker("");
  const bool is_one_of_many = workers_ > kMostIdleThreads;
  lock.unlock();
  if (is_one_of_many) buffer.give_back_beyond(request.size());
  dispatch(request);
  lock.lock();
  return ++available_ <= kMostIdleThreads;
}

void RequestLoop::await_workers(MutexLock<Mutex>& lock) NO_THREAD_SAFETY_ANALYSIS {
  state_ = State::kStopped;
  // Again and again, since a signal is lost on a thread that has yet to begin its read.
  while (workers_ > 0) {
    for (const pthread_t reader : readers_) ::pthread_kill(reader, SIGRTMIN);
    worker_ended_.wait_for(lock, std::chrono::milliseconds(1),
                           [this]() REQUIRES(mutex_) { return workers_ == 0; });
  }
}

void RequestLoop::stop() {
  MutexLock lock(mutex_);
  await_workers(lock);
}

void RequestLoop::begin_pause() {
  const MutexLock lock(mutex_);
  if (state_ == State::kServing) state_ = State::kParking;
}

void RequestLoop::serve_parked() {
  const MutexLock lock(mutex_);
  for (std::string& request : std::exchange(parked_, {})) add_worker(std::move(request));
}

bool RequestLoop::is_idle() {
  const MutexLock lock(mutex_);
  return available_ == workers_;
}

bool RequestLoop::stop_if_idle() {
  MutexLock lock(mutex_);
  if (available_ != workers_) return false;
  await_workers(lock);
  return true;
}

void RequestLoop::leave_parked(const cache::Notes& notes) {
  const MutexLock lock(mutex_);
  for (const std::string& request : parked_) {
    cache::Note note;
    notes.put_bytes(note, cache::NoteKind::kRequest, request);
    note.leave();
  }
}

}  // namespace nearfs::fuse
