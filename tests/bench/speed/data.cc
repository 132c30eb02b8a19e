#include "data.h"

#include <fcntl.h>

#include <array>
#include <utility>

#include "tests/support/files.h"
#include "tests/support/process.h"

namespace nearfs::bench {

std::filesystem::path tree_file(std::size_t number) {
  constexpr std::size_t kFolders = 20;
  return std::to_string(number * kFolders / kTreeFiles) + "/" + std::to_string(number);
}

std::vector<std::filesystem::path> files_at(const std::filesystem::path& path) {
  if (!std::filesystem::is_directory(path)) return {path};
  std::vector<std::filesystem::path> files;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(path)) {
    if (entry.is_regular_file()) files.push_back(entry.path());
  }
  return files;
}

const char* Data::name_of(Subject subject) {
  return std::array{"large", "text", "tree", "output"}.at(std::to_underlying(subject));
}

void Data::provide(Subject subject) const {
  const std::filesystem::path path = path_of(subject);
  if (subject == Subject::kOutput) {
    provide(Subject::kTree);
    std::filesystem::remove_all(path);
    std::filesystem::create_directory(path);
  } else if (subject == Subject::kTree) {
    if (std::filesystem::exists(archive())) return;  // it is made last
    for (std::size_t i = 0; i < kTreeFiles; ++i) {
      test::write_file(path / tree_file(i), test::seeded_text(kTreeFileSize, i));
    }
    test::run_checked({"tar", "-cf", folder / "partial.tar", "-C", path, "."});
    std::filesystem::rename(folder / "partial.tar", archive());
  } else if (!std::filesystem::exists(path) || std::filesystem::file_size(path) != large_size) {
    // Text is slow to make, and no compressor here looks back as far as its repetition.
    const std::string text = subject == Subject::kText ? test::seeded_text(test::kMiB, 1) : "";
    const test::OpenFile file(path, O_WRONLY | O_CREAT | O_TRUNC);
    for (std::size_t at = 0; at < large_size; at += test::kMiB) {
      file.write(text.empty() ? test::seeded_bytes(test::kMiB, at) : text);
    }
  }
}

}  // namespace nearfs::bench
