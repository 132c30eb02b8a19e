// A complete copy, for the kernel to read by itself. While this lives, and afterwards for as long
// as the kernel has the file open or mapped, changes made through the mount reach the file before
// they return. After a change at the origin it is no longer current, and LentCopy takes over.
#pragma once

#include <memory>

#include "cache/base/open_files.h"

namespace nearfs::cache {

struct Content;

class KernelCopy {
 public:
  // The content's mutex is held.
  KernelCopy(std::shared_ptr<Content> content, SharedFile file);
  KernelCopy(const KernelCopy&) = delete;
  KernelCopy& operator=(const KernelCopy&) = delete;
  ~KernelCopy();

  const std::shared_ptr<Content>& content() const { return content_; }
  const SharedFile& shared_file() const { return file_; }
  const Descriptor& file() const { return *file_; }
  bool is_current() const;
  std::uint64_t size() const;
  // On some disks nothing tells whether a mapping has outlived its handle. Whoever has this must
  // then keep it until there can be none.
  bool hides_mappings() const { return hides_mappings_; }

  // Whether the kernel has the copy open or mapped. `file` is its only descriptor in the daemon.
  static bool is_in_use(Content& content, const Descriptor& file);
  // The same with the content's mutex held.
  static bool is_in_use_locked(const Content& content, const Descriptor& file);

 private:
  const std::shared_ptr<Content> content_;
  const SharedFile file_;
  const bool hides_mappings_;
};

}  // namespace nearfs::cache
