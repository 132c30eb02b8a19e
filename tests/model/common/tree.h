// All that a folder holds, as a value to compare.
#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>

namespace nearfs::cache {

// By relative path: a file's bytes, or nothing for a folder.
using Tree = std::map<std::string, std::optional<std::string>>;

Tree tree_of(const std::filesystem::path& folder);

// These throw, and say where `what` first differs.
void demand_same_bytes(const std::string& found, const std::string& wanted,
                       const std::string& what);
void demand_same_tree(const Tree& found, const Tree& wanted, const std::string& what);
// Each file has the bytes of one of `known`, under whatever name.
void demand_no_new_bytes(const Tree& found, const Tree& known);

}  // namespace nearfs::cache
