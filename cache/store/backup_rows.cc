#include "cache/store/backup_rows.h"

#include <unistd.h>
#include <xxhash.h>

#include <fstream>
#include <sstream>

#include "cache/base/disk.h"
#include "cache/base/encoding.h"
#include "cache/store/keys.h"

namespace nearfs::cache {
namespace {

struct BackupFile {
  std::string rows;  // keys and values in turn
  std::uint64_t checksum = 0;

  static auto fields(auto& self, auto& visit) { return visit(self.rows, self.checksum); }
};

}  // namespace

std::vector<std::string> BackupRows::prefixes() {
  return {row_key(KeyKind::kPin), state_key("origin")};
}

void BackupRows::note(const std::string& key, const std::optional<std::string>& value) {
  static const std::vector<std::string> backed_up = prefixes();
  if (std::ranges::none_of(backed_up, [&](const auto& prefix) { return key.starts_with(prefix); }))
    return;
  if (value) {
    rows_[key] = value;
  } else {
    rows_.erase(key);
  }
  has_changed_ = true;
}

void BackupRows::load(const std::filesystem::path& path) {
  std::ifstream stream(path, std::ios::binary);
  std::ostringstream bytes;
  bytes << stream.rdbuf();
  const std::optional<BackupFile> file = decode<BackupFile>(bytes.view());
  if (!file || file->checksum != XXH3_64bits(file->rows.data(), file->rows.size())) return;
  const auto texts =
      decode<std::vector<std::string>>(file->rows).value_or(std::vector<std::string>());
  for (std::size_t at = 0; at + 1 < texts.size(); at += 2) note(texts[at], texts[at + 1]);
}

std::optional<std::string> BackupRows::take_update() {
  if (!std::exchange(has_changed_, false)) return std::nullopt;
  std::vector<std::string> texts;
  for (const auto& [key, value] : rows_) texts.insert(texts.end(), {key, value.value()});
  BackupFile file{.rows = encode(texts)};
  file.checksum = XXH3_64bits(file.rows.data(), file.rows.size());
  return encode(file);
}

void BackupRows::store(const std::filesystem::path& path, const std::string& update) {
  const std::filesystem::path unfinished = path.native() + ".new";
  const Result<Descriptor> file = create_data_file(unfinished);
  if (!file || !file->write_at(update, 0) || ::rename(unfinished.c_str(), path.c_str()) != 0)
    ::unlink(unfinished.c_str());
}

}  // namespace nearfs::cache
