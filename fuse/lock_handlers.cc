// POSIX record locks and flock.
#include <fcntl.h>
#include <sys/file.h>

#include "fuse/request.h"

namespace nearfs::fuse {
namespace {

Lock to_record_lock(const struct flock& asked, const fuse_file_info& file) {
  LockType type = LockType::kUnlock;
  if (asked.l_type != F_UNLCK)
    type = asked.l_type == F_RDLCK ? LockType::kShared : LockType::kExclusive;
  const auto first = static_cast<std::uint64_t>(asked.l_start);
  return {.family = LockFamily::kRecord,
          .type = type,
          .first = first,
          .last = asked.l_len == 0 ? Lock::kToTheEnd
                                   : first + static_cast<std::uint64_t>(asked.l_len) - 1,
          .owner = LockOwner{file.lock_owner},
          .handle = HandleId{file.fh},
          .pid = asked.l_pid};
}

void on_lock_interrupted(fuse_req_t raw, void* waiter) {
  Request(raw).mount().locks.cancel(WaiterId{reinterpret_cast<std::uint64_t>(waiter)});
}

Result<> take_lock(const Request& request, fuse_ino_t id, Lock wanted,
                   const fuse_file_info& through, bool waits) {
  const FileHandle& handle = request.mount().files.get(through);
  wanted.closes_unheard = !handle.hears_closes;
  if (wanted.closes_unheard) request.mount().readers_lock = true;
  LockTable& locks = request.mount().locks;
  const cache::FileId file = request.inode(id).id;
  if (!waits) {
    NEARFS_TRY(locks.try_lock(file, wanted));
    return request.reply_done();
  }
  const WaiterId waiter = locks.new_waiter();
  // NOLINTNEXTLINE(performance-no-int-to-ptr): libfuse only hands it back.
  fuse_req_interrupt_func(request.raw(), on_lock_interrupted, reinterpret_cast<void*>(waiter));
  // A restart leaves the request to the next daemon, which queues it again.
  const auto note = std::make_shared<cache::Note>();
  request.fs().notes.put_bytes(*note, cache::NoteKind::kRequest, CurrentRequest::bytes());
  locks.lock(waiter, file, wanted, [request, note](Result<> result) {
    *note = {};
    request.reply_error(result ? cache::Errno{0} : result.error());
  });
  return {};
}

Result<> on_getlk(const Request& request, fuse_ino_t id, fuse_file_info* file,
                  struct flock* asked) {
  const std::optional<Lock> conflict =
      request.mount().locks.find_conflict(request.inode(id).id, to_record_lock(*asked, *file));
  struct flock answer = *asked;
  answer.l_type = F_UNLCK;
  if (conflict) {
    answer.l_type = conflict->type == LockType::kShared ? F_RDLCK : F_WRLCK;
    answer.l_start = static_cast<off_t>(conflict->first);
    answer.l_len = conflict->last == Lock::kToTheEnd
                       ? 0
                       : static_cast<off_t>(conflict->last - conflict->first + 1);
    answer.l_pid = conflict->pid;
  }
  fuse_reply_lock(request.raw(), &answer);
  return {};
}

Result<> on_setlk(const Request& request, fuse_ino_t id, fuse_file_info* file, struct flock* asked,
                  int waits) {
  return take_lock(request, id, to_record_lock(*asked, *file), *file, waits != 0);
}

Result<> on_flock(const Request& request, fuse_ino_t id, fuse_file_info* file, int operation) {
  LockType type = LockType::kUnlock;
  if ((operation & LOCK_UN) == 0)
    type = (operation & LOCK_SH) != 0 ? LockType::kShared : LockType::kExclusive;
  const Lock wanted{.family = LockFamily::kFlock,
                    .type = type,
                    .owner = LockOwner{file->lock_owner},
                    .handle = HandleId{file->fh}};
  return take_lock(request, id, wanted, *file, (operation & LOCK_NB) == 0);
}

}  // namespace

void add_lock_handlers(fuse_lowlevel_ops& operations) {
  operations.getlk = serve<on_getlk>;
  operations.setlk = serve<on_setlk>;
  operations.flock = serve<on_flock>;
}

}  // namespace nearfs::fuse
