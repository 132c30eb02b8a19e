#include "cache/journal/journal_store.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <fstream>
#include <random>

#include "cache/base/disk.h"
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
  if (is_usable)
    found.journal = std::make_unique<Journal>(folders, clock, found.id, found.by_folder);
  for (Journal::Found& one : found.by_folder) one.replayed.reset();
  return {};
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

UserResult<std::vector<FoundJournal>> find_journals(const JournalFolders& folders,
                                                    const Clock& clock, bool tidies) {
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
    if (!is_removed) NEARFS_TRY(read_journal(folders, clock, found));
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
