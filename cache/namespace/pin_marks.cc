#include "cache/namespace/pin_marks.h"

#include <algorithm>

#include "cache/store/keys.h"

namespace nearfs::cache {
namespace {

constexpr std::chrono::seconds kTimeToReturn{10};

PinMarks::Mark with_left_at(PinMarks::Mark mark, std::optional<WallTime> left_at) {
  mark.left_at = left_at;
  return mark;
}

}  // namespace

PinMarks::PinMarks(MetadataStore& store, const Clock& clock, Partition partition)
    : store_(store),
      clock_(clock),
      key_prefix_(row_key(KeyKind::kPin) + partition_suffix(partition)) {
  Marks stored;
  store_.scan(key_prefix_, [&](const Row& row) {
    const std::string path = row.key.substr(key_prefix_.size());
    if (path.starts_with('/')) return true;  // another partition's
    if (const auto mark = store_.decode_row<Mark>(row.value)) stored[path] = *mark;
    return true;
  });
  marks_ = std::move(stored);
  empty_ = marks_.empty();
}

std::optional<std::string> PinMarks::find_pin(std::string_view path) const {
  while (true) {
    if (const auto mark = marks_.find(path);
        mark != marks_.end() && !mark->second.only_adds_ranges) {
      return mark->second.pins ? std::optional(mark->first) : std::nullopt;
    }
    if (path.empty()) return std::nullopt;
    const std::size_t slash = path.rfind('/');
    path = path.substr(0, slash == std::string_view::npos ? 0 : slash);
  }
}

std::optional<std::string> PinMarks::pinned_at(std::string_view path) const {
  if (empty()) return std::nullopt;
  const ReaderLock lock(mutex_);
  return find_pin(path);
}

RangeSet PinMarks::ranges_at(std::string_view path) const {
  if (empty()) return {};
  const ReaderLock lock(mutex_);
  const auto mark = marks_.find(path);
  return mark == marks_.end() ? RangeSet() : mark->second.ranges;
}

PinMarks::Marks PinMarks::all() const {
  const ReaderLock lock(mutex_);
  return marks_;
}

void PinMarks::put(const std::string& path, const Mark& mark) {
  marks_[path] = mark;
  empty_ = false;
  store_.put(key_prefix_ + path, mark);
}

void PinMarks::erase(const std::string& path) {
  store_.erase(key_prefix_ + path);
  marks_.erase(path);
  empty_ = marks_.empty();
}

PinMarks::Marks PinMarks::take_at_and_below(const std::string& path) {
  Marks taken;
  if (const auto mark = marks_.find(path); mark != marks_.end()) taken.insert(*mark);
  const std::string prefix = path.empty() ? "" : path + "/";
  for (auto mark = marks_.lower_bound(prefix);
       mark != marks_.end() && mark->first.starts_with(prefix); ++mark) {
    taken.insert(*mark);
  }
  for (const auto& [below, mark] : taken) erase(below);
  return taken;
}

void PinMarks::pin(const std::string& path) {
  const MutexLock lock(mutex_);
  take_at_and_below(path);
  put(path, {});
}

void PinMarks::pin_ranges(const std::string& path, const RangeSet& ranges) {
  const MutexLock lock(mutex_);
  const auto known = marks_.find(path);
  Mark mark = known != marks_.end() ? known->second : Mark{.pins = false, .only_adds_ranges = true};
  mark.left_at.reset();
  mark.ranges.add(ranges);
  put(path, mark);
}

bool PinMarks::unpin(const std::string& path) {
  const MutexLock lock(mutex_);
  const bool was_pinned = find_pin(path).has_value();
  const Marks taken = take_at_and_below(path);
  if (find_pin(path)) put(path, {.pins = false});
  return was_pinned ||
         std::ranges::any_of(taken, [](const auto& mark) { return mark.second.pins_anything(); });
}

void PinMarks::note_move(const std::string& from, const std::string& to) {
  if (empty()) return;
  const MutexLock lock(mutex_);
  for (const auto& [path, mark] : take_at_and_below(from)) {
    const std::string target = to + path.substr(from.size());
    Mark moved = mark;
    // Ranges do not end the pin that the name had.
    if (const auto known = marks_.find(target); known != marks_.end() && mark.only_adds_ranges) {
      moved = with_left_at(known->second, mark.left_at);
      moved.ranges.add(mark.ranges);
    }
    put(target, moved);
    put(path, with_left_at(mark, clock_.wall()));
  }
}

void PinMarks::note_removal(const std::string& path) {
  if (empty()) return;
  const MutexLock lock(mutex_);
  if (const auto mark = marks_.find(path); mark != marks_.end()) {
    put(path, with_left_at(mark->second, clock_.wall()));
  }
}

void PinMarks::review_left_names(const std::function<bool(const std::string&)>& exists) {
  Marks due;
  {
    const ReaderLock lock(mutex_);
    const WallTime long_ago = clock_.wall() - kTimeToReturn;
    for (const auto& entry : marks_) {
      if (entry.second.left_at && *entry.second.left_at < long_ago) due.insert(entry);
    }
  }
  for (const auto& [path, left] : due) {
    const bool is_back = exists(path);
    const MutexLock lock(mutex_);
    const auto mark = marks_.find(path);
    if (mark == marks_.end() || mark->second.left_at != left.left_at) continue;
    if (is_back) {
      put(path, with_left_at(left, std::nullopt));
    } else {
      erase(path);
    }
  }
}

}  // namespace nearfs::cache
