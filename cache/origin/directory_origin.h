// The system calls by path on one mount of the origin. Thread-safe. They hang when the origin does,
// and mean what OriginTree's do. New files belong to the identity of the calling thread.
//
// It holds no descriptor between calls, so the folder can be unmounted and mounted again.
#pragma once

#include "cache/origin/origin.h"
#include "cache/origin/origin_root.h"

namespace nearfs::cache {

// Of a descriptor that OriginFile::keep() has kept.
struct DescriptorNote {
  static constexpr NoteKind kKind = NoteKind::kOriginDescriptor;

  int owner = -1;  // the open file's first descriptor, which this may be
  int flags = 0;

  static auto fields(auto& self, auto& visit) { return visit(self.owner, self.flags); }
};

// All that the last daemon has left of one open file.
struct InheritedFile {
  Inherited<DescriptorNote> first;
  std::optional<Inherited<DescriptorNote>> second;
  std::vector<Note> sync_calls;
};

class DirectoryOrigin {
 public:
  DirectoryOrigin(std::filesystem::path path, OriginFingerprint fingerprint,
                  std::shared_ptr<Counters> counters)
      : root_(std::move(path), std::move(fingerprint)), monitor_(std::move(counters)) {}

  OriginRoot& root() { return root_; }

  Result<Attributes> stat(const std::string& path);
  Result<OriginFileRef> open(const std::string& path, int flags);
  Result<OriginFileRef> create(const std::string& path, int flags, mode_t mode, Creator creator);
  Result<> make(const std::string& path, const NewNode& node, Creator creator);
  Result<> link(const std::string& from, const std::string& to);
  Result<> remove(const std::string& path, bool is_folder);
  Result<> rename(const std::string& from, const std::string& to, unsigned flags);
  Result<OriginSpace> space();
  Result<> probe();
  OriginFileRef inherit(const Notes& notes, InheritedFile file) const;

 private:
  struct FolderAndName {
    Descriptor folder;
    std::string name;
  };

  Result<FolderAndName> locate(const std::string& path);
  Result<OriginFileRef> open_at(const FolderAndName& place, int flags);
  // Call it only after opening the root, which finds out the mount's traits.
  Client client() const { return {monitor_, root_.traits(), root_.open_write_lock()}; }

  OriginRoot root_;
  const CallMonitor monitor_;
};

// `descriptor` has just been opened, with `flags`.
OriginFileRef make_directory_file(const Client& client, Descriptor descriptor, int flags);
OriginFileRef inherit_directory_file(const Client& client, const Notes& notes, InheritedFile file);

}  // namespace nearfs::cache
