#include "cache/writeback/destage_pass.h"

#include <fcntl.h>

namespace nearfs::cache {
namespace {

constexpr std::uint64_t kLargestDestage = config::kMiB;

Result<> set_times_at_origin(OriginFile& file, const SizeAndTimes& written, const Inode& inode) {
  // Both, since sshfs sets one that is left out to the present.
  const Result<> changed =
      file.change({.accessed = to_timespec(written.accessed.value_or(inode.attributes().accessed)),
                   .modified = to_timespec(written.modified)});
  // Only its owner may, and some origins cannot at all. That is no reason to keep the data back.
  return !changed && DestageSchedule::is_permanent(changed.error()) ? Result<>() : changed;
}

}  // namespace

struct DestagePasses::Pass {
  bool is_still_dirty() const { return inode.dirty_file() == file; }

  const DirtyRef& file;
  const PassOptions& options;
  Journal& journal = *file->journal;
  Inode& inode = *file->inode;
  DestageTarget target;
  Journal::Batch batch;
  bool sets_size_and_times = false;
  bool is_untouched = false;  // the cached data is still that of the record's version
  bool has_written = false;
  std::uint64_t size = 0;       // at the origin
  std::uint64_t delivered = 0;  // bytes, as told to the write space
  std::optional<policy::Decision> admission;
  std::vector<char> buffer;
};

Result<PassResult> DestagePasses::run(const DirtyRef& file, const PassOptions& options,
                                      std::optional<DestageTarget> target) {
  // As whoever wrote the data, since an origin that squashes root may want their rights.
  const JournalHeader header = file->journal->header();
  const Requester::Scope as_writer(
      {.identity = [&] { return Identity{header.user, header.group, header.other_groups}; },
       .gives_up =
           [&](Duration quiet) {
             return options.stop.stop_requested() && quiet > std::chrono::milliseconds(500);
           }});
  Pass pass{file, options};
  if (target) pass.target = std::move(*target);
  const Result<PassResult> done = run_steps(pass);
  space_.replace_delivered(partition_of(pass.inode.id), pass.delivered, 0);
  return failed_with(done, EINTR) ? fail(Abort::kStopped) : done;
}

Result<PassResult> DestagePasses::run_steps(Pass& pass) {
  if (pass.journal.has_gap()) return fail(Abort::kDamaged);
  if (!pass.target.file) pass.target = NEARFS_TRY(targets_.open(pass.file));
  const bool takes_all = pass.target.file->traits().writes_whole_files;
  pass.batch = pass.journal.take_batch(takes_all ? UINT64_MAX : pass.options.bytes);
  pass.sets_size_and_times = pass.batch.is_everything || pass.options.is_awaited;
  pass.size = pass.target.attributes.version.size;

  NEARFS_TRY(begin(pass));
  pass.file->ours_until = WallTime::max();
  const Result<> delivered = deliver(pass);
  const Result<Attributes> after = delivered ? pass.target.file->stat() : fail(delivered.error());
  pass.file->ours_until = clock_.wall();
  if (!after) note_failure(pass);
  const WallTime origin_time = to_wall_time(NEARFS_TRY(after).version.changed);
  stats_.clock_lead = std::max(origin_time - clock_.wall(), Duration());
  NEARFS_TRY(end(pass, *after));
  return PassResult{pass.batch.mark, pass.batch.is_everything, pass.sets_size_and_times};
}

Result<> DestagePasses::begin(Pass& pass) {
  // Durably, or after a crash our own writes would look like someone else's.
  NEARFS_TRY(table_.edit_header(*pass.file, true, [&](JournalHeader& header) {
    if (header.intent) return;
    header.intent = {pass.batch.mark.before,
                     std::min(pass.batch.cut.value_or(UINT64_MAX), pass.size)};
  }));
  // Whoever has just deleted it may not have seen the intent.
  if (pass.file->is_withheld) return fail(Abort::kJournalClosed);
  // A failing disk is all the more reason to go on. The second is for a file that has just been
  // made, and that a crash must not leave new by its record.
  std::ignore = pass.journal.sync();
  if (!pass.journal.summary().is_small) std::ignore = pending_.sync();
  pass.admission = admission_of(*pass.file);

  const auto changing = pass.inode.lock_for_change();
  if (!pass.is_still_dirty()) return fail(Abort::kJournalClosed);
  // A deferred chmod that came before these writes may be what keeps others from reading them.
  const PendingRef pending = pass.inode.pending();
  const mode_t mode = pass.target.attributes.mode & ALLPERMS;
  if (pending && (mode & ~pending->edits.mode.value_or(mode)) != 0)
    std::ignore = pass.target.file->change({.mode = mode & *pending->edits.mode});
  pass.is_untouched = !Versions::Change(versions_, pass.inode).set_destaging(true);
  return {};
}

std::optional<policy::Decision> DestagePasses::admission_of(DirtyFile& file) {
  MutexLock lock(file.mutex);
  const auto said = file.admission;
  lock.unlock();
  const Inode& inode = *file.inode;
  const Verdict verdict = rules_.decide(inode, nullptr);
  const auto decision =
      said.value_or(verdict.admits() ? std::optional(verdict.decision) : std::nullopt);
  if (!decision || decision->options.pins_anything() || versions_.has_data(inode)) return decision;
  return inode.opens().readers > 0 || written_only_.admit(inode.id) ? decision : std::nullopt;
}

Result<> DestagePasses::deliver(Pass& pass) {
  OriginFile& file = *pass.target.file;
  const Journal::Batch& batch = pass.batch;
  // The cached data may be longer than the origin's file, after a truncation that seemed to fail.
  const std::uint64_t longest = std::max(pass.size, pass.inode.attributes().version.size);
  if (batch.cut && *batch.cut < longest) NEARFS_TRY(resize(pass, std::min(*batch.cut, pass.size)));
  // An object store opens a file for writing only by emptying it.
  if (pass.size == 0 && file.traits().writes_whole_files) NEARFS_TRY(resize(pass, 0));

  ByteRange run;
  for (const Extent& extent : batch.extents) {
    if (extent.is_zeros() || extent.range.begin != run.end ||
        run.size() + extent.range.size() > kLargestDestage) {
      NEARFS_TRY(write_run(pass, run));
      run = ByteRange::at(extent.is_zeros() ? extent.range.end : extent.range.begin, 0);
    }
    if (extent.is_zeros()) NEARFS_TRY(zero(pass, extent.range));
    run.end = extent.range.end;
  }
  NEARFS_TRY(write_run(pass, run));
  if (pass.sets_size_and_times && pass.size < batch.shape.size)
    NEARFS_TRY(resize(pass, batch.shape.size));

  // NFS and sshfs move the mtime whenever they write out, and an object store uploads on closing.
  NEARFS_TRY(file.flush());
  if (pass.sets_size_and_times || file.traits().times_settle_at_close)
    NEARFS_TRY(set_times_at_origin(file, batch.shape, pass.inode));
  const Result<> synced = file.sync(false);
  return failed_with(synced, EINVAL, ENOTSUP) ? Result<>() : synced;
}

// With the bytes as they are now, which may be newer than the batch.
Result<> DestagePasses::write_run(Pass& pass, ByteRange run) {
  if (pass.options.stop.stop_requested()) return fail(Abort::kStopped);
  pass.journal.note_progress();
  pass.buffer.resize(run.size());
  std::span<const char> left =
      std::span(pass.buffer).first(NEARFS_TRY(pass.journal.read(pass.buffer, run.begin)).size);
  while (!left.empty()) {
    const ByteRange written = NEARFS_TRY(write_at_origin(pass, left, run.begin));
    NEARFS_TRY(follow(pass, std::max(pass.size, written.end), true, [&](const ContentRef& content) {
      updater_.wrote(content, written.begin, left.first(written.size()),
                     pass.admission.has_value());
    }));
    space_.replace_delivered(partition_of(pass.inode.id), 0, written.size());
    pass.delivered += written.size();
    left = left.subspan(written.size());
    run.begin = written.end;
  }
  return {};
}

Result<ByteRange> DestagePasses::write_at_origin(Pass& pass, std::span<const char> bytes,
                                                 std::uint64_t offset) {
  Tenant& tenant = qos_.tenants.of(pass.file->tenant);
  const IoGate::Turn turn(qos_.origin_gate(pass.inode.id), tenant, Level::kFile, bytes.size());
  const SteadyTime began = steady_now();
  const ByteRange written = NEARFS_TRY(pass.target.file->write(bytes, offset));
  if (written.empty()) return fail(EIO);
  stats_.note_write(written.size(), steady_now() - began);
  tenant.count([&](policy::Activity& done) { done.origin_written_bytes += written.size(); });
  return written;
}

Result<> DestagePasses::zero(Pass& pass, ByteRange range) {
  range = range.within({0, pass.size});
  if (range.empty()) return {};
  const Result<> punched =
      pass.target.file->allocate(FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, range);
  if (failed_with(punched, ENOTSUP, ENOSYS)) {
    for (; !range.empty(); range.begin += kLargestDestage)
      NEARFS_TRY(write_run(pass, range.within(ByteRange::at(range.begin, kLargestDestage))));
    return {};
  }
  NEARFS_TRY(punched);
  return follow(pass, pass.size, false,
                [&](const ContentRef& content) { updater_.zeroed(content, range); });
}

Result<> DestagePasses::resize(Pass& pass, std::uint64_t size) {
  NEARFS_TRY(pass.target.file->truncate(size));
  return follow(pass, size, false,
                [&](const ContentRef& content) { updater_.resized(content, size); });
}

Result<> DestagePasses::follow(Pass& pass, std::uint64_t size, bool may_admit,
                               const std::function<void(const ContentRef&)>& update) {
  pass.size = size;
  pass.is_untouched = false;
  pass.has_written = true;
  const auto changing = pass.inode.lock_for_change();
  if (!pass.is_still_dirty()) return fail(Abort::kJournalClosed);
  Versions::Change change(versions_, pass.inode);
  if (may_admit && pass.admission) versions_.admit(pass.inode, *pass.admission);
  change.apply(size, update);
  return {};
}

// What is cached stays, since the journal covers whatever is now uncertain. If the origin will say
// what its file has come to, that becomes the base, and a change by someone else can be told again.
void DestagePasses::note_failure(Pass& pass) {
  OriginFile& file = *pass.target.file;
  const auto is_stuck = [&] { return paths_.health_of(pass.inode).has_stuck_change(); };
  Result<Attributes> after = file.stat();
  if (!after || is_stuck()) return;
  if (pass.has_written) {
    // As at the end of a whole pass, or closing the file would move its mtime off the new base.
    std::ignore = file.flush();
    if (file.traits().times_settle_at_close &&
        !set_times_at_origin(file, pass.batch.shape, pass.inode))
      return;
    after = file.stat();
    if (!after || is_stuck()) return;
  }
  std::ignore = table_.edit_header(*pass.file, true, [&](JournalHeader& header) {
    header.base = *after;
    header.intent.reset();
  });
  if (!pass.is_untouched || !after->version.has_same_data(pass.target.attributes.version)) return;

  // The origin took nothing, so the cached data can outlast the mount.
  const auto changing = pass.inode.lock_for_change();
  if (!pass.is_still_dirty()) return;
  Versions::Change change(versions_, pass.inode);
  change.set_destaging(false);
  change.finish(pass.inode.attributes());
}

Result<> DestagePasses::end(Pass& pass, const Attributes& after) {
  Journal& journal = pass.journal;
  bool is_done = false;
  {
    const auto locks = paths_.lock_for_change({&pass.inode});
    if (!pass.is_still_dirty()) return fail(Abort::kJournalClosed);
    {
      Versions::Change change(versions_, pass.inode);
      change.apply(pass.size, [](const ContentRef&) {});
      change.set_times();
      change.set_destaging(false);
      // A chmod or a link may have come since the stat.
      const Attributes now = pass.inode.attributes();
      const bool is_latest = now.mode == after.mode && now.links == after.links &&
                             now.user == after.user && now.group == after.group;
      change.finish(is_latest ? after : pass.target.file->stat().value_or(after));
    }
    is_done = pass.batch.is_everything && !journal.header().move;
    if (is_done && table_.remove(pass.file, pass.batch.mark)) return {};
  }

  MutexLock lock(pass.file->header_mutex);
  JournalHeader header = journal.header();
  header.base = after;
  copy_access(header.base, pass.inode.attributes());
  header.intent.reset();
  journal.clean(pass.batch, header);
  lock.unlock();
  journal.free_before(pass.batch.mark.before);
  // All is delivered and nothing has been written since, so its disk will not let it be deleted.
  if (is_done && journal.mark().changes == pass.batch.mark.changes) return fail(EROFS);
  return {};
}

}  // namespace nearfs::cache
