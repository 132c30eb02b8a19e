// The keys of a matcher: a rule's `match`, or an entry of `exclude`.
#include <array>
#include <functional>
#include <system_error>

#include "config/glob.h"
#include "config/reading/host_names.h"
#include "config/reading/keys.h"
#include "config/text.h"

namespace nearfs::config {
namespace {

// Besides what cannot be compiled, these refuse what would compile and then never match.
using Checked = std::expected<std::string, std::string>;

std::unexpected<std::string> bad_value(std::string_view kind, std::string_view text,
                                       const std::string& why) {
  return std::unexpected("bad " + std::string(kind) + " " + in_quotes(text) + ": " + why);
}

Checked check_glob(Reader& reader, Checked (*translate)(std::string_view),
                   const std::string& glob) {
  if (glob.starts_with("~/")) {
    return bad_value("glob", glob, "it starts at the mount's root, not at a home folder");
  }
  const Checked regex = translate(glob);
  if (!regex) return bad_value("glob", glob, regex.error());
  const auto compiled = reader.patterns().check(*regex);
  if (!compiled) return bad_value("glob", glob, compiled.error());
  return glob;
}

Checked check_regex(Reader& reader, const std::string& regex) {
  if (regex.empty()) return bad_value("regex", regex, "it is empty");
  if (regex.starts_with("^/") && regex.find_first_of("?*", 2) != 2) {
    return bad_value("regex", regex, "paths start at the mount's root, with no leading slash");
  }
  const auto compiled = reader.patterns().check(as_utf8(regex));
  if (!compiled) return bad_value("regex", regex, compiled.error());
  return regex;
}

Checked check_extension(Reader& reader, const std::string& text) {
  std::string_view extension = trim(text);
  if (extension.starts_with("*.")) extension.remove_prefix(1);
  if (extension.starts_with('.')) extension.remove_prefix(1);
  if (extension.empty()) return bad_value("extension", text, "it is empty");
  if (extension.find_first_of("*?[/") != std::string_view::npos) {
    return bad_value("extension", text, "for a glob, use 'name' or 'path'");
  }
  if (extension.find_first_of(",;| ") != std::string_view::npos) {
    return bad_value("extension", text, "write several as a list, as in [jpg, png]");
  }
  const auto compiled = reader.patterns().check(extension_to_regex(extension));
  if (!compiled) return bad_value("extension", text, compiled.error());
  return lower_case(extension);
}

Checked check_app(Reader& reader, const std::string& app) {
  if (app.empty()) return bad_value("program", app, "it is empty");
  if (app.find_first_of("*?") != std::string::npos) {
    return bad_value("program", app, "give a whole name or path, not a glob");
  }
  if (app.contains(", ")) {
    return bad_value("program", app, "write several as a list, as in [rsync, restic]");
  }
  if (!app.contains('/')) return app;
  const auto path = parse_path(app, reader.folder());
  if (!path) return std::unexpected(path.error());
  // The kernel reports an executable with its links resolved, and /bin is often a link.
  std::error_code error;
  const std::filesystem::path resolved = std::filesystem::weakly_canonical(*path, error);
  return (error ? *path : resolved).string();
}

void read_globs(Reader& reader, const Entry& entry, std::vector<std::string>& globs,
                Checked (*translate)(std::string_view)) {
  reader.values(entry, globs, std::bind_front(check_glob, std::ref(reader), translate));
}

void read_checked(Reader& reader, const Entry& entry, std::vector<std::string>& values,
                  Checked (*check)(Reader&, const std::string&)) {
  reader.values(entry, values, std::bind_front(check, std::ref(reader)));
}

void read_size_bound(Reader& reader, const Entry& entry, std::optional<ByteSize>& bound) {
  if (entry.value->kind == YamlNode::Kind::kNull) reader.refuse_no_value(entry);
  reader.value(entry, bound, parse_size);
}

constexpr auto kMatcherKeys = std::to_array<Key<Matcher>>({
    {"path",
     [](auto& in, auto& key, auto& to) { read_globs(in, key, to.paths, path_glob_to_regex); }},
    {"name",
     [](auto& in, auto& key, auto& to) { read_globs(in, key, to.names, name_glob_to_regex); }},
    {"extension",
     [](auto& in, auto& key, auto& to) { read_checked(in, key, to.extensions, check_extension); }},
    {"regex",
     [](auto& in, auto& key, auto& to) { read_checked(in, key, to.regexes, check_regex); }},
    {"min_size", [](auto& in, auto& key, auto& to) { read_size_bound(in, key, to.min_size); }},
    {"max_size", [](auto& in, auto& key, auto& to) { read_size_bound(in, key, to.max_size); }},
    {"app", [](auto& in, auto& key, auto& to) { read_checked(in, key, to.apps, check_app); }},
    {"user", [](auto& in, auto& key, auto& to) { in.values(key, to.users, parse_user); }},
    {"group", [](auto& in, auto& key, auto& to) { in.values(key, to.groups, parse_group); }},
    {"cgroup",
     [](auto& in, auto& key, auto& to) { read_globs(in, key, to.cgroups, path_glob_to_regex); }},
});

}  // namespace

Matcher read_matcher(Reader& reader, const Entry& entry, const YamlNode& node) {
  Matcher matcher;
  reader.mapping<Matcher>(entry, node, kMatcherKeys, matcher);
  if (matcher.min_size && matcher.max_size && *matcher.min_size > *matcher.max_size) {
    reader.refuse(entry, node, "min_size is above max_size, so nothing can match");
  }
  return matcher;
}

}  // namespace nearfs::config
