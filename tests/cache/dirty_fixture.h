// A cache that destages only when it is asked to. Files named *.tmp are local.
#pragma once

#include "cache_fixture.h"

namespace nearfs::cache {

class DirtyFixture : public CacheFixture {
 protected:
  DirtyFixture();

  std::filesystem::path mirror() const { return temp_.path() / "mirror"; }
  void write(const std::filesystem::path& path, const std::string& bytes, std::uint64_t offset = 0);
  void write_and_sync(const std::filesystem::path& path, const std::string& bytes,
                      std::uint64_t offset = 0);
  Result<> rename(const std::filesystem::path& from, const std::filesystem::path& to);
  Result<> remove(const std::filesystem::path& path);
  // The first file with this extension, among the journals of a cache or a mirror, or else that of
  // the change log.
  static std::filesystem::path journal_file(const std::filesystem::path& root,
                                            const std::string& extension);
  static void flip_bit(const std::filesystem::path& path, std::uint64_t offset);
};

}  // namespace nearfs::cache
