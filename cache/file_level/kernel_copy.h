// A complete copy, for the kernel to read by itself. While this lives, and afterwards for as long
// as the kernel has the file open or mapped, changes made through the mount reach the file before
// they return. A change at the origin does not: the copy is then no longer current.
#pragma once

#include <memory>

#include "cache/base/descriptor.h"

namespace nearfs::cache {

struct Content;

class KernelCopy {
 public:
  // The content's mutex is held.
  KernelCopy(std::shared_ptr<Content> content, std::shared_ptr<const Descriptor> file);
  KernelCopy(const KernelCopy&) = delete;
  KernelCopy& operator=(const KernelCopy&) = delete;
  ~KernelCopy();

  const Descriptor& file() const { return *file_; }
  bool is_current() const;
  std::uint64_t size() const;

 private:
  const std::shared_ptr<Content> content_;
  const std::shared_ptr<const Descriptor> file_;
};

}  // namespace nearfs::cache
