#include "cache/journal/pending_record.h"

namespace nearfs::cache {

void PendingRecord::note_entry_change(int subfolders) {
  shown->version.modified = shown->version.changed;
  edits.modified.reset();
  // Some file systems do not count a folder's subfolders, and show 1.
  if (shown->links >= 2)
    shown->links = static_cast<std::uint32_t>(
        std::max<std::int64_t>(std::int64_t{shown->links} + subfolders, 2));
}

std::vector<std::string> changes_in_words(const PendingRecord& record) {
  const bool gains_name = !std::ranges::all_of(
      record.names, [&](const NameInFolder& name) { return record.has_at_origin(name); });
  const bool loses_name = !std::ranges::all_of(
      record.at_origin, [&](const NameInFolder& name) { return record.has_name(name); });
  std::vector<std::string> words;
  if (record.new_file) {
    words.emplace_back("create");
  } else if (gains_name || loses_name) {
    words.emplace_back(!loses_name ? "link" : gains_name ? "rename" : "delete");
  }
  if (!record.edits.empty() && !record.is_deleted()) words.emplace_back("attributes");
  return words;
}

std::string type_in_words(mode_t mode) {
  if (S_ISREG(mode)) return "file";
  if (S_ISDIR(mode)) return "folder";
  return S_ISLNK(mode) ? "symlink" : "special";
}

}  // namespace nearfs::cache
