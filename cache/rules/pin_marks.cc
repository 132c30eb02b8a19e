#include "cache/rules/pin_marks.h"

#include <algorithm>

namespace nearfs::cache {
namespace {

constexpr std::chrono::seconds kTimeToReturn{10};

}  // namespace

bool is_at_or_below(std::string_view path, std::string_view folder) {
  return folder.empty() ||
         (path.starts_with(folder) && (path.size() == folder.size() || path[folder.size()] == '/'));
}

PinMarks::PinMarks(TagStore& tags, Partition partition)
    : tags_(tags), key_prefix_(tag_key(TagKind::kPin) + partition_suffix(partition)) {
  tags_.scan(key_prefix_, [this](const TagRow& row) {
    const std::string path = row.key.substr(key_prefix_.size());
    if (path.starts_with('/')) return true;  // another partition's
    if (const auto mark = tags_.decode_row<Mark>(row.value)) marks_[path] = *mark;
    return true;
  });
  empty_ = marks_.empty();
}

std::optional<std::string> PinMarks::find_pin(std::string_view path) const {
  while (true) {
    if (const auto mark = marks_.find(path); mark != marks_.end()) {
      return mark->second.pins ? std::optional(mark->first) : std::nullopt;
    }
    if (path.empty()) return std::nullopt;
    const std::size_t slash = path.rfind('/');
    path = path.substr(0, slash == std::string_view::npos ? 0 : slash);
  }
}

std::optional<std::string> PinMarks::pinned_at(std::string_view path) const {
  if (empty()) return std::nullopt;
  const std::shared_lock lock(mutex_);
  return find_pin(path);
}

std::vector<std::string> PinMarks::pinned_paths() const {
  std::vector<std::string> paths;
  const std::shared_lock lock(mutex_);
  for (const auto& [path, mark] : marks_) {
    if (mark.pins) paths.push_back(path);
  }
  return paths;
}

std::map<std::string, bool> PinMarks::all() const {
  std::map<std::string, bool> pins;
  const std::shared_lock lock(mutex_);
  for (const auto& [path, mark] : marks_) pins[path] = mark.pins;
  return pins;
}

void PinMarks::put(const std::string& path, const Mark& mark) {
  marks_[path] = mark;
  empty_ = false;
  tags_.put(key_prefix_ + path, mark);
}

void PinMarks::erase(const std::string& path) {
  tags_.erase(key_prefix_ + path);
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
  const std::scoped_lock lock(mutex_);
  take_at_and_below(path);
  put(path, {});
}

bool PinMarks::unpin(const std::string& path) {
  const std::scoped_lock lock(mutex_);
  const bool was_pinned = find_pin(path).has_value();
  const Marks taken = take_at_and_below(path);
  if (find_pin(path)) put(path, {.pins = false});
  return was_pinned ||
         std::ranges::any_of(taken, [](const auto& mark) { return mark.second.pins; });
}

void PinMarks::note_move(const std::string& from, const std::string& to) {
  if (empty()) return;
  const std::scoped_lock lock(mutex_);
  for (const auto& [path, mark] : take_at_and_below(from)) {
    put(to + path.substr(from.size()), mark);
    put(path, {.pins = mark.pins, .left_at = wall_now()});
  }
}

void PinMarks::note_removal(const std::string& path) {
  if (empty()) return;
  const std::scoped_lock lock(mutex_);
  if (const auto mark = marks_.find(path); mark != marks_.end()) {
    put(path, {.pins = mark->second.pins, .left_at = wall_now()});
  }
}

void PinMarks::review_left_names(const std::function<bool(const std::string&)>& exists) {
  Marks due;
  {
    const std::shared_lock lock(mutex_);
    const WallTime long_ago = wall_now() - kTimeToReturn;
    for (const auto& entry : marks_) {
      if (entry.second.left_at && *entry.second.left_at < long_ago) due.insert(entry);
    }
  }
  for (const auto& [path, left] : due) {
    const bool is_back = exists(path);
    const std::scoped_lock lock(mutex_);
    const auto mark = marks_.find(path);
    if (mark == marks_.end() || mark->second.left_at != left.left_at) continue;
    if (is_back) {
      put(path, {.pins = left.pins});
    } else {
      erase(path);
    }
  }
}

}  // namespace nearfs::cache
