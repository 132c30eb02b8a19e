#include "cache/origin/guarded_file.h"

#include "cache/base/bytes.h"

namespace nearfs::cache {
namespace {

// A call that is given up on must not touch its caller's memory.
// NOLINTNEXTLINE(modernize-avoid-c-arrays): a vector would be filled with zeros first.
using Bounce = std::shared_ptr<char[]>;

// NOLINTNEXTLINE(modernize-avoid-c-arrays)
Bounce make_bounce(std::size_t size) { return Bounce(new char[size]); }

class GuardedFile final : public OriginFile {
 public:
  GuardedFile(Guard& guard, std::string path, OriginFileRef file, std::uint64_t generation)
      : guard_(guard), path_(std::move(path)), file_(std::move(file)), generation_(generation) {}
  GuardedFile(const GuardedFile&) = delete;
  GuardedFile& operator=(const GuardedFile&) = delete;
  ~GuardedFile() override { guard_.close(std::move(file_), was_written_ && is_current()); }

  bool is_stale() const override { return has_failed_ || !is_current(); }

  const Traits& traits() const override { return file_->traits(); }

  Result<OriginFileRef> reopen(int flags) override {
    return open_guarded(guard_, {.subject = path_},
                        [file = file_, flags] { return file->reopen(flags); });
  }
  Result<Attributes> stat() override {
    // NFS writes a file's dirty pages out before it answers.
    return run({.is_lengthy = was_written_}, [](OriginFile& file) { return file.stat(); });
  }
  Result<> link_into(OriginFile& folder, const std::string& name) override {
    const auto* const into = dynamic_cast<GuardedFile*>(&folder);
    if (into == nullptr) return fail(EXDEV);
    return run({.changes = true}, [other = into->file_, name](OriginFile& file) {
      return file.link_into(*other, name);
    });
  }

  Result<> change(const AttributeChange& change) override {
    return run({.changes = true, .is_lengthy = was_written_},
               [change](OriginFile& file) { return file.change(change); });
  }
  Result<std::string> read_link() override {
    return run({}, [](OriginFile& file) { return file.read_link(); });
  }
  Result<std::string> get_xattr(const std::string& name) override {
    return run_for_xattr({}, [name](OriginFile& file) { return file.get_xattr(name); });
  }
  Result<std::string> list_xattrs() override {
    return run_for_xattr({}, [](OriginFile& file) { return file.list_xattrs(); });
  }
  Result<> set_xattr(const std::string& name, std::span<const char> value, int flags) override {
    CallTerms terms{.changes = true};
    // As the caller, so that an ACL set by someone outside the file's group clears set-gid.
    if (const Requester* const requester = Requester::current();
        requester != nullptr && name == "system.posix_acl_access") {
      terms.identity = requester->identity();
    }
    return run_for_xattr(std::move(terms),
                         [name, copy = std::string(value.begin(), value.end()),
                          flags](OriginFile& file) { return file.set_xattr(name, copy, flags); });
  }
  Result<> remove_xattr(const std::string& name) override {
    return run_for_xattr({.changes = true},
                         [name](OriginFile& file) { return file.remove_xattr(name); });
  }

  Result<std::size_t> read(std::span<const std::span<char>> into, std::uint64_t offset) override {
    std::size_t wanted = 0;
    for (const std::span<char> buffer : into) wanted += buffer.size();
    const Bounce bounce = make_bounce(wanted);
    std::size_t done = 0;
    while (done < wanted) {
      const std::span<char> piece(bounce.get() + done,
                                  std::min(wanted - done, guard_.piece_size()));
      const SteadyTime began = steady_now();
      const std::size_t count = NEARFS_TRY(
          run({.transfers = true}, [bounce, piece, at = offset + done](OriginFile& file) {
            return file.read({&piece, 1}, at);
          }));
      guard_.note_piece(count, steady_now() - began);
      done += count;
      if (count < piece.size()) break;
    }
    std::span<const char> left(bounce.get(), done);
    for (const std::span<char> buffer : into) {
      const std::size_t count = std::min(buffer.size(), left.size());
      copy_bytes(left.first(count), buffer.data());
      left = left.subspan(count);
    }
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
      const ByteRange piece = ByteRange::at(done, guard_.piece_size()).within({0, bytes.size()});
      const std::size_t count = NEARFS_TRY(write_piece(bounce, piece, *offset + done)).size();
      done += count;
      if (count < piece.size()) break;
    }
    return ByteRange::at(*offset, done);
  }

