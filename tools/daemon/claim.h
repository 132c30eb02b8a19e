// A lock that a daemon holds on its mountpoint's name until it is done with the mount. That leaves
// the mount table earlier, so this is what the next daemon waits for. Not thread-safe.
#pragma once

#include <filesystem>

#include "cache/base/descriptor.h"
#include "cache/base/result.h"

namespace nearfs::tools {

class Claim {
 public:
  // Fails with EWOULDBLOCK while another holds it.
  static cache::Result<Claim> try_take(const std::filesystem::path& file);
  Claim(Claim&&) = default;
  Claim& operator=(Claim&&) = delete;
  // Removes the file.
  ~Claim();

 private:
  Claim(std::filesystem::path file, cache::Descriptor lock);

  std::filesystem::path file_;
  cache::Descriptor lock_;
};

}  // namespace nearfs::tools
