#include "cache/namespace/case_aliases.h"

#include <fcntl.h>

#include <algorithm>
#include <map>
#include <ranges>
#include <unordered_set>

#include "cache/base/text.h"
#include "cache/namespace/locked_inode.h"

namespace nearfs::cache {
namespace {

std::optional<bool> what_is_known_of(Inode& folder) {
  return LockedInode(folder)->record.ignores_case;
}

bool may_be_changing(Inode& inode) { return inode.is_dirty() || inode.opens().writers > 0; }

// Samba ignores case, but shows two such files that were made at the server, each by its own name.
bool has_two_spellings(const std::vector<ListedName>& names) {
  std::unordered_set<std::string> folded;
  return !std::ranges::all_of(
      names, [&](const ListedName& one) { return folded.insert(fold_case(one.name)).second; });
}

}  // namespace

Result<std::string> CaseAliases::known_name(Place place) {
  if (names_.find(place).inode) return place.name;
  const std::optional<std::string> other = names_.other_spelling(place);
  return other && NEARFS_TRY(leads_to(place, *other)) ? *other : place.name;
}

Result<bool> CaseAliases::leads_to(Place place, const std::string& known) {
  if (const std::optional<bool> ignores = what_is_known_of(place.folder);
      ignores && differ_only_in_ascii_case(place.name, known)) {
    return *ignores;
  }
  const auto using_path = paths_.lock_for_use(place.folder);
  return are_one_file(place, known);
}

Result<bool> CaseAliases::are_one_file(Place place, const std::string& known) {
  const bool is_ascii = differ_only_in_ascii_case(place.name, known);
  if (const std::optional<bool> ignores = what_is_known_of(place.folder); ignores && is_ascii)
    return *ignores;
  const Result<std::optional<Answer>> answer = ask_origin(place, known);
  if (const std::optional<Answer> told = met_outage(answer) ? std::nullopt : NEARFS_TRY(answer)) {
    if (is_ascii && told->holds_for_folder) remember(place.folder, told->is_one_file);
    return told->is_one_file;
  }
  // The origin is away, or lacks the file, as it does a local one. Unless that was found to be
  // gone, go by the rest of its file system.
  const Names::Found found = names_.find({place.folder, known});
  const bool is_there =
      answer ? found.inode && found.inode->is_local() : found.inode || found.has_entry;
  return is_there && seems_to_ignore_case(place.folder) == true;
}

void CaseAliases::remember(Inode& folder, std::optional<bool> ignores_case) {
  const LockedInode state(folder);
  state->record.ignores_case = ignores_case;
  inodes_.save(state);
}

Result<std::optional<CaseAliases::Answer>> CaseAliases::ask_origin(Place place,
                                                                   const std::string& known) {
  const std::string folder = NEARFS_TRY(paths_.of(place.folder));
  const auto rights = place.folder.borrow_owners_rights();
  const Result<Attributes> by_known = origin_.stat(path_below(folder, known));
  if (says_name_is_gone(by_known)) return std::nullopt;
  const Attributes first = NEARFS_TRY(by_known);
  const Result<Attributes> by_other = origin_.stat(path_below(folder, place.name));
  // A file that was deleted between the two must not overturn what the file system seems to do.
  if (says_name_is_gone(by_other))
    return Answer{.holds_for_folder = seems_to_ignore_case(place.folder) != true};
  const Attributes second = NEARFS_TRY(by_other);

  // Both lead somewhere. If they are two files, both are listed.
  const auto listed = [&]() -> Result<std::vector<ListedName>> {
    return NEARFS_TRY(origin_.open(folder, O_RDONLY | O_DIRECTORY))->names();
  }();
  if (!failed_with(listed, EACCES)) {
    const std::vector<ListedName> names = NEARFS_TRY(listed);
    const auto count = std::ranges::count(names, known, &ListedName::name) +
                       std::ranges::count(names, place.name, &ListedName::name);
    if (count == 2) return Answer{};
    if (first.traits->listing_lag.count() == 0) {
      return Answer{.is_one_file = true,
                    .holds_for_folder =
                        seems_to_ignore_case(place.folder) == true && !has_two_spellings(names)};
    }
  }
  // The listing may lack a file that is new, so what is left is a guess.
  if (seems_to_ignore_case(place.folder) != true) return std::nullopt;
  const InodeRef file = names_.find({place.folder, known}).inode;
  if ((first.mode == second.mode && first.version.has_same_data(second.version)) ||
      (file && may_be_changing(*file))) {
    return Answer{.is_one_file = true};
  }
  return std::nullopt;
}

void CaseAliases::follow_listing(Inode& folder, const std::vector<ListedName>& listed) {
  if (what_is_known_of(folder) == true && has_two_spellings(listed)) remember(folder, std::nullopt);
  std::map<std::string, std::string> unlisted;  // by folded name
  names_.for_each_entry(folder, [&](const DirectoryEntry& known) {
    if (!std::ranges::binary_search(listed, known.name, {}, &ListedName::name))
      unlisted.emplace(fold_case(known.name), known.name);
    return true;
  });
  if (unlisted.empty()) return;
  for (const std::string& name : std::views::transform(listed, &ListedName::name)) {
    const auto known = unlisted.find(fold_case(name));
    if (known == unlisted.end()) continue;
    const Place from{folder, known->second};
    const Place to{folder, name};
    const InodeRef moved = names_.find(from).inode;
    // An earlier release could know one file under both. The one with dirty data stays.
    const InodeRef twin = names_.find(to).inode;
    if (!moved || moved->pending() ||
        (twin && (!names_.is_anchored(*moved) || names_.is_anchored(*twin))))
      continue;
    if (are_one_file(to, from.name).value_or(false)) names_.move(from, to);
  }
}

std::optional<bool> CaseAliases::seems_to_ignore_case(Inode& folder) {
  if (const std::optional<bool> known = what_is_known_of(folder)) return known;
  return origin_.ignores_case_at(paths_.near(folder));
}

Entry CaseAliases::for_kernel(Inode& folder, Entry entry) {
  // The kernel has only one name for a folder, which it changes to the latest spelling.
  if (entry.inode && entry.inode->is_folder() && !entry.is_other_spelling) return entry;
  if (entry.is_other_spelling || seems_to_ignore_case(folder).value_or(!entry.inode))
    entry.name_trust = {};
  return entry;
}

}  // namespace nearfs::cache
