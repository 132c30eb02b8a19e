#include "cache/write_back/round.h"

#include <fcntl.h>

#include "cache/file_system.h"
#include "cache/write_back/target.h"

namespace nearfs::cache {
namespace {

constexpr std::uint64_t kLargestDestage = config::kMiB;

timespec to_timespec(FileTime time) { return {time.seconds, time.nanoseconds}; }

// Whoever wrote the data: an origin that squashes root may want their rights.
class Author final : public Requester {
 public:
  Author(const Home& home, std::stop_token stop)
      : identity_{home.user, home.group, home.other_groups}, stop_(std::move(stop)) {}

  Identity identity() const override { return identity_; }
  bool has_given_up(std::chrono::nanoseconds quiet) const override {
    return stop_.stop_requested() && quiet > std::chrono::milliseconds(500);
  }

 private:
  const Identity identity_;
  const std::stop_token stop_;
};

class Round {
 public:
  Round(FileSystem& fs, const DirtyRef& file, const RoundTerms& terms)
      : fs_(fs), file_(file), journal_(*file->journal), inode_(*file->inode), terms_(terms) {}

  Round(const Round&) = delete;
  Round& operator=(const Round&) = delete;
  ~Round() { set_delivered(0); }

  Result<Delivery> run();

 private:
  void set_delivered(std::uint64_t bytes) {
    fs_.write_back.space.replace_delivered(fs_.inodes.partition(), std::exchange(delivered_, bytes),
                                           bytes);
  }
  Result<> begin();
  Result<> deliver();
  Result<> write_run(ByteRange run);
  Result<ByteRange> write_at_origin(std::span<const char> bytes, std::uint64_t offset);
  Result<> zero(ByteRange range);
  Result<> resize(std::uint64_t size);
  Result<> set_times();
  Result<> end(const Attributes& after);
  void note_failure();
  // Has the cached data follow what the origin has just taken.
  Result<> follow(std::uint64_t size, bool may_admit,
                  const std::function<void(const ContentRef&, bool admits)>& update);
  std::optional<policy::Decision> admission();

