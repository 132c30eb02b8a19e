// What is remembered about a file, apart from its data. Plain values; their fields are part of the
// format.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cache/base/clock.h"
#include "cache/base/ids.h"
#include "cache/origin/attributes.h"
#include "cache/tags/encoding.h"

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

// A destage gives the origin's file a new ctime, and perhaps a coarser mtime and another count of
// blocks. Programs would take that for a change, so the mount goes on showing what it showed while
// the file was dirty, for as long as the origin shows what the destage left.
struct ShownAsWritten {
  Version at_origin;
  Version shown;
  std::uint64_t blocks = 0;

  void apply_to(Attributes& attributes) const;
  static auto fields(auto& self, auto& visit) {
    return visit(self.at_origin, self.shown, self.blocks);
  }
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
  // Random. It tells this file from earlier and later ones that have its id.
  std::uint32_t generation = 0;
  std::optional<bool> ignores_case;  // of a folder, once the origin has been asked
  std::optional<ShownAsWritten> as_written;

  Link* find_link(FileId parent, std::string_view name);
  WallTime checked_at() const { return links.empty() ? kUnchecked : links.front().checked_at; }
  void mark_unchecked();
  bool has_whole_listing() const { return listed_at != kUnchecked; }
  void distrust_listing() { listed_at = std::min(listed_at, kDistrusted); }

  static auto fields(auto& self, auto& visit) {
    return visit(self.attributes, self.links, self.doubt, self.listed_at, self.link_target,
                 self.xattr_names, Added{self.generation}, Added{self.ignores_case},
                 Added{self.as_written});
  }
};

// What a name in a folder leads to. It counts only if that file's record names it back.
struct EntryTag {
  FileId file{};
  mode_t type = 0;

  static auto fields(auto& self, auto& visit) { return visit(self.file, self.type); }
};

}  // namespace nearfs::cache
