#include "cache/journal/journal_store.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <fstream>
#include <random>

#include "cache/base/disk.h"
#include "cache/base/encoding.h"
#include "cache/base/log.h"
#include "cache/base/text.h"

namespace nearfs::cache {
namespace {

namespace fs = std::filesystem;

std::unexpected<UserError> refuse_unreadable(const JournalFolder& folder, Error error) {
  return refuse("cannot read the dirty data in " + printable(folder.path().native()) + ": " +
                describe(error) + "; check its disk, or move that folder away to go without it");
}

UserResult<> read_journal(const JournalFolders& folders, const Clock& clock, FoundJournal& found) {
  bool is_usable = false;
  found.has_lost_tail = true;
  for (std::size_t index = 0; index < folders.size(); ++index) {
    Journal::Found& one = found.by_folder[index];
    found.written_at = std::max(found.written_at, one.listed.written_at);
    if (!one.listed.has_log) continue;
    Result<Replayed> replayed = replay(*folders[index], found.id, one.listed);
    if (failed_with(replayed, EMFILE, ENFILE))
      return refuse_unreadable(*folders[index], replayed.error());
    if (!replayed || !replayed->has_header) continue;
    is_usable = true;
    found.has_lost_tail = found.has_lost_tail && replayed->has_lost_tail;
    one.replayed = std::move(*replayed);
  }
  if (is_usable) {
    found.journal = std::make_unique<Journal>(folders, clock, found.id, found.by_folder);
    found.named_at = found.journal->header().named_at;
  }
  for (Journal::Found& one : found.by_folder) one.replayed.reset();
  return {};
}

// What each folder holds of each journal or change log.
template <typename Found>
UserResult<std::map<JournalId, std::vector<Found>>> list_all(const JournalFolders& folders) {
  std::map<JournalId, std::vector<Found>> listed;
  for (std::size_t index = 0; index < folders.size(); ++index) {
    auto in_folder = folders[index]->list();
    if (!in_folder) return refuse_unreadable(*folders[index], in_folder.error());
    for (auto& [id, files] : *in_folder) {
      listed[id].resize(folders.size());
      listed[id][index].listed = std::move(files);
    }
  }
  return listed;
}

template <typename Found>
bool any_has(const std::vector<Found>& by_folder, bool JournalFolder::Listed::* sign) {
  return std::ranges::any_of(by_folder, [sign](const Found& one) { return one.listed.*sign; });
}

template <typename Found>
void remove_remains(const JournalFolders& folders, JournalId id, const std::vector<Found>& found) {
  // What stays is found again at the next mount.
  for (std::size_t index = 0; index < folders.size(); ++index)
    std::ignore = folders[index]->remove(id, found[index].listed.segment_sizes);
}

// Null if no log of it can be read.
UserResult<std::unique_ptr<ChangeLog>> read_change_log(
    const JournalFolders& folders, JournalId id, const std::vector<ChangeLog::Found>& listed) {
  std::vector<ChangeLog::Found> found(listed.size());
  bool is_usable = false;
  for (std::size_t index = 0; index < folders.size(); ++index) {
    found[index].listed = listed[index].listed;
    if (!found[index].listed.has_log) continue;
    Result<ReplayedChanges> replayed = replay_changes(*folders[index], id, found[index].listed);
    if (failed_with(replayed, EMFILE, ENFILE))
      return refuse_unreadable(*folders[index], replayed.error());
    if (!replayed || replayed->sequence == 0) continue;
    found[index].replayed = std::move(*replayed);
    is_usable = true;
  }
  return is_usable ? std::make_unique<ChangeLog>(folders, id, std::move(found)) : nullptr;
}

void settle_change_log(ChangeLog& log) {
  const std::string name = "the change log of " + printable(log.origin());
  if (log.was_damaged()) {
    log_error(name + " is damaged, and some of its changes are lost; 'nearfs recover' copies " +
              "out what is left of their data");
  } else if (log.has_lost_tail()) {
    log_warning(
        "the last changes in " + name +
        " did not reach the cache disk whole, and are dropped; none of them had been synced, "
        "and under --supervise a call that was still under way is made again");
  }
  if (const Result<> settled = log.settle(); !settled)
    log_warning("cannot write to " + name + ": " + describe(settled.error()));
}

UserResult<> find_change_logs(const JournalFolders& folders, bool tidies, FoundWork& work) {
  for (const auto& [id, found] : NEARFS_TRY(list_all<ChangeLog::Found>(folders))) {
    const bool is_removed = any_has(found, &JournalFolder::Listed::is_removed);
    std::unique_ptr<ChangeLog> log =
        is_removed ? nullptr : NEARFS_TRY(read_change_log(folders, id, found));
    const bool is_lost = !log && !is_removed && any_has(found, &JournalFolder::Listed::was_synced);
    if (!tidies && (is_lost || (log && log->was_damaged()))) {
      FoundJournal data{.id = id, .is_of_change_log = true};
      for (const ChangeLog::Found& one : found) data.by_folder.push_back({one.listed});
      if (data.data_bytes() > 0) work.journals.push_back(std::move(data));
    }
    if (tidies && log) settle_change_log(*log);
    if (tidies && is_lost) log_error("a change log cannot be read, and its changes are lost");
    if (tidies && !log && (!is_lost || folders.front()->keep_as_nameless(id)))
      remove_remains(folders, id, found);
    if (log && !(tidies && log->empty() && log->discard())) work.logs.push_back(std::move(log));
  }
  return {};
}

UserResult<std::map<JournalId, FoundJournal>> find_own_files(const JournalFolders& folders,
                                                             const Clock& clock) {
  std::map<JournalId, FoundJournal> all;
  for (auto& [id, by_folder] : NEARFS_TRY(list_all<Journal::Found>(folders))) {
    FoundJournal found{.id = id, .by_folder = std::move(by_folder)};
    if (!any_has(found.by_folder, &JournalFolder::Listed::is_removed))
      NEARFS_TRY(read_journal(folders, clock, found));
    all.emplace(id, std::move(found));
  }
  return all;
}

std::vector<FoundJournal> find_small_journals(const JournalFolders& folders, const Clock& clock,
                                              ChangeLog& log, const std::set<JournalId>& voided,
                                              bool tidies) {
  const ChangeLog::Position position = log.position();
  const auto read_row = [&](RowKey key, const LogRow& row) -> FoundJournal {
    const JournalId id{key.id};
    std::optional<SmallJournal::Value> value = decode<SmallJournal::Value>(row.value);
    if (!value || !value->state.header || voided.contains(id)) return {.id = id};
    value->state.has_gap = value->state.has_gap || row.is_in_doubt;
    const SmallJournal small(log, id, row, value->state.header->intent.has_value(), position);
    return {.id = id,
            .journal = std::make_unique<Journal>(folders, clock, id, small, *value),
            .written_at = value->written_at,
            .named_at = value->state.header->named_at};
  };
  std::vector<FoundJournal> journals = log.convert_rows(RowKey::Kind::kJournal, read_row);
  std::vector<ChangeLog::Edit> annulled;
  std::erase_if(journals, [&](const FoundJournal& found) {
    if (!found.journal)
      annulled.push_back({{RowKey::Kind::kJournal, std::to_underlying(found.id)}});
    return !found.journal;
  });
  if (tidies && !annulled.empty()) std::ignore = log.apply(annulled, true);
  return journals;
}

std::set<JournalId> marked_as_void(const std::map<JournalId, FoundJournal>& in_files) {
  std::set<JournalId> voided;
  for (const auto& [id, found] : in_files) {
    if (any_has(found.by_folder, &JournalFolder::Listed::is_void)) voided.insert(id);
  }
  return voided;
}

// They stay until the logs durably lack those rows.
void drop_void_marks(const JournalFolders& folders, const std::set<JournalId>& voided,
                     const FoundWork& work) {
  const auto syncs = [](const auto& log) { return log->sync().has_value(); };
  if (voided.empty() || !std::ranges::all_of(work.logs, syncs)) return;
  for (const JournalId id : voided) {
    for (const auto& folder : folders) folder->drop_void_mark(id);
  }
}

constexpr const char* kPairFile = "mirror-pair";
constexpr const char* kNoMirror = "none";

std::string pair_word_in(const fs::path& folder) {
  std::string word;
  std::ifstream(folder / kPairFile) >> word;
  return word;
}

Result<> write_pair_word(const fs::path& folder, const std::string& word) {
  const fs::path unfinished = folder / (std::string(kPairFile) + ".new");
  const Descriptor file = NEARFS_TRY(create_data_file(unfinished));
  NEARFS_TRY(file.write_at(word + "\n", 0));
  NEARFS_TRY(checked(::fsync(file.get())));
  NEARFS_TRY(checked(::rename(unfinished.c_str(), (folder / kPairFile).c_str())));
  return checked(::fsync(Descriptor(::open(folder.c_str(), O_RDONLY | O_CLOEXEC)).get()));
}

Result<> set_journals_aside(const fs::path& mirror_dir, const fs::path& aside) {
  std::error_code error;
  if (fs::is_empty(mirror_dir / "dirty", error) || error) return {};
  NEARFS_TRY(checked(::mkdir(aside.c_str(), S_IRWXU)));
  NEARFS_TRY(checked(::rename((mirror_dir / "dirty").c_str(), (aside / "dirty").c_str())));
  log_warning("the mirror is not as the cache left it, so its journals are now in " +
              printable(aside.native()) + "; 'nearfs recover' copies them out");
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

JournalFolders journal_folders(const fs::path& cache_dir, const fs::path& mirror_dir,
                               const std::shared_ptr<Disk>& disk) {
  JournalFolders folders{std::make_shared<JournalFolder>(cache_dir / "dirty", disk)};
  if (!mirror_dir.empty())
    folders.push_back(
        std::make_shared<JournalFolder>(mirror_dir / "dirty", std::make_shared<Disk>()));
  return folders;
}

JournalFolders change_log_folders(const JournalFolders& folders) {
  JournalFolders for_logs;
  for (const auto& folder : folders) for_logs.push_back(folder->for_change_logs());
  return for_logs;
}

UserResult<FoundWork> find_work(const JournalFolders& folders, const Clock& clock, bool tidies) {
  FoundWork work;
  // First, since what a damaged one has lost becomes a journal.
  NEARFS_TRY(find_change_logs(change_log_folders(folders), tidies, work));
  std::map<JournalId, FoundJournal> in_files = NEARFS_TRY(find_own_files(folders, clock));
  const std::set<JournalId> voided = marked_as_void(in_files);
  for (const auto& log : work.logs) {
    for (FoundJournal& small : find_small_journals(folders, clock, *log, voided, tidies)) {
      if (const auto grown = in_files.find(small.id); grown != in_files.end()) {
        if (grown->second.journal && grown->second.journal->supersedes(*small.journal)) continue;
        if (tidies) remove_remains(folders, small.id, grown->second.by_folder);
        in_files.erase(grown);
      }
      work.journals.push_back(std::move(small));
    }
  }
  if (tidies) drop_void_marks(folders, voided, work);
  for (auto& [id, found] : in_files) {
    const bool has_data =
        !any_has(found.by_folder, &JournalFolder::Listed::is_removed) && found.data_bytes() > 0;
    const bool was_synced = any_has(found.by_folder, &JournalFolder::Listed::was_synced);
    if (found.journal || (has_data && (was_synced || !tidies))) {
      work.journals.push_back(std::move(found));
      continue;
    }
    if (has_data) {
      log_warning(
          "writes to a file that was never synced did not reach the cache disk whole, and are "
          "lost");
    }
    if (tidies) remove_remains(folders, id, found.by_folder);
  }
  std::ranges::stable_sort(work.journals, std::greater(), &FoundJournal::named_at);
  return work;
}

UserResult<> pair_with_mirror(const fs::path& cache_dir, const fs::path& mirror_dir) {
  const std::string own = pair_word_in(cache_dir);
  if (mirror_dir.empty()) {
    // A failure is harmless: a disk that refuses this write takes no journal either.
    if (own != kNoMirror) std::ignore = write_pair_word(cache_dir, kNoMirror);
    return {};
  }
  if (!own.empty() && own == pair_word_in(mirror_dir)) return {};

  std::random_device random;
  const std::string word = std::to_string(random()) + "-" + std::to_string(random());
  Result<> paired;
  if (!own.empty()) paired = set_journals_aside(mirror_dir, mirror_dir / ("outdated-" + word));
  // The cache's word is written last, so that after a crash the next mount decides the same way.
  if (paired) paired = write_pair_word(mirror_dir, word);
  if (paired) paired = write_pair_word(cache_dir, word);
  if (paired) return {};
  return refuse("cannot pair the cache with " + printable(mirror_dir.native()) + ": " +
                describe(paired.error()) + "; check both disks");
}

}  // namespace nearfs::cache
