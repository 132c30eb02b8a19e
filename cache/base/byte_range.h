// Ranges of bytes, and small sets of them. Plain values.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

namespace nearfs::cache {

struct ByteRange {
  std::uint64_t begin = 0;
  std::uint64_t end = 0;  // exclusive

  static ByteRange at(std::uint64_t offset, std::uint64_t size) { return {offset, offset + size}; }

  bool empty() const { return end <= begin; }
  std::uint64_t size() const { return empty() ? 0 : end - begin; }
  ByteRange within(ByteRange other) const {
    return {std::max(begin, other.begin), std::min(end, other.end)};
  }
  ByteRange relative_to(std::uint64_t base) const { return {begin - base, end - base}; }
  template <typename T>
  std::span<T> of(std::span<T> bytes) const {
    return bytes.subspan(begin, size());
  }
  bool operator==(const ByteRange&) const = default;

  static auto fields(auto& self, auto& visit) { return visit(self.begin, self.end); }
};

inline constexpr ByteRange kWholeFile{0, UINT64_MAX};

class RangeSet {
 public:
  RangeSet() = default;
  explicit RangeSet(ByteRange range) { add(range); }

  void add(ByteRange range) {
    if (range.empty()) return;
    const auto first = std::ranges::lower_bound(ranges_, range.begin, {}, &ByteRange::end);
    const auto last = std::ranges::upper_bound(ranges_, range.end, {}, &ByteRange::begin);
    if (first != last) {
      range = {std::min(range.begin, first->begin), std::max(range.end, std::prev(last)->end)};
    }
    ranges_.insert(ranges_.erase(first, last), range);
  }
  void add(const RangeSet& other) {
    for (const ByteRange range : other.ranges_) add(range);
  }

  void remove(ByteRange range) {
    if (range.empty()) return;
    const auto first = std::ranges::upper_bound(ranges_, range.begin, {}, &ByteRange::end);
    const auto last = std::ranges::lower_bound(ranges_, range.end, {}, &ByteRange::begin);
    if (first >= last) return;
    const ByteRange before{first->begin, range.begin};
    const ByteRange after{range.end, std::prev(last)->end};
    ranges_.erase(first, last);
    add(before);
    add(after);
  }
  void remove(const RangeSet& other) {
    for (const ByteRange range : other.ranges_) remove(range);
  }

  bool empty() const { return ranges_.empty(); }
  bool covers(ByteRange range) const {
    return range.empty() || std::ranges::any_of(ranges_, [&](ByteRange held) {
             return range.within(held) == range;
           });
  }
  bool overlaps(ByteRange range) const {
    return std::ranges::any_of(ranges_,
                               [&](ByteRange held) { return !range.within(held).empty(); });
  }

  RangeSet within(ByteRange bounds) const {
    RangeSet part;
    for (const ByteRange range : ranges_) part.add(range.within(bounds));
    return part;
  }

  std::uint64_t size() const {
    std::uint64_t total = 0;
    for (const ByteRange range : ranges_) total += range.size();
    return total;
  }
  // The smallest range that holds them all.
  ByteRange hull() const {
    return empty() ? ByteRange{} : ByteRange{ranges_.front().begin, ranges_.back().end};
  }
  // In order; none is empty, and no two touch.
  const std::vector<ByteRange>& ranges() const { return ranges_; }

  bool operator==(const RangeSet&) const = default;

  static auto fields(auto& self, auto& visit) { return visit(self.ranges_); }

 private:
  std::vector<ByteRange> ranges_;
};

inline std::uint64_t round_up(std::uint64_t value, std::uint64_t step) {
  return (value + step - 1) / step * step;
}

// The range, widened to multiples of `step`.
inline ByteRange round_out(ByteRange range, std::uint64_t step) {
  return range.empty() ? range : ByteRange{range.begin / step * step, round_up(range.end, step)};
}

}  // namespace nearfs::cache
