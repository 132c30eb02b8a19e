#include "cache/origin/sync_witness.h"

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <csignal>
#include <thread>

#include "cache/base/helper_process.h"

namespace nearfs::cache {
namespace {

// A note that is not encoded, since the kernel and the helper process write into it.
struct SyncCall {
  static constexpr int kUnderWay = -1;

  int owner = -1;
  int file = -1;
  SyncKind kind{};
  pid_t helper = 0;
  volatile int error = kUnderWay;
};

SyncCall& call_in(const Note& note) { return *reinterpret_cast<SyncCall*>(note.bytes().data()); }

NEARFS_HELPER_BODY int make_sync_call(void* argument) {
  SyncCall& call = *static_cast<SyncCall*>(argument);
  long returned = 0;
  if (call.kind == SyncKind::kFlush) {
    returned = ::syscall(SYS_fcntl, call.file, F_DUPFD_CLOEXEC, 0);
    if (returned >= 0) returned = ::syscall(SYS_close, returned);
  } else {
    returned = ::syscall(call.kind == SyncKind::kAll ? SYS_fsync : SYS_fdatasync, call.file);
  }
  call.error = returned < 0 ? errno : 0;
  return 0;
}

// 0 if it has succeeded or was never made. A helper that was killed may have heard of a loss.
int await_outcome(const SyncCall& call) {
  if (call.helper == 0) return std::max(int{call.error}, 0);
  while (call.error == SyncCall::kUnderWay && ::kill(call.helper, 0) == 0)
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  return call.error == SyncCall::kUnderWay ? EIO : call.error;
}

int as_system_call(int error) {
  errno = error;
  return error == 0 ? 0 : -1;
}

}  // namespace

int sync_descriptor(int file, SyncKind kind) {
  if (kind != SyncKind::kFlush) return kind == SyncKind::kAll ? ::fsync(file) : ::fdatasync(file);
  const int duplicate = ::fcntl(file, F_DUPFD_CLOEXEC, 0);
  return duplicate < 0 ? -1 : ::close(duplicate);
}

std::multimap<int, Note> SyncWitness::take_inherited(const Notes& notes) {
  std::multimap<int, Note> calls;
  for (auto& one : notes.take_bytes(NoteKind::kSyncCall)) {
    if (one.value.size() != sizeof(SyncCall)) continue;
    const int owner = call_in(one.note).owner;
    calls.emplace(owner, std::move(one.note));
  }
  return calls;
}

void SyncWitness::inherit(Note call) {
  const MutexLock lock(mutex_);
  inherited_.push_back(std::move(call));
}

int SyncWitness::sync(int file, SyncKind kind) {
  // Held while it waits, so that no other call succeeds meanwhile.
  MutexLock lock(mutex_);
  for (; !inherited_.empty(); inherited_.pop_back()) {
    const int error = await_outcome(call_in(inherited_.back()));
    if (error == 0) continue;
    failure_ = std::move(inherited_.back());
    inherited_.pop_back();
    return as_system_call(error);
  }
  lock.unlock();

  const SyncCall planned{.owner = owner_, .file = file, .kind = kind};
  Note note;
  if (notes_.outlast_crashes()) {
    notes_.put_bytes(note, NoteKind::kSyncCall,
                     {reinterpret_cast<const char*>(&planned), sizeof(planned)});
  }
  if (!note) return sync_descriptor(file, kind);
  run_in_helper(make_sync_call, &call_in(note), call_in(note).helper);
  const int error = await_outcome(call_in(note));
  lock.lock();
  failure_ = error != 0 ? std::move(note) : Note();
  return as_system_call(error);
}

}  // namespace nearfs::cache
