// An OriginFile whose calls go through a DeadlineExecutor, which must outlive it. Thread-safe.
#include <fcntl.h>

#include "cache/base/bytes.h"
#include "cache/origin/deadline_executor.h"

namespace nearfs::cache {
namespace {

// A bounce buffer: a call that is given up on must not touch its caller's memory.
// NOLINTNEXTLINE(modernize-avoid-c-arrays): a vector would be filled with zeros first.
using Bounce = std::shared_ptr<char[]>;

// NOLINTNEXTLINE(modernize-avoid-c-arrays)
Bounce make_bounce(std::size_t size) { return Bounce(new char[size]); }

class DeadlineFile final : public OriginFile {
 public:
  DeadlineFile(DeadlineExecutor& executor, std::string path, OriginFileRef file, bool was_written)
      : executor_(executor),
        path_(std::move(path)),
        file_(std::move(file)),
        generation_(executor.root().generation()),
        was_written_(was_written) {}
  ~DeadlineFile() override { executor_.close(std::move(file_), was_written_ && is_current()); }

  bool is_stale() const override { return has_failed_ || !is_current(); }

  const Traits& traits() const override { return file_->traits(); }
  int keep(const Notes& notes) override { return file_->keep(notes); }

  Result<OriginFileRef> reopen(int flags) override {
    return open_with_deadline(executor_, {.subject = path_},
                              [file = file_, flags] { return file->reopen(flags); });
  }
  Result<Attributes> stat() override {
    // NFS writes a file's dirty pages out before it answers.
    return run({.is_lengthy = was_written_}, &OriginFile::stat);
  }
  Result<> link_into(OriginFile& folder, const std::string& name) override {
    const auto* const into = dynamic_cast<DeadlineFile*>(&folder);
    if (into == nullptr) return fail(EXDEV);
    return run({.changes = true}, [other = into->file_, name](OriginFile& file) {
      return file.link_into(*other, name);
    });
  }

  Result<> change(const AttributeChange& change) override {
    return run({.changes = true, .is_lengthy = was_written_}, &OriginFile::change, change);
  }
  Result<std::string> read_link() override { return run({}, &OriginFile::read_link); }
  Result<std::string> get_xattr(const std::string& name) override {
    return run_for_xattr({}, &OriginFile::get_xattr, name);
  }
  Result<std::string> list_xattrs() override { return run_for_xattr({}, &OriginFile::list_xattrs); }
  Result<> set_xattr(const std::string& name, std::span<const char> value, int flags) override {
    CallOptions options{.changes = true};
    // As the caller, so that an ACL set by someone outside the file's group clears set-gid.
    const Requester& requester = Requester::current();
    if (requester.identity && name == "system.posix_acl_access")
      options.identity = requester.identity();
    return run_for_xattr(std::move(options), &OriginFile::set_xattr, name,
                         std::string(value.begin(), value.end()), flags);
  }
  Result<> remove_xattr(const std::string& name) override {
    return run_for_xattr({.changes = true}, &OriginFile::remove_xattr, name);
  }

  Result<std::size_t> read(std::span<const std::span<char>> into, std::uint64_t offset) override {
    std::size_t wanted = 0;
    for (const std::span<char> buffer : into) wanted += buffer.size();
    const Bounce bounce = make_bounce(wanted);
    std::size_t done = 0;
    while (done < wanted) {
      const std::span<char> piece(bounce.get() + done,
                                  std::min(wanted - done, executor_.piece_size()));
      const SteadyTime began = steady_now();
      const std::size_t count = NEARFS_TRY(
          run({.transfers = true}, [bounce, piece, at = offset + done](OriginFile& file) {
            return file.read({&piece, 1}, at);
          }));
      executor_.note_piece(count, steady_now() - began);
      done += count;
      if (count < piece.size()) break;
    }
    scatter_bytes({bounce.get(), done}, into);
    return done;
  }

  Result<ByteRange> write(std::span<const char> bytes,
                          std::optional<std::uint64_t> offset) override {
    was_written_ = true;
    const Bounce bounce = make_bounce(bytes.size());
    copy_bytes(bytes, bounce.get());
    // An append is one call, or another host's could land inside it.
    if (!offset) return write_piece(bounce, {0, bytes.size()}, offset);
    std::size_t done = 0;
    while (done < bytes.size()) {
      const ByteRange piece = ByteRange::at(done, executor_.piece_size()).within({0, bytes.size()});
      const std::size_t count = NEARFS_TRY(write_piece(bounce, piece, *offset + done)).size();
      done += count;
      if (count < piece.size()) break;
    }
    return ByteRange::at(*offset, done);
  }

