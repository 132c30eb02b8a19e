// The journals on one device: for each, a log and some segments. Thread-safe.
#pragma once

#include <filesystem>
#include <set>
#include <span>

#include "cache/base/disk.h"
#include "cache/journal/journal_entry.h"

namespace nearfs::cache {

JournalId random_journal_id();
std::uint64_t piece_checksum(JournalId id, const Piece& piece, std::span<const char> bytes);

class JournalFolder {
 public:
  // What a listing of the folder shows of one journal.
  struct Listed {
    bool has_log = false;
    bool was_synced = false;           // if so, a crash cannot explain an unreadable log
    std::uint64_t synced_through = 0;  // the log was synced at least up to this entry
    bool is_removed = false;           // a crash interrupted the deletion of its files
    bool is_void = false;              // see mark_as_void()
    std::map<Segment, std::uint64_t> segment_sizes;
    WallTime written_at;
  };

  // The folder is created with the first journal.
  JournalFolder(std::filesystem::path path, std::shared_ptr<Disk> disk, std::string prefix = "")
      : path_(std::move(path)), disk_(std::move(disk)), prefix_(std::move(prefix)) {}
  // The same folder, for the files of change logs. They are those of a journal, with a prefix.
  std::shared_ptr<JournalFolder> for_change_logs() const {
    return std::make_shared<JournalFolder>(path_, disk_, "changes-");
  }

  const std::filesystem::path& path() const { return path_; }
  Result<std::map<JournalId, Listed>> list() const;

  Result<> create_folder() const;
  Result<> create_log(JournalId id);
  Result<std::string> read_log(JournalId id) const;
  // If it fails, the log ends at `offset` again.
  Result<> append_log(JournalId id, std::span<const char> bytes, std::uint64_t offset);
  void cut_log(JournalId id, std::uint64_t size);
  void touch(JournalId id);
  // Replacing a log, durably and atomically: write the new one beside it, then rename or drop that.
  Result<> prepare_log(JournalId id, std::span<const char> bytes);
  Result<> replace_log(JournalId id);
  void drop_prepared_log(JournalId id);

  Result<> write(JournalId id, Segment segment, std::span<const char> bytes, std::uint64_t offset);
  // Fails with Abort::kDamaged if it is missing, short or changed.
  Result<> read(JournalId id, const Piece& piece, std::span<char> into);
  // Whole and unchecked, for when its log is lost.
  Result<std::string> read_segment(JournalId id, Segment segment) const;
  // So that the next read of it is one of the disk.
  void forget_cached_pages(JournalId id, const Piece& piece);
  // Keeps the segments of a change log as those of a journal that has lost its log.
  Result<> keep_as_nameless(JournalId id) const;
  // The segments and then the log. `has_new_files` if any was made since the last time.
  Result<> sync(JournalId id, const std::set<Segment>& segments, bool has_new_files);
  // Skips missing segments: a read will report those as damage.
  Result<> sync_segments(JournalId id, const std::set<Segment>& segments);

  // Records that the log is durable, and so is the data of the entries up to `sequence`, if given.
  void mark_as_synced(JournalId id, std::optional<std::uint64_t> sequence) const;

  // Says that the journal's row in a change log no longer counts, for when that log takes no
  // entries. It writes no data, so it may work on a disk that refuses that.
  Result<> mark_as_void(JournalId id) const;
  void drop_void_mark(JournalId id) const;

  void remove_segment(JournalId id, Segment segment);
  // Once this has succeeded, no crash brings the journal back.
  Result<> remove(JournalId id, const std::map<Segment, std::uint64_t>& segments);

 private:
  static constexpr Segment kLog = UINT32_MAX;

  std::filesystem::path file_path(JournalId id, const std::string& suffix) const;
  Result<SharedFile> open(JournalId id, Segment segment, bool creates);

  const std::filesystem::path path_;
  const std::shared_ptr<Disk> disk_;
  const std::string prefix_;
  OpenFiles<std::pair<JournalId, Segment>> open_{16};
};

// The cache's own folder first, then the mirror's if there is one.
using JournalFolders = std::vector<std::shared_ptr<JournalFolder>>;

}  // namespace nearfs::cache
