// What the log of a dirty file's journal holds. Plain values; their fields are part of the format.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cache/base/attributes.h"
#include "cache/base/byte_range.h"

namespace nearfs::cache {

// Random, so that journals from a mirror never meet others of the same id.
enum class JournalId : std::uint64_t {};
// A journal's data files are numbered in the order of their writing, and only appended to.
using Segment = std::uint32_t;

// Bytes in a segment that have one checksum.
struct Piece {
  static constexpr std::uint32_t kLargest = 64 * 1024;

  Segment segment = 0;
  std::uint32_t offset = 0;
  std::uint32_t length = 0;  // 0 for a run of zeros
  std::uint64_t checksum = 0;

  bool operator==(const Piece&) const = default;
  static auto fields(auto& self, auto& visit) {
    return visit(self.segment, self.offset, self.length, self.checksum);
  }
};

// A range of the file that the origin lacks, and where in a piece it lies.
struct Extent {
  ByteRange range;
  Piece piece;
  std::uint32_t skipped = 0;  // bytes of the piece that come before it

  bool is_zeros() const { return piece.length == 0; }
  static auto fields(auto& self, auto& visit) {
    return visit(self.range.begin, self.range.end, self.piece, self.skipped);
  }
};

// A dirty file's size and times, which the origin does not have yet.
struct SizeAndTimes {
  std::uint64_t size = 0;
  FileTime modified;
  FileTime changed;
  std::optional<FileTime> accessed;

  static auto fields(auto& self, auto& visit) {
    return visit(self.size, self.modified, self.changed, self.accessed);
  }
};

// A rename or unlink that affects a dirty file. It is logged before the origin is asked, so that
// after a crash or a timeout the file's names can be found out, whether or not it took effect.
struct PendingRename {
  // A path that the operation removes from the origin: it took effect if that is gone. Empty if it
  // changes nothing at the origin; it then counts as done, unless there is a `lost_name`.
  std::string source;
  std::vector<std::string> paths;  // the file's paths if it took effect
  // Set if another file is renamed over this one: the path that this one loses. The rename took
  // effect if another journal has that path after a crash. Without a `source`, that alone decides.
  std::string lost_name;

  static auto fields(auto& self, auto& visit) {
    return visit(self.source, self.paths, self.lost_name);
  }
};

// Logged before a destage writes to the origin, and cleared once the outcome is known. While it is
// set, the origin's file may differ from JournalHeader::base through our own writes. Comparing the
// extents that these fields select with the origin tells those from someone else's change.
struct DestageIntent {
  Segment before = 0;            // the destage writes the extents in segments below this one
  std::uint64_t blank_from = 0;  // from this offset on, the origin has only our bytes or zeros

  static auto fields(auto& self, auto& visit) { return visit(self.before, self.blank_from); }
};

// Which file a journal's data belongs to, and all else that is needed to destage it without the
// metadata store. The last one in the log counts.
struct JournalHeader {
  std::string origin;              // the path of the origin's root
  std::vector<std::string> paths;  // one for each hard link, from that root; none once deleted
  WallTime named_at;               // if two journals claim a path, the one named later has it
  std::optional<PendingRename> move;
  // The version of the origin's file that the extents lie over. For a local file, it holds the
  // file's own mode and owner.
  Attributes base;
  std::optional<DestageIntent> intent;
  bool is_local = false;     // under `write: local`, so it is not destaged
  bool is_at_origin = true;  // false for a local file that has never been created there
  // The credentials that the destage may use.
  uid_t user = 0;
  gid_t group = 0;
  std::vector<gid_t> other_groups;

  static auto fields(auto& self, auto& visit) {
    return visit(self.origin, self.paths, self.named_at, self.move, self.base, self.intent,
                 self.is_local, self.is_at_origin, self.user, self.group, self.other_groups);
  }
};

// Drops the extents in the segments below `before`, which have been destaged or moved.
struct Cleaned {
  Segment before = 0;
  std::optional<std::uint64_t> cut;  // the new value of JournalState::cut

  static auto fields(auto& self, auto& visit) { return visit(self.before, self.cut); }
};

// One record of the log. Its members apply in this order.
struct JournalEntry {
  std::uint64_t sequence = 0;
  std::optional<JournalHeader> header;
  std::optional<Cleaned> cleaned;
  std::optional<std::uint64_t> truncated_to;
  std::vector<Extent> extents;
  std::optional<SizeAndTimes> shape;
  // Entries up to this one were synced, with their data, so any fault in them is damage.
  std::uint64_t durable_through = 0;
  bool has_gap = false;  // an earlier log was damaged

  static auto fields(auto& self, auto& visit) {
    return visit(self.sequence, self.header, self.cleaned, self.truncated_to, self.extents,
                 self.shape, self.durable_through, self.has_gap);
  }
};

}  // namespace nearfs::cache
