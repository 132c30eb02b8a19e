#include "config/reading/reader.h"

#include <re2/re2.h>

#include <algorithm>

#include "config/reading/bounds.h"
#include "config/text.h"

namespace nearfs::config {
namespace {

std::string describe(const YamlNode& node) {
  switch (node.kind) {
    case YamlNode::Kind::kNull:
      return "nothing";
    case YamlNode::Kind::kScalar:
      return in_quotes(node.text);
    case YamlNode::Kind::kList:
      return "a list";
    case YamlNode::Kind::kMapping:
      return "a mapping";
  }
  std::unreachable();
}

std::string why_unknown(const std::string& key, std::span<const std::string_view> names) {
  const std::string unknown = "unknown key " + in_quotes(key) + "; ";
  if (trim(key) != key) return unknown + "it has a space, perhaps a no-break one, at one end";
  if (key.contains(':')) return unknown + "put a space after the colon";
  const auto nearest = nearest_word(key, names);
  if (!nearest) return unknown + "expected " + alternatives(names);
  return unknown + "did you mean " + in_quotes(*nearest) + "?";
}

}  // namespace

std::expected<void, std::string> PatternChecker::check(const std::string& regex) {
  // Past the bound the file is refused already, and compiling more would only delay saying so.
  if (instructions_ > kMaxPatternInstructions || accepted_.contains(regex)) return {};

  const RE2 compiled(regex, RE2::Quiet);
  if (compiled.error_code() == RE2::ErrorPatternTooLarge) {
    instructions_ += kMaxPatternInstructions / 4;  // about what RE2 built before it gave up
  }
  if (compiled.error_code() == RE2::ErrorBadPerlOp) {
    return std::unexpected(compiled.error() + "; RE2 has no look-ahead or look-behind");
  }
  if (!compiled.ok()) return std::unexpected(compiled.error());

  instructions_ += static_cast<std::size_t>(compiled.ProgramSize());
  if (instructions_ > kMaxPatternInstructions) {
    return std::unexpected("with it, the file's patterns pass the limit of " +
                           std::to_string(kMaxPatternInstructions) + " RE2 instructions");
  }
  accepted_.insert(regex);
  return {};
}

void Reader::refuse(const Entry& entry, const YamlNode& node, const std::string& cause) {
  // The parser places a missing value at whatever follows it.
  const bool missing = &node == entry.value.get() && node.kind == YamlNode::Kind::kNull;
  log_->add(missing ? entry.offset : node.offset,
            entry.key.empty() ? cause : entry.key + ": " + cause);
}

void Reader::refuse_no_value(const Entry& entry) {
  refuse(entry, *entry.value, "needs a value; quote one that starts with # or is ~ or null");
}

std::vector<YamlNodePtr> Reader::items(const Entry& entry) {
  if (entry.value->empty()) return {};
  return entry.value->kind == YamlNode::Kind::kList ? entry.value->items : std::vector{entry.value};
}

bool Reader::check_scalar(const Entry& entry, const YamlNode& node) {
  if (log_->full()) return false;
  if (node.kind != YamlNode::Kind::kScalar) {
    refuse(entry, node, "expected a single value, not " + describe(node));
  } else if (node.text.size() > kMaxValueLength) {
    refuse(entry, node,
           "the value is longer than the limit of " + std::to_string(kMaxValueLength) + " bytes");
  } else if (node.text.contains('\0')) {
    refuse(entry, node, in_quotes(node.text) + " has a NUL character in it");
  } else {
    return true;
  }
  return false;
}

std::vector<std::pair<std::size_t, const Entry*>> Reader::known_entries(
    const Entry& entry, const YamlNode& node, std::span<const std::string_view> names) {
  if (node.kind != YamlNode::Kind::kMapping && node.kind != YamlNode::Kind::kNull) {
    refuse(entry, node,
           "expected 'key: value' pairs, not " + describe(node) + "; a key here is " +
               alternatives(names));
  }
  std::vector<std::pair<std::size_t, const Entry*>> known;
  for (const Entry& member : node.entries) {
    if (log_->full()) break;
    // A place to define anchors, as in Compose files.
    if (entry.key.empty() && member.key.starts_with("x-")) continue;
    const auto name = std::ranges::find(names, member.key);
    if (name == names.end()) {
      log_->add(member.offset, why_unknown(member.key, names));
    } else {
      known.emplace_back(name - names.begin(), &member);
    }
  }
  return known;
}

}  // namespace nearfs::config
