// What the log of a dirty file's journal holds. Plain values; their fields are part of the format.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cache/base/byte_range.h"
#include "cache/base/clock.h"
#include "cache/metadata/shape.h"

namespace nearfs::cache {

// Random, so that journals from a mirror never meet others of the same id.
enum class JournalId : std::uint64_t {};
// A journal's data files are numbered in the order of their writing, and never changed.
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
  std::uint32_t skipped = 0;

  bool is_zeros() const { return piece.length == 0; }
  static auto fields(auto& self, auto& visit) {
    return visit(self.range.begin, self.range.end, self.piece, self.skipped);
  }
};

// A rename or unlink that may or may not have reached the origin.
struct Move {
  std::string witness;  // it has if this path is missing there, or is empty
  std::vector<std::string> paths;
  // The name that it loses to the renamed file. After a crash, it has if another journal has that
  // name, and without a witness only then.
  std::string yields;

  static auto fields(auto& self, auto& visit) {
    return visit(self.witness, self.paths, self.yields);
  }
};

// A destage has begun, so the origin's file is not as `base` says.
struct Unsure {
  Segment before = 0;            // it writes what lies in earlier segments
  std::uint64_t blank_from = 0;  // from here on, the origin has only what we write

  static auto fields(auto& self, auto& visit) { return visit(self.before, self.blank_from); }
};

// Where the data belongs.
struct Home {
  std::string origin;
  std::vector<std::string> paths;  // none: it has been deleted
  WallTime named_at;
  std::optional<Move> move;
  // The origin's file that the extents go over. Of a local file, its own mode and owner.
  Attributes base;
  std::optional<Unsure> unsure;
  bool is_local = false;
  bool is_at_origin = true;
  // Whose rights the destage may use.
  uid_t user = 0;
  gid_t group = 0;
  std::vector<gid_t> other_groups;

  static auto fields(auto& self, auto& visit) {
    return visit(self.origin, self.paths, self.named_at, self.move, self.base, self.unsure,
                 self.is_local, self.is_at_origin, self.user, self.group, self.other_groups);
  }
};

// The extents in earlier segments are no longer wanted.
struct Cleaned {
  Segment before = 0;
  std::optional<std::uint64_t> cut;  // from now on

  static auto fields(auto& self, auto& visit) { return visit(self.before, self.cut); }
};

// Its members apply in this order.
struct JournalEntry {
  std::uint64_t sequence = 0;
  std::optional<Home> home;
  std::optional<Cleaned> cleaned;
  std::optional<std::uint64_t> truncated_to;
  std::vector<Extent> extents;
  std::optional<Shape> shape;
  // Entries up to this one were synced, with their data, so any fault in them is damage.
  std::uint64_t durable_through = 0;
  bool has_gap = false;  // an earlier log was damaged

  static auto fields(auto& self, auto& visit) {
    return visit(self.sequence, self.home, self.cleaned, self.truncated_to, self.extents,
                 self.shape, self.durable_through, self.has_gap);
  }
};

}  // namespace nearfs::cache
