// Compares matchers without running them. Every function is thread-safe.
//
// A *term* stands for one value of a key other than the sizes. A glob's term is a spelling that it
// shares only with globs that match the same. Each glob given here is one that glob.h accepts.
#pragma once

#include <array>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "config/config.h"

namespace nearfs::config {

// What every name that a glob of one component matches ends in: ".tar.gz" for "a*.tar.gz".
std::string_view literal_end_of(std::string_view glob);

enum class TermKey : std::size_t { kPath, kName, kExtension, kRegex, kApp, kUser, kGroup, kCgroup };
inline constexpr std::size_t kTermKeys = static_cast<std::size_t>(TermKey::kCgroup) + 1;

using TermList = std::vector<std::string>;

// By TermKey, the terms of which one must hold. None for a key that holds for every file.
std::array<TermList, kTermKeys> conditions_of(const Matcher& matcher);

// Whatever a matcher matches, all the terms of one of these cases hold for it.
struct Guarantee {
  TermKey key{};
  std::vector<TermList> cases;  // at least one
};

std::vector<Guarantee> guarantees_of(const Matcher& matcher);

}  // namespace nearfs::config
