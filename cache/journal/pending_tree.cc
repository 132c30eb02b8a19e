#include "cache/journal/pending_tree.h"

#include "cache/base/encoding.h"

namespace nearfs::cache {

std::vector<LoggedRecord> read_pending_records(const ChangeLog& log, Partition partition) {
  const auto move_in = [partition](FileId& id) { id = file_id(partition, inode_number(id)); };
  const auto read_row = [&](RowKey key, const LogRow& row) -> LoggedRecord {
    std::optional<PendingRecord> record = decode<PendingRecord>(row.value);
    if (!record) return {};
    PendingRecord::for_each_name(*record, [&](NameInFolder& name) { move_in(name.folder); });
    if (record->step) std::ranges::for_each(record->step->carried, move_in);
    return {file_id(partition, key.id), std::make_shared<PendingRecord>(std::move(*record)),
            row.bytes()};
  };
  std::vector<LoggedRecord> records = log.convert_rows(RowKey::Kind::kPendingRecord, read_row);
  std::erase_if(records, [](const LoggedRecord& one) { return !one.record; });
  return records;
}

PendingTree::PendingTree(const ChangeLog& log) : origin_(log.origin()) {
  for (const auto& [file, record, bytes] : read_pending_records(log, {})) {
    if (record->journal) by_journal_.emplace(*record->journal, file);
    for (const NameInFolder& name : record->at_origin)
      by_origin_name_.emplace(std::pair(name.folder, name.name), file);
    records_.emplace(file, std::move(*record));
  }
}

std::uint64_t PendingTree::changes_without_data() const {
  return static_cast<std::uint64_t>(std::ranges::count_if(records_, [](const auto& file) {
    return file.second.has_changes() && !(file.second.new_file && file.second.journal);
  }));
}

std::string PendingTree::path_by(std::vector<NameInFolder> PendingRecord::* names,
                                 NameInFolder name) const {
  std::string path = name.name;
  for (std::size_t depth = 0; !is_root(name.folder); ++depth) {
    const auto folder = records_.find(name.folder);
    if (folder == records_.end() || (folder->second.*names).empty() || depth > records_.size())
      return "";
    name = (folder->second.*names).front();
    path.insert(0, name.name + "/");
  }
  return path;
}

std::string PendingTree::shown_path(const NameInFolder& name) const {
  return path_by(&PendingRecord::names, name);
}

std::string PendingTree::origin_path(const NameInFolder& name) const {
  return path_by(&PendingRecord::at_origin, name);
}

std::pair<FileId, std::string_view> PendingTree::follow(std::string_view origin_path) const {
  FileId file = file_id({}, kRootNumber);
  while (!origin_path.empty()) {
    const std::string_view name = origin_path.substr(0, origin_path.find('/'));
    const auto next = by_origin_name_.find({file, std::string(name)});
    if (next == by_origin_name_.end()) break;
    file = next->second;
    origin_path.remove_prefix(std::min(name.size() + 1, origin_path.size()));
  }
  return {file, origin_path};
}

const PendingRecord* PendingTree::record_of(JournalId journal, const JournalHeader& header) const {
  if (const auto named = by_journal_.find(journal); named != by_journal_.end())
    return &records_.at(named->second);
  for (const std::string& path : header.paths) {
    if (const auto [file, rest] = follow(path); rest.empty() && !is_root(file))
      return &records_.at(file);
  }
  return nullptr;
}

std::vector<std::string> PendingTree::shown_paths(JournalId journal,
                                                  const JournalHeader& header) const {
  std::vector<std::string> paths;
  if (const PendingRecord* const record = record_of(journal, header)) {
    for (const NameInFolder& name : record->names) paths.push_back(shown_path(name));
    // Its data is still wanted if it has hard links that the cache does not know.
    return paths.empty() && !record->is_deleted() ? header.paths : paths;
  }
  for (const std::string& path : header.paths) {
    const auto [folder, rest] = follow(path);
    paths.push_back(shown_path({folder, std::string(rest)}));
  }
  return paths;
}

PendingTrees::PendingTrees(const std::vector<std::unique_ptr<ChangeLog>>& logs) {
  for (const auto& log : logs) trees_.emplace_back(*log);
}

const PendingTree* PendingTrees::tree_of(const std::string& origin) const {
  const auto found = std::ranges::find(trees_, origin, &PendingTree::origin);
  return found == trees_.end() ? nullptr : &*found;
}

std::vector<std::string> PendingTrees::shown_paths(const Journal& journal) const {
  const JournalHeader header = journal.header();
  const PendingTree* const tree = tree_of(header.origin);
  return tree != nullptr ? tree->shown_paths(journal.id(), header) : header.paths;
}

const PendingRecord* PendingTrees::record_of(const Journal& journal) const {
  const JournalHeader header = journal.header();
  const PendingTree* const tree = tree_of(header.origin);
  return tree != nullptr ? tree->record_of(journal.id(), header) : nullptr;
}

}  // namespace nearfs::cache
