// What is remembered about a file, apart from its data. Plain values; their fields are part of the
// format.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cache/base/clock.h"
#include "cache/base/ids.h"
#include "cache/origin/attributes.h"

namespace nearfs::cache {

// A time so long ago that nothing checked then is trusted, even with `revalidate: never`.
inline constexpr WallTime kUnchecked{};
// The same, for a listing that was whole once, and so can still answer while the origin is away.
inline constexpr WallTime kDistrusted{std::chrono::nanoseconds(1)};

struct Link {
  FileId parent{};
  std::string name;
  WallTime checked_at;  // when the origin was last asked about this name

  static auto fields(auto& self, auto& visit) {
    return visit(self.parent, self.name, self.checked_at);
  }
};

// Why the file could have changed again without getting a new version. What is cached of it is
// then fetched once more.
enum class Doubt : std::uint8_t {
  kNone,
  kWritten,  // through the mount, to an origin that counts whole seconds
  kFresh,    // it was read within one tick of its last change
};

struct Record {
  Attributes attributes;
  // The names that are known, the last checked first. The root's has no parent.
  std::vector<Link> links;
  Doubt doubt = Doubt::kNone;
  // Of a folder: since then, a name without an entry has not existed.
  WallTime listed_at;
  std::optional<std::string> link_target;
  std::optional<std::string> xattr_names;

  Link* find_link(FileId parent, std::string_view name);
  WallTime checked_at() const { return links.empty() ? kUnchecked : links.front().checked_at; }
  void mark_unchecked();
  bool has_whole_listing() const { return listed_at != kUnchecked; }
  void distrust_listing() { listed_at = std::min(listed_at, kDistrusted); }

  static auto fields(auto& self, auto& visit) {
    return visit(self.attributes, self.links, self.doubt, self.listed_at, self.link_target,
                 self.xattr_names);
  }
};

// What a name in a folder leads to. It counts only if that file's record names it back.
struct EntryTag {
  FileId file{};
  mode_t type = 0;

  static auto fields(auto& self, auto& visit) { return visit(self.file, self.type); }
};

}  // namespace nearfs::cache
