// The pending records of a change log, and the paths that they add up to, without any other part of
// the cache. A plain value.
#pragma once

#include <map>

#include "cache/journal/journal.h"
#include "cache/journal/pending_record.h"

namespace nearfs::cache {

struct LoggedRecord {
  FileId file{};
  std::shared_ptr<PendingRecord> record;
  std::uint64_t bytes = 0;  // of its row
};

// Each record that can be read. All ids are made those of `partition`, since a cache that is made
// anew from a mirror may number its origins differently.
std::vector<LoggedRecord> read_pending_records(const ChangeLog& log, Partition partition);

class PendingTree {
 public:
  explicit PendingTree(const ChangeLog& log);

  const std::string& origin() const { return origin_; }
  const std::map<FileId, PendingRecord>& records() const { return records_; }
  // How many files have changes, but for new regular files, which count as their journals do.
  std::uint64_t changes_without_data() const;
  // These two are from the root, and empty if the record of a folder on the way is lost.
  std::string shown_path(const NameInFolder& name) const;
  std::string origin_path(const NameInFolder& name) const;
  // The paths that the mount shows for a journal's file. None if it has been deleted.
  std::vector<std::string> shown_paths(JournalId journal, const JournalHeader& header) const;
  // The record of a journal's file, or null.
  const PendingRecord* record_of(JournalId journal, const JournalHeader& header) const;

 private:
  std::string path_by(std::vector<NameInFolder> PendingRecord::* names, NameInFolder name) const;
  // The last file on that path at the origin that has a record, and what is left of the path.
  std::pair<FileId, std::string_view> follow(std::string_view origin_path) const;

  std::string origin_;
  std::map<FileId, PendingRecord> records_;
  std::map<JournalId, FileId> by_journal_;
  std::map<std::pair<FileId, std::string>, FileId> by_origin_name_;
};

// Those of all origins of a cache.
class PendingTrees {
 public:
  explicit PendingTrees(const std::vector<std::unique_ptr<ChangeLog>>& logs);

  const std::vector<PendingTree>& all() const { return trees_; }
  // As PendingTree's.
  std::vector<std::string> shown_paths(const Journal& journal) const;
  const PendingRecord* record_of(const Journal& journal) const;

 private:
  const PendingTree* tree_of(const std::string& origin) const;

  std::vector<PendingTree> trees_;
};

}  // namespace nearfs::cache