  Result<std::size_t> copy_from(OriginFile& source, ByteRange range,
                                std::uint64_t offset) override {
    const auto* const from = dynamic_cast<GuardedFile*>(&source);
    if (from == nullptr) return fail(EXDEV);
    was_written_ = true;
    return run({.changes = true, .is_lengthy = true},
               [other = from->file_, range, offset](OriginFile& file) {
                 return file.copy_from(*other, range, offset);
               });
  }
  Result<> truncate(std::uint64_t size) override {
    return run({.changes = true, .is_lengthy = true},
               [size](OriginFile& file) { return file.truncate(size); });
  }
  Result<> allocate(int mode, ByteRange range) override {
    return run({.changes = true, .is_lengthy = true},
               [mode, range](OriginFile& file) { return file.allocate(mode, range); });
  }
  Result<std::uint64_t> seek(std::uint64_t offset, int whence) override {
    return run({}, [offset, whence](OriginFile& file) { return file.seek(offset, whence); });
  }
  Result<> sync(bool data_only) override {
    return run({.is_lengthy = true},
               [data_only](OriginFile& file) { return file.sync(data_only); });
  }
  Result<> flush() override {
    return run({.is_lengthy = true}, [](OriginFile& file) { return file.flush(); });
  }
  Result<std::vector<std::string>> names() override {
    auto listed = run({}, [](OriginFile& file) { return file.names(); });
    if (listed && !listed->empty()) guard_.root().note_entry();
    return listed;
  }
  Result<Attributes> stat_child(const std::string& name) override {
    return guard_.run({.subject = path_below(path_, name)},
                      [file = file_, name] { return file->stat_child(name); });
  }

 private:
  bool is_current() const { return generation_ == guard_.root().generation(); }

  template <typename Work>
  std::invoke_result_t<Work, OriginFile&> run(CallTerms terms, Work work) {
    terms.subject = is_current() ? path_ : "/earlier/" + path_;
    // A probe says nothing of a mount that has been replaced.
    terms.is_lengthy = terms.is_lengthy && is_current();
    auto outcome =
        guard_.run(terms, [file = file_, work = std::move(work)] { return work(*file); });
    if ((met_outage(outcome) && !failed_with(outcome, ETIMEDOUT)) || failed_with(outcome, ESTALE) ||
        failed_with(outcome, EBADF)) {
      has_failed_ = true;
    }
    return outcome;
  }

  template <typename Work>
  std::invoke_result_t<Work, OriginFile&> run_for_xattr(CallTerms terms, Work work) {
    if (!traits().has_xattrs) return fail(ENOTSUP);
    return run(std::move(terms), std::move(work));
  }

  Result<ByteRange> write_piece(const Bounce& bounce, ByteRange piece,
                                std::optional<std::uint64_t> offset) {
    const SteadyTime began = steady_now();
    const Result<ByteRange> written =
        run({.changes = true, .transfers = true}, [bounce, piece, offset](OriginFile& file) {
          return file.write({bounce.get() + piece.begin, piece.size()}, offset);
        });
    if (written) guard_.note_piece(written->size(), steady_now() - began);
    return written;
  }

  Guard& guard_;
  const std::string path_;
  OriginFileRef file_;
  const std::uint64_t generation_;
  std::atomic<bool> has_failed_ = false;
  std::atomic<bool> was_written_ = false;
};

}  // namespace

Result<OriginFileRef> open_guarded(Guard& guard, const CallTerms& terms,
                                   std::function<Result<OriginFileRef>()> open) {
  OriginFileRef file = NEARFS_TRY(guard.run(terms, std::move(open)));
  return std::make_shared<GuardedFile>(guard, terms.subject, std::move(file),
                                       guard.root().generation());
}

}  // namespace nearfs::cache
