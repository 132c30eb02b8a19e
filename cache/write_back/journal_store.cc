#include "cache/write_back/journal_store.h"

#include "cache/base/log.h"
#include "cache/base/printable.h"

namespace nearfs::cache {
namespace {

std::unexpected<Refusal> refuse_unreadable(const JournalFolder& folder, Errno error) {
  return refuse("cannot read the dirty data in " + printable(folder.path().native()) + ": " +
                describe(error) + "; check its disk, or move that folder away to go without it");
}

Setup<> read_journal(const JournalFolders& folders, FoundJournal& found) {
  bool is_usable = false;
  found.has_lost_tail = true;
  for (std::size_t index = 0; index < folders.size(); ++index) {
    Journal::Found& one = found.by_folder[index];
    found.written_at = std::max(found.written_at, one.listed.written_at);
    if (!one.listed.has_log) continue;
    Result<Replayed> replayed = replay(*folders[index], found.id, one.listed);
    if (failed_with(replayed, EMFILE) || failed_with(replayed, ENFILE))
      return refuse_unreadable(*folders[index], replayed.error());
    if (!replayed || !replayed->has_home) continue;
    is_usable = true;
    found.has_lost_tail = found.has_lost_tail && replayed->has_lost_tail;
    one.replayed = std::move(*replayed);
  }
  if (is_usable) found.journal = std::make_unique<Journal>(folders, found.id, found.by_folder);
  for (Journal::Found& one : found.by_folder) one.replayed.reset();
  return {};
}

}  // namespace

std::uint64_t FoundJournal::data_bytes() const {
  std::uint64_t most = 0;
  for (const Journal::Found& one : by_folder) {
    std::uint64_t bytes = 0;
    for (const auto& [segment, size] : one.listed.segment_sizes) bytes += size;
    most = std::max(most, bytes);
  }
  return most;
}

JournalFolders journal_folders(const std::filesystem::path& cache_dir,
                               const std::filesystem::path& mirror_dir,
                               const std::shared_ptr<Disk>& disk) {
  JournalFolders folders{std::make_shared<JournalFolder>(cache_dir / "dirty", disk)};
  if (!mirror_dir.empty())
    folders.push_back(
        std::make_shared<JournalFolder>(mirror_dir / "dirty", std::make_shared<Disk>()));
  return folders;
}

Setup<std::vector<FoundJournal>> find_journals(const JournalFolders& folders, bool tidies) {
  std::map<JournalId, std::vector<Journal::Found>> listed;
  for (std::size_t index = 0; index < folders.size(); ++index) {
    auto in_folder = folders[index]->list();
    if (!in_folder) return refuse_unreadable(*folders[index], in_folder.error());
    for (auto& [id, files] : *in_folder) {
      listed[id].resize(folders.size());
      listed[id][index].listed = std::move(files);
    }
  }

  std::vector<FoundJournal> journals;
  for (auto& [id, by_folder] : listed) {
    FoundJournal found{.id = id, .by_folder = std::move(by_folder)};
    const bool is_removed = std::ranges::any_of(
        found.by_folder, [](const Journal::Found& one) { return one.listed.is_removed; });
    if (!is_removed) NEARFS_TRY(read_journal(folders, found));
    const bool has_data = !is_removed && found.data_bytes() > 0;
    const bool was_synced = std::ranges::any_of(
        found.by_folder, [](const Journal::Found& one) { return one.listed.was_synced; });
    if (found.journal || (has_data && (was_synced || !tidies))) {
      journals.push_back(std::move(found));
      continue;
    }
    if (has_data)
      log_warning(
          "writes to a file that was never synced did not reach the cache disk whole, and are "
          "lost");
    for (std::size_t index = 0; tidies && index < folders.size(); ++index) {
      // What stays is found again at the next mount.
      std::ignore = folders[index]->remove(id, found.by_folder[index].listed.segment_sizes);
    }
  }
  std::ranges::sort(journals, std::greater(), [](const FoundJournal& found) {
    return found.journal ? found.journal->named_at() : WallTime();
  });
  return journals;
}

}  // namespace nearfs::cache