  Result<std::size_t> copy_from(OriginFile& source, ByteRange range,
                                std::uint64_t offset) override {
    const auto* const from = dynamic_cast<DeadlineFile*>(&source);
    if (from == nullptr) return fail(EXDEV);
    was_written_ = true;
    const std::size_t copied =
        NEARFS_TRY(run({.changes = true, .is_lengthy = true},
                       [other = from->file_, range, offset](OriginFile& file) {
                         return file.copy_from(*other, range, offset);
                       }));
    executor_.root().note_written(copied);
    return copied;
  }
  Result<> truncate(std::uint64_t size) override {
    return run({.changes = true, .is_lengthy = true}, &OriginFile::truncate, size);
  }
  Result<> allocate(int mode, ByteRange range) override {
    NEARFS_TRY(run({.changes = true, .is_lengthy = true}, &OriginFile::allocate, mode, range));
    if ((mode & FALLOC_FL_PUNCH_HOLE) == 0) executor_.root().note_written(range.size());
    return {};
  }
  Result<std::uint64_t> seek(std::uint64_t offset, int whence) override {
    return run({}, &OriginFile::seek, offset, whence);
  }
  Result<> sync(bool data_only) override {
    return run({.is_lengthy = true}, &OriginFile::sync, data_only);
  }
  Result<> flush() override { return run({.is_lengthy = true}, &OriginFile::flush); }
  Result<std::vector<ListedName>> first_names(std::size_t at_most) override {
    auto listed = run({}, &OriginFile::first_names, at_most);
    if (listed && !listed->empty()) {
      executor_.root().note_entry();
      executor_.tick_soon();
    }
    return listed;
  }
  Result<Attributes> stat_child(const std::string& name) override {
    return executor_.run({.subject = path_below(path_, name)},
                         [file = file_, name] { return file->stat_child(name); });
  }

 private:
  bool is_current() const { return generation_ == executor_.root().generation(); }

  // Calls `work` on the wrapped file, with copies of the arguments.
  template <typename Work, typename... Args>
  std::invoke_result_t<Work, OriginFile&, Args...> run(CallOptions options, Work work,
                                                       Args... args) {
    options.subject = is_current() ? path_ : "/earlier/" + path_;
    // Probes go to the current mount, so their answers are no reason to wait for an earlier one.
    options.is_lengthy = options.is_lengthy && is_current();
    auto outcome =
        executor_.run(options, [file = file_, work = std::move(work), ... args = std::move(args)] {
          return std::invoke(work, *file, args...);
        });
    if ((met_outage(outcome) && !failed_with(outcome, ETIMEDOUT)) ||
        failed_with(outcome, ESTALE, EBADF)) {
      has_failed_ = true;
    }
    return outcome;
  }

  template <typename Work, typename... Args>
  std::invoke_result_t<Work, OriginFile&, Args...> run_for_xattr(CallOptions options, Work work,
                                                                 Args... args) {
    if (!traits().has_xattrs) return fail(ENOTSUP);
    return run(std::move(options), work, std::move(args)...);
  }

  Result<ByteRange> write_piece(const Bounce& bounce, ByteRange piece,
                                std::optional<std::uint64_t> offset) {
    const SteadyTime began = steady_now();
    const Result<ByteRange> written =
        run({.changes = true, .transfers = true}, [bounce, piece, offset](OriginFile& file) {
          return file.write({bounce.get() + piece.begin, piece.size()}, offset);
        });
    if (!written) return written;
    executor_.note_piece(written->size(), steady_now() - began);
    executor_.root().note_written(written->size());
    return written;
  }

  DeadlineExecutor& executor_;
  const std::string path_;
  OriginFileRef file_;
  const std::uint64_t generation_;
  std::atomic<bool> has_failed_ = false;
  std::atomic<bool> was_written_;
};

}  // namespace

Result<OriginFileRef> open_with_deadline(DeadlineExecutor& executor, const CallOptions& options,
                                         std::function<Result<OriginFileRef>()> open) {
  OriginFileRef file = NEARFS_TRY(executor.run(options, std::move(open)));
  return with_deadline(executor, options.subject, std::move(file), false);
}

OriginFileRef with_deadline(DeadlineExecutor& executor, std::string subject, OriginFileRef file,
                            bool was_written) {
  return std::make_shared<DeadlineFile>(executor, std::move(subject), std::move(file), was_written);
}

}  // namespace nearfs::cache
