// Takes a program's changes to a file into its journal. Thread-safe; callers hold no lock.
//
// Each change returns false if it has not been taken, and must go to the origin: the file is clean,
// and its mode says so or the cache cannot take it. Once a file is dirty every change is taken, or
// the file is destaged first.
#pragma once

#include "cache/write_back/dirty_file.h"

namespace nearfs::cache {

struct FileSystem;

struct WriteTerms {
  config::WriteMode mode = config::WriteMode::kThrough;
  // Under which it is cached once it has been destaged, if it is.
  std::optional<policy::Decision> admission;
  config::TenantKey tenant{};
};

inline bool stays_in_cache(config::WriteMode mode) {
  return mode == config::WriteMode::kBack || mode == config::WriteMode::kLocal;
}

class DirtyEditor {
 public:
  explicit DirtyEditor(FileSystem& file_system) : fs_(file_system) {}

  // At the end, without an offset.
  Result<bool> write(const InodeRef& inode, const WriteTerms& terms, std::span<const char> bytes,
                     std::optional<std::uint64_t> offset);
  Result<bool> allocate(const InodeRef& inode, config::WriteMode mode, int how, ByteRange range);
  // Takes out of `change` what it has dealt with.
  Result<> change(const InodeRef& inode, AttributeChange& change);
  // After a change that went to the origin.
  void note_new_ctime(Inode& inode);
  // Also reports a destage that cannot succeed.
  Result<> sync(Inode& inode);
  // When a handle has gone.
  void drop_if_deleted(Inode& inode);

  // An empty local file.
  Result<InodeRef> create_local(Place place, mode_t mode, Creator creator);

 private:
  using Edit = std::function<Result<>(Journal&)>;
  struct Request {
    config::WriteMode mode{};
    std::uint64_t bytes = 0;           // that it adds
    std::uint64_t end = 0;             // the file will be at least this long
    std::uint64_t keeps = UINT64_MAX;  // of the file as it is
    bool needs_dirty_file = false;     // a clean one is better served by the origin
    const WriteTerms* terms = nullptr;
  };

  Result<bool> apply(const InodeRef& inode, const Request& request, const Edit& edit);
  // Fails with EAGAIN if the file has stopped being dirty, and else with the cache's trouble.
  Result<bool> try_to_apply(const InodeRef& inode, const Request& request, const Edit& edit);
  Result<WriteSpace::Grant> admit(bool is_local, std::uint64_t bytes);
  // Null if it must be written through.
  Result<DirtyRef> make_dirty(const InodeRef& inode);
  Result<DirtyRef> make_local(const InodeRef& inode, std::uint64_t keeps);
  Result<> copy_up(const InodeRef& inode, std::uint64_t size, Journal& journal,
                   WriteSpace::Charge& charge);
  Result<> change_local(DirtyFile& file, AttributeChange& change);
  Home home_for(const Attributes& base) const;
  config::WriteMode mode_of(Inode& inode);

  FileSystem& fs_;
  RepeatedWarning journal_warning_;
};

}  // namespace nearfs::cache