  FileSystem& fs_;
  const DirtyRef file_;
  Journal& journal_;
  Inode& inode_;
  const RoundTerms terms_;
  Target target_;
  Journal::Batch batch_;
  bool has_shape_ = false;
  bool is_untouched_ = false;  // the cached data is still that of the record's version
  std::uint64_t size_ = 0;     // at the origin
  std::uint64_t delivered_ = 0;
  std::optional<policy::Decision> admission_;
  std::vector<char> buffer_;
};

Result<Delivery> Round::run() {
  if (journal_.has_gap()) return fail(EBADMSG);
  NEARFS_TRY(fs_.write_back.names.resolve(inode_));
  target_ = NEARFS_TRY(open_target(fs_, file_));
  batch_ =
      journal_.take_batch(target_.file->traits().writes_whole_files ? UINT64_MAX : terms_.bytes);
  has_shape_ = batch_.is_everything || terms_.is_awaited;
  size_ = target_.attributes.version.size;
  NEARFS_TRY(begin());
  const Result<> delivered = deliver();
  const Result<Attributes> after =
      delivered ? target_.file->stat() : std::unexpected(delivered.error());
  file_->ours_until = wall_now();
  if (!after) note_failure();
  if (after) fs_.write_back.destager.note_origin_time(after->version.changed);
  NEARFS_TRY(end(NEARFS_TRY(after)));
  return Delivery{batch_.mark, batch_.is_everything, has_shape_};
}

Result<> Round::begin() {
  // Durably, or after a crash our own writes would look like someone else's.
  NEARFS_TRY(fs_.write_back.table.edit_home(*file_, true, [&](Home& home) {
    if (!home.unsure)
      home.unsure = {batch_.mark.before, std::min(batch_.cut.value_or(UINT64_MAX), size_)};
  }));
  std::ignore = journal_.sync();  // a failing disk is all the more reason to go on
  admission_ = admission();

  const std::scoped_lock operation(inode_.operation);
  if (dirty_file_of(inode_) != file_) return fail(ECANCELED);
  const Versions::Change change(fs_.versions, inode_);
  const std::scoped_lock lock(inode_.mutex);
  is_untouched_ = !std::exchange(inode_.is_destaging, true);
  return {};
}

std::optional<policy::Decision> Round::admission() {
  std::unique_lock lock(file_->mutex);
  const auto said = file_->admission;
  lock.unlock();
  const Verdict verdict = fs_.rules.decide(inode_, nullptr);
  const auto decision =
      said.value_or(verdict.admits() ? std::optional(verdict.decision) : std::nullopt);
  if (!decision || decision->treatment.pin || fs_.versions.has_data(inode_)) return decision;
  if (const std::scoped_lock inode_lock(inode_.mutex); inode_.readers > 0) return decision;
  return fs_.write_back.destager.admits_written_only(inode_.id) ? decision : std::nullopt;
}

Result<> Round::deliver() {
  // The cached data may be longer than the origin's file, after a truncation that seemed to fail.
  const std::uint64_t longest = std::max(size_, attributes_of(inode_).version.size);
  if (batch_.cut && *batch_.cut < longest) NEARFS_TRY(resize(std::min(*batch_.cut, size_)));
  // An object store opens a file for writing only by emptying it.
  if (size_ == 0 && target_.file->traits().writes_whole_files) NEARFS_TRY(resize(0));
  ByteRange run;
  for (const Extent& extent : batch_.extents) {
    if (extent.is_zeros() || extent.range.begin != run.end ||
        run.size() + extent.range.size() > kLargestDestage) {
      NEARFS_TRY(write_run(run));
      run = ByteRange::at(extent.is_zeros() ? extent.range.end : extent.range.begin, 0);
    }
    if (extent.is_zeros()) NEARFS_TRY(zero(extent.range));
    run.end = extent.range.end;
  }
  NEARFS_TRY(write_run(run));
  if (has_shape_ && size_ < batch_.shape.size) NEARFS_TRY(resize(batch_.shape.size));
  // NFS and sshfs move the mtime whenever they write out, and an object store uploads on closing.
  NEARFS_TRY(target_.file->flush());
  if (has_shape_ || target_.file->traits().times_settle_at_close) NEARFS_TRY(set_times());
  const Result<> synced = target_.file->sync(false);
  return failed_with(synced, EINVAL) || failed_with(synced, ENOTSUP) ? Result<>() : synced;
}

// With the bytes as they are now, which may be newer than the batch.
Result<> Round::write_run(ByteRange run) {
  if (terms_.stop.stop_requested()) return fail(ECANCELED);
  journal_.note_progress();
  buffer_.resize(run.size());
  std::span<const char> left =
      std::span(buffer_).first(NEARFS_TRY(journal_.read(buffer_, run.begin)).size);
  while (!left.empty()) {
    const ByteRange written = NEARFS_TRY(write_at_origin(left, run.begin));
    NEARFS_TRY(
        follow(std::max(size_, written.end), true, [&](const ContentRef& content, bool admits) {
          fs_.data.updater().wrote(content, written.begin, left.first(written.size()), admits);
        }));
    set_delivered(delivered_ + written.size());
    left = left.subspan(written.size());
    run.begin = written.end;
  }
  return {};
}

Result<ByteRange> Round::write_at_origin(std::span<const char> bytes, std::uint64_t offset) {
  Sharing& sharing = fs_.data.sharing();
  Tenant& tenant = sharing.tenants.of(file_->tenant);
  const IoGate::Turn turn(sharing.origin_gate(inode_.id), tenant, Level::kFile, bytes.size());
  const SteadyTime began = steady_now();
  const ByteRange written = NEARFS_TRY(target_.file->write(bytes, offset));
  if (written.empty()) return fail(EIO);
  fs_.write_back.destager.note_write(written.size(), steady_now() - began);
  tenant.count([&](policy::Activity& done) { done.origin_written_bytes += written.size(); });
  return written;
}

Result<> Round::zero(ByteRange range) {
  range = range.within({0, size_});
  if (range.empty()) return {};
  const Result<> punched =
      target_.file->allocate(FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, range);
  if (failed_with(punched, ENOTSUP) || failed_with(punched, ENOSYS)) {
    for (; !range.empty(); range.begin += kLargestDestage) {
      NEARFS_TRY(write_run(range.within(ByteRange::at(range.begin, kLargestDestage))));
    }
    return {};
  }
  NEARFS_TRY(punched);
  return follow(size_, false, [&](const ContentRef& content, bool) {
    fs_.data.updater().zeroed(content, range);
  });
}

Result<> Round::resize(std::uint64_t size) {
  NEARFS_TRY(target_.file->truncate(size));
  return follow(size, false, [&](const ContentRef& content, bool) {
    fs_.data.updater().resized(content, size);
  });
}

Result<> Round::set_times() {
  // Both, since sshfs sets one that is left out to the present.
  const Result<> changed = target_.file->change(
      {.accessed = to_timespec(batch_.shape.accessed.value_or(attributes_of(inode_).accessed)),
       .modified = to_timespec(batch_.shape.modified)});
  // Only its owner may, and some origins cannot at all. That is no reason to keep the data back.
  return !changed && is_permanent(changed.error()) ? Result<>() : changed;
}

Result<> Round::follow(std::uint64_t size, bool may_admit,
                       const std::function<void(const ContentRef&, bool)>& update) {
  size_ = size;
  is_untouched_ = false;
  const std::scoped_lock operation(inode_.operation);
  if (dirty_file_of(inode_) != file_) return fail(ECANCELED);
  Versions::Change change(fs_.versions, inode_);
  if (const std::scoped_lock lock(inode_.mutex); may_admit && admission_)
    fs_.versions.admit(inode_, *admission_);
  change.apply(size, [&](const ContentRef& content) { update(content, admission_.has_value()); });
  return {};
}

// What is cached stays, since the journal covers whatever is now uncertain. If the origin will say
// what it has come to, a change by someone else can be told from then on.
void Round::note_failure() {
  const Result<Attributes> after = target_.file->stat();
  if (!after || fs_.health_of(inode_).has_stuck_change()) return;
  std::ignore = fs_.write_back.table.edit_home(*file_, true, [&](Home& home) {
    home.base = *after;
    home.unsure.reset();
  });
  if (!is_untouched_ || !after->version.has_same_data(target_.attributes.version)) return;
  // The origin took nothing, so the cached data can outlast the mount.
  const std::scoped_lock operation(inode_.operation);
  if (dirty_file_of(inode_) != file_) return;
  Versions::Change change(fs_.versions, inode_);
  std::unique_lock lock(inode_.mutex);
  inode_.is_destaging = false;
  lock.unlock();
  change.finish(attributes_of(inode_));
}

Result<> Round::end(const Attributes& after) {
  bool is_done = false;
  {
    const OperationLocks locks(fs_.names, {&inode_});
    if (dirty_file_of(inode_) != file_) return fail(ECANCELED);
    {
      Versions::Change change(fs_.versions, inode_);
      change.apply(size_, [](const ContentRef&) {});
      change.set_times();
      std::unique_lock lock(inode_.mutex);
      inode_.is_destaging = false;
      // A chmod or a link may have come since.
      Attributes now = inode_.record.attributes;
      lock.unlock();
      const bool is_latest = now.mode == after.mode && now.links == after.links &&
                             now.user == after.user && now.group == after.group;
      change.finish(is_latest ? after : target_.file->stat().value_or(after));
    }
    is_done = batch_.is_everything && !journal_.home().move;
    if (is_done && fs_.write_back.table.remove(file_, batch_.mark)) return {};
  }
  {
    const std::scoped_lock lock(file_->home_mutex);
    Home home = journal_.home();
    home.base = after;
    take_access(home.base, attributes_of(inode_));
    home.unsure.reset();
    journal_.clean(batch_, home);
  }
  journal_.free_before(batch_.mark.before);
  // All is delivered, and it is still there: its disk will not let it be deleted.
  if (is_done && journal_.mark().changes == batch_.mark.changes) return fail(EROFS);
  return {};
}

}  // namespace

Result<Delivery> destage_round(FileSystem& fs, const DirtyRef& file, const RoundTerms& terms) {
  const Author author(file->journal->home(), terms.stop);
  const Requester::Scope working_for(&author);
  const Result<Delivery> done = Round(fs, file, terms).run();
  return failed_with(done, EINTR) ? fail(ECANCELED) : done;
}

}  // namespace nearfs::cache
