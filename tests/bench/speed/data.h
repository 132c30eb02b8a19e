// The files that the rows work on. They lie in one folder, which the origin mirrors.
#pragma once

#include <cstdint>
#include <filesystem>
#include <vector>

namespace nearfs::bench {

inline constexpr std::size_t kTreeFiles = 1000;
inline constexpr std::size_t kTreeFileSize = std::size_t{16} * 1024;

enum class Subject : std::uint8_t {
  kLarge,   // one incompressible file
  kText,    // one compressible file of the same size
  kTree,    // small files in 20 folders
  kOutput,  // an empty folder to write in
};

// From the top of the tree.
std::filesystem::path tree_file(std::size_t number);
// The file itself, or those below the folder.
std::vector<std::filesystem::path> files_at(const std::filesystem::path& path);

struct Data {
  static const char* name_of(Subject subject);
  std::filesystem::path path_of(Subject subject) const { return folder / name_of(subject); }
  std::filesystem::path archive() const { return folder / "tree.tar"; }
  // Makes it, unless an earlier run has. The output is emptied.
  void provide(Subject subject) const;

  std::filesystem::path folder;
  std::size_t large_size = 0;
};

}  // namespace nearfs::bench
