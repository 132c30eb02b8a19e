#include "ledger.h"

#include <algorithm>
#include <filesystem>
#include <ranges>
#include <stdexcept>
#include <utility>

#include "common/trials.h"

namespace nearfs::cache {
namespace {

Ledger::Names moved(const Ledger::Names& names, const std::string& from, const std::string& to) {
  Ledger::Names result;
  for (const auto& [path, file] : names) {
    if (path == from || path.starts_with(from + "/")) {
      result[to + path.substr(from.size())] = file;
    } else if (path != to) {
      result[path] = file;
    }
  }
  return result;
}

// Leaves them as they are if the step changes no name, or needs one that they lack.
Ledger::Names after(Ledger::Names names, const Step& step) {
  using enum Step::Kind;
  const std::string folder = std::filesystem::path(step.to).parent_path();
  const bool has_place = folder.empty() || names.contains(folder);
  if (step.kind == kUnlink) names.erase(step.path);
  if (!has_place) return names;
  if (step.kind == kCreate || (step.kind == kLink && names.contains(step.path)))
    names[step.to] = step.file;
  const bool moves = step.kind == kRename || step.kind == kRenameFolder;
  return moves && names.contains(step.path) ? moved(names, step.path, step.to) : names;
}

bool has_names(const Tree& tree, const Ledger::Names& names) {
  return std::ranges::equal(tree, names, [](const auto& found, const auto& wanted) {
    return found.first == wanted.first && found.second.has_value() == wanted.second.has_value();
  });
}

// Beyond a version's end there are zeros, as when a size outlasts the data that came with it.
bool holds_at(const std::string& version, std::size_t offset, std::string_view part) {
  const std::string_view inside =
      std::string_view(version).substr(std::min(offset, version.size()), part.size());
  return part.starts_with(inside) &&
         part.find_first_not_of('\0', inside.size()) == std::string_view::npos;
}

}  // namespace

Ledger::Ledger(const Tree& start, AtOnce at_once) : start_(start), at_once_(at_once) {
  for (const auto& [path, bytes] : start) {
    names_[path] = bytes ? std::optional(versions_.size()) : std::nullopt;
    if (bytes) versions_.push_back({*bytes});
  }
}

std::string& Ledger::next_version(std::size_t file) {
  return versions_.at(file).emplace_back(bytes(file));
}

void Ledger::begin(const Step& step) {
  using enum Step::Kind;
  if (step.kind == kWrite) {
    std::string& next = next_version(step.file);
    next.resize(std::max(next.size(), step.offset + step.size));
    next.replace(step.offset, step.size, some_bytes(step.size, step.seed));
  } else if (step.kind == kTruncate) {
    next_version(step.file).resize(step.offset);
  } else if (step.kind == kPunch && step.offset < bytes(step.file).size()) {
    std::string& next = next_version(step.file);
    next.replace(step.offset, step.size, std::min(step.size, next.size() - step.offset), '\0');
  } else if (step.kind == kCreate) {
    if (!at_once_.new_files) unpromised_files_.insert(versions_.size());
    versions_.emplace_back(1);
  }
  if (at_once_.undoes == Undoes::kAny) {
    for (const Names& other : std::set(other_names_)) other_names_.insert(after(other, step));
  }
  other_names_.insert(std::exchange(names_, after(names_, step)));
}

void Ledger::acknowledge(const Step& step) {
  using enum Step::Kind;
  if (at_once_.undoes == Undoes::kNone || step.kind == kStart) other_names_.clear();
  if (step.kind == kSync) {
    std::erase_if(other_names_, [&](const Names& other) {
      const auto found = other.find(step.path);
      return found == other.end() || found->second != step.file;
    });
  }
  if (step.kind == Step::Kind::kSync) unpromised_files_.erase(step.file);
  if (!at_once_.bytes && step.kind != Step::Kind::kSync) return;
  Versions& versions = versions_.at(step.file);
  versions.erase(versions.begin(), versions.end() - 1);
}

Ledger::Names Ledger::without_lost_files(Names names, const Tree& found) const {
  std::erase_if(names, [&](const Names::value_type& name) {
    return name.second && unpromised_files_.contains(*name.second) && !found.contains(name.first);
  });
  return names;
}

Ledger::Names Ledger::demand_allows(const Tree& found) const {
  std::string failure = "the names are wrong:";
  for (const auto& [path, bytes] : found) failure += " " + path;
  failure += ", for";
  for (const auto& [path, file] : names_) failure += " " + path;

  std::vector<Names> allowed = {names_};
  allowed.insert(allowed.end(), other_names_.begin(), other_names_.end());
  for (const Names& one : allowed) {
    const Names names = without_lost_files(one, found);
    if (!has_names(found, names)) continue;
    // The same names may stand for other files in the next.
    try {
      demand_files(names, found);
      return names;
    } catch (const std::runtime_error& error) {
      failure = error.what();
    }
  }
  throw std::runtime_error(failure);
}

void Ledger::demand_files(const Names& names, const Tree& found) const {
  std::map<std::size_t, const std::string*> seen;
  for (const auto& [path, file] : names) {
    if (!file) continue;
    const std::string& bytes = *found.at(path);
    demand_mixture(bytes, versions_[*file], path);
    demand_same_bytes(bytes, *seen.emplace(*file, &bytes).first->second, "the link " + path);
  }
}

void Ledger::demand_mixture(const std::string& found, const Versions& versions,
                            const std::string& path) {
  const auto [shortest, longest] = std::ranges::minmax_element(versions, {}, &std::string::size);
  demand(found.size() >= shortest->size() && found.size() <= longest->size(),
         path + " has " + std::to_string(found.size()) + " bytes, and must have " +
             std::to_string(shortest->size()) + " to " + std::to_string(longest->size()));
  const auto was_written = [&](std::size_t offset, std::size_t size) {
    return std::ranges::any_of(versions, [&](const std::string& version) {
      return holds_at(version, offset, std::string_view(found).substr(offset, size));
    });
  };
  // Byte by byte only where it must be.
  constexpr std::size_t kStretch = 4096;
  for (std::size_t start = 0; start < found.size(); start += kStretch) {
    if (was_written(start, kStretch)) continue;
    for (std::size_t offset = start; offset < std::min(start + kStretch, found.size()); ++offset) {
      if (was_written(offset, 1)) continue;
      demand(false, path + " has a wrong byte at " + std::to_string(offset));
    }
  }
}

}  // namespace nearfs::cache
