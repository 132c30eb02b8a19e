#include "tree.h"

#include <algorithm>

#include "tests/support/files.h"
#include "trials.h"

namespace nearfs::cache {

Tree tree_of(const std::filesystem::path& folder) {
  Tree tree;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(folder)) {
    if (entry.path().filename().native().starts_with(".nfs")) continue;  // deleted, and still open
    std::optional<std::string>& bytes = tree[entry.path().lexically_relative(folder)];
    if (!entry.is_directory()) bytes = test::read_file(entry);
  }
  return tree;
}

void demand_same_bytes(const std::string& found, const std::string& wanted,
                       const std::string& what) {
  if (found == wanted) return;
  const auto offset = std::ranges::mismatch(found, wanted).in1 - found.begin();
  demand(false, what + " has " + std::to_string(found.size()) + " bytes for " +
                    std::to_string(wanted.size()) + ", and differs at " + std::to_string(offset));
}

void demand_same_tree(const Tree& found, const Tree& wanted, const std::string& what) {
  const auto named = [&](const std::string& path) { return path + " in " + what; };
  for (const auto& [path, bytes] : wanted)
    demand(found.contains(path), named(path) + " is missing");
  for (const auto& [path, bytes] : found) {
    demand(wanted.contains(path), named(path) + " should not exist");
    demand(bytes.has_value() == wanted.at(path).has_value(), named(path) + " has the wrong type");
    if (bytes) demand_same_bytes(*bytes, *wanted.at(path), named(path));
  }
}

void demand_no_new_bytes(const Tree& found, const Tree& known) {
  for (const auto& [path, bytes] : found) {
    demand(!bytes || std::ranges::count(known, bytes, &Tree::value_type::second) > 0,
           path + " has bytes that should be only in the cache");
  }
}

}  // namespace nearfs::cache
