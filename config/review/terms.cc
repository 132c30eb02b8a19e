#include "config/review/terms.h"

#include <algorithm>
#include <optional>

#include "config/text.h"

namespace nearfs::config {
namespace {

using GlobParts = std::vector<std::string_view>;

// The term of the path globs that match every path.
constexpr std::string_view kAnyPathTerm = "/*";
// These keep the work on a very long glob in proportion to its length.
constexpr std::size_t kMostPartsWidened = 16;
constexpr std::size_t kMostDottedEnds = 4;

// A slash that is escaped, or may be inside [...], is not where a component ends.
bool has_doubtful_slash(std::string_view glob) {
  const std::size_t slash = glob.find('/', glob.find('['));
  return glob.contains("\\/") || (slash != std::string_view::npos && slash < glob.rfind(']'));
}

// The components from the root. As a folder takes all below it, a/, a/** and a/**/* all end in "*".
std::optional<GlobParts> parts_of(std::string_view glob) {
  if (glob == "/" || glob == "." || glob == "./") return GlobParts{"*"};
  if (has_doubtful_slash(glob)) return std::nullopt;
  const bool folder = glob.ends_with('/');
  if (folder) glob.remove_suffix(1);
  GlobParts parts;
  if (!glob.contains('/')) parts.emplace_back("**");
  if (glob.starts_with("./")) glob.remove_prefix(1);
  if (glob.starts_with('/')) glob.remove_prefix(1);
  while (!glob.empty()) {
    const std::string_view part = glob.substr(0, glob.find('/'));
    glob.remove_prefix(std::min(part.size() + 1, glob.size()));
    if (part != "**" || parts.empty() || parts.back() != "**") parts.push_back(part);
  }
  if (parts.size() > 1 && parts.back() == "*" && parts[parts.size() - 2] == "**") parts.pop_back();
  if (parts.back() == "**") parts.back() = "*";
  if (folder) parts.emplace_back("*");
  return parts;
}

// The ends of `text` that start with a dot, shortest first, and at most a few: ".gz", ".tar.gz".
std::vector<std::string_view> dotted_ends_of(std::string_view text) {
  std::vector<std::string_view> ends;
  for (std::size_t start = text.size(); start-- > 0 && ends.size() < kMostDottedEnds;) {
    if (text[start] == '.') ends.push_back(text.substr(start));
  }
  return ends;
}

std::string path_term(std::string_view glob) {
  const auto parts = parts_of(glob);
  // No other term starts with a question mark.
  if (!parts) return std::string("?").append(glob);
  std::string term;
  for (const std::string_view part : *parts) term.append("/").append(part);
  return term;
}

// The terms of some globs that match all that `glob` does, its own among them.
std::vector<std::string> wider_path_terms(std::string_view glob) {
  std::vector<std::string> terms{path_term(glob), std::string(kAnyPathTerm)};
  const GlobParts parts = parts_of(glob).value_or(GlobParts{});
  std::string from_root;
  for (std::size_t i = 0; i < std::min(parts.size(), kMostPartsWidened); ++i) {
    from_root.append("/").append(parts[i]);
    if (parts[i] == "**") continue;
    std::vector<std::string> here{from_root, std::string("/**/").append(parts[i])};
    for (const std::string_view end : dotted_ends_of(literal_end_of(parts[i]))) {
      here.push_back(std::string("/**/*").append(end));
    }
    for (std::string& term : here) {
      if (i + 1 < parts.size()) terms.push_back(term + "/*");
      terms.push_back(std::move(term));
    }
  }
  return terms;
}

template <typename Value, typename Convert>
auto each_as(const std::vector<Value>& values, Convert convert) {
  std::vector<decltype(convert(values.front()))> converted;
  converted.reserve(values.size());
  for (const Value& value : values) converted.push_back(convert(value));
  return converted;
}

TermList unless_it_has(std::string_view match_all, TermList terms) {
  if (std::ranges::find(terms, match_all) != terms.end()) terms.clear();
  return terms;
}

std::string id_term(id_t id) { return std::to_string(id); }

TermList extensions_at_end_of(std::string_view text) {
  return each_as(dotted_ends_of(text),
                 [](std::string_view end) { return lower_case(end.substr(1)); });
}

TermList extensions_of_name(const std::string& glob) {
  return extensions_at_end_of(literal_end_of(glob));
}

TermList wider_extensions(const std::string& extension) {
  TermList terms = extensions_at_end_of(extension);
  terms.push_back(extension);
  return terms;
}

// A program that is given by its path goes by its name too.
TermList wider_apps(const std::string& app) { return {app, app.substr(app.rfind('/') + 1)}; }

}  // namespace

std::string_view literal_end_of(std::string_view glob) {
  return glob.substr(glob.find_last_of("*?]\\") + 1);
}

std::array<TermList, kTermKeys> conditions_of(const Matcher& matcher) {
  return {unless_it_has(kAnyPathTerm, each_as(matcher.paths, path_term)),
          unless_it_has(kAnyPathTerm, each_as(matcher.names, path_term)),
          matcher.extensions,
          unless_it_has(".*", matcher.regexes),
          matcher.apps,
          each_as(matcher.users, id_term),
          each_as(matcher.groups, id_term),
          each_as(matcher.cgroups, path_term)};
}

std::vector<Guarantee> guarantees_of(const Matcher& matcher) {
  const auto same_id = [](id_t id) { return TermList{id_term(id)}; };
  // A path glob says nothing about the name, since it takes all below a folder.
  std::vector<Guarantee> guarantees{
      {TermKey::kPath, each_as(matcher.paths, wider_path_terms)},
      {TermKey::kPath, each_as(matcher.names, wider_path_terms)},
      {TermKey::kName, each_as(matcher.names, wider_path_terms)},
      {TermKey::kExtension, each_as(matcher.names, extensions_of_name)},
      {TermKey::kExtension, each_as(matcher.extensions, wider_extensions)},
      {TermKey::kRegex, each_as(matcher.regexes, [](auto& regex) { return TermList{regex}; })},
      {TermKey::kApp, each_as(matcher.apps, wider_apps)},
      {TermKey::kUser, each_as(matcher.users, same_id)},
      {TermKey::kGroup, each_as(matcher.groups, same_id)},
      {TermKey::kCgroup, each_as(matcher.cgroups, wider_path_terms)},
  };
  std::erase_if(guarantees, [](const Guarantee& guarantee) { return guarantee.cases.empty(); });
  return guarantees;
}

}  // namespace nearfs::config
