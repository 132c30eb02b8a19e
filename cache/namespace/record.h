// What is remembered about a file, apart from its data. Plain values; their fields are part of the
// format.
#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "cache/base/attributes.h"
#include "cache/base/clock.h"
#include "cache/base/encoding.h"
#include "cache/base/ids.h"

namespace nearfs::cache {

// A time so long ago that nothing checked then is trusted, even with `revalidate: never`.
inline constexpr WallTime kUnchecked{};
// Not trusted either, but of a listing that was whole once, which can answer while the origin is
// away.
inline constexpr WallTime kDistrusted{std::chrono::nanoseconds(1)};

struct Link {
  FileId parent{};
  std::string name;
  WallTime checked_at;  // when the origin was last asked about this name

  static auto fields(auto& self, auto& visit) {
    return visit(self.parent, self.name, self.checked_at);
  }
};

// Why the file could have changed again without getting a new version, within one tick of the
// origin's clock. What is cached of it is then fetched once more, at its next revalidation.
enum class Doubt : std::uint8_t {
  kNone,
  kWritten,  // we wrote it, at an origin that counts whole seconds
  kFresh,    // it was read within one tick of its last change
};

// A destage gives the origin's file a new ctime, and perhaps a coarser mtime and another count of
// blocks. Programs would take that for a change, so the mount goes on showing what it showed while
// the file was dirty or had deferred changes, for as long as the origin shows what the destage
// left.
struct ShownAsWritten {
  Version at_origin;
  Version shown;
  std::uint64_t blocks = 0;

  void apply_to(Attributes& attributes) const {
    Version& version = attributes.version;
    if (!version.has_same_data(at_origin)) return;
    version.modified = shown.modified;
    version.size = shown.size;  // which differs only for a folder
    if (version.changed == at_origin.changed) version.changed = shown.changed;
    // Only where the two counts differ in rounding. Of a sparse file, the origin's is the true one.
    if (std::min(attributes.blocks, blocks) * S_BLKSIZE >= version.size) attributes.blocks = blocks;
  }
  static auto fields(auto& self, auto& visit) {
    return visit(self.at_origin, self.shown, self.blocks);
  }
};

struct Record {
  Attributes attributes;
  // The names that are known, the last checked first. The root's has no parent.
  std::vector<Link> links;
  Doubt doubt = Doubt::kNone;
  // Of a folder: when it was last listed whole. A name without an entry did not exist then.
  WallTime listed_at;
  std::optional<std::string> link_target;
  std::optional<std::string> xattr_names;
  // Random. It tells this file from earlier and later ones that have its id.
  std::uint32_t generation = 0;
  std::optional<bool> ignores_case;  // of a folder, once the origin has been asked
  std::optional<ShownAsWritten> as_written;

  Link* find_link(FileId parent, std::string_view name) {
    const auto found = std::ranges::find_if(
        links, [&](const Link& link) { return link.parent == parent && link.name == name; });
    return found == links.end() ? nullptr : &*found;
  }
  void erase_link(FileId parent, std::string_view name) {
    std::erase_if(links,
                  [&](const Link& link) { return link.parent == parent && link.name == name; });
  }
  WallTime checked_at() const { return links.empty() ? kUnchecked : links.front().checked_at; }
  void mark_unchecked() {
    for (Link& link : links) link.checked_at = kUnchecked;
  }
  // Of a folder whose names were seen at that time, while it had `version`: until when they are
  // known to have stayed so.
  WallTime vouched_until(WallTime seen_at, const std::optional<Version>& version) const {
    return seen_at > kDistrusted && version == attributes.version ? std::max(seen_at, checked_at())
                                                                  : seen_at;
  }
  bool has_whole_listing() const { return listed_at != kUnchecked; }
  void distrust_listing() { listed_at = std::min(listed_at, kDistrusted); }

  static auto fields(auto& self, auto& visit) {
    return visit(self.attributes, self.links, self.doubt, self.listed_at, self.link_target,
                 self.xattr_names, Added{self.generation}, Added{self.ignores_case},
                 Added{self.as_written});
  }
};

// What a name in a folder leads to. It counts only if that file's record names it back. Otherwise
// it is a *bare entry*: the name has been listed, and nothing more is known of it.
struct EntryRow {
  FileId file{};
  mode_t type = 0;

  bool operator==(const EntryRow&) const = default;

  static auto fields(auto& self, auto& visit) { return visit(self.file, self.type); }
};

}  // namespace nearfs::cache
