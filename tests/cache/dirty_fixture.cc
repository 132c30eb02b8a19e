#include "dirty_fixture.h"

#include "tests/support/open_file.h"

namespace nearfs::cache {

DirtyFixture::DirtyFixture() {
  config_.destage_delay = std::chrono::hours(1);
  config_.rules = {{.match = {.names = {"*.tmp"}}, .options = {.write = config::WriteMode::kLocal}},
                   {.match = {.names = {"*"}}, .options = {.write = config::WriteMode::kBack}}};
}

void DirtyFixture::write(const std::filesystem::path& path, const std::string& bytes,
                         std::uint64_t offset) {
  must(open(path, O_RDWR)->write(bytes, offset));
}

void DirtyFixture::write_and_sync(const std::filesystem::path& path, const std::string& bytes,
                                  std::uint64_t offset) {
  write(path, bytes, offset);
  must(open(path, O_RDWR)->sync(false));
}

Result<> DirtyFixture::rename(const std::filesystem::path& from, const std::filesystem::path& to) {
  return fs().rename({*find(from.parent_path()), from.filename().native()},
                     {*find(to.parent_path()), to.filename().native()}, 0);
}

Result<> DirtyFixture::remove(const std::filesystem::path& path) {
  return fs().remove({*find(path.parent_path()), path.filename().native()},
                     find(path)->is_folder());
}

std::filesystem::path DirtyFixture::journal_file(const std::filesystem::path& root,
                                                 const std::string& extension) {
  std::filesystem::path found;
  for (const auto& entry : std::filesystem::directory_iterator(root / "dirty")) {
    if (entry.path().extension() != extension) continue;
    found = entry;
    if (!found.filename().native().starts_with("changes-")) break;
  }
  if (found.empty()) throw std::runtime_error("no journal has a file " + extension);
  return found;
}

void DirtyFixture::flip_bit(const std::filesystem::path& path, std::uint64_t offset) {
  const test::OpenFile file(path, O_RDWR);
  std::string byte = file.read_at(offset, 1);
  byte.at(0) = static_cast<char>(byte.at(0) ^ (1 << (offset % 8)));
  file.write_at(offset, byte);
}

}  // namespace nearfs::cache
