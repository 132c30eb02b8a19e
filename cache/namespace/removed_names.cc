#include "cache/namespace/removed_names.h"

#include <xxhash.h>

#include <algorithm>
#include <ranges>

namespace nearfs::cache {
namespace {

constexpr std::size_t kMostRemovedNames = 32768;

}  // namespace

// Positive, and far from the largest offset, which some servers take for the end.
Cookie cookie_after(std::string_view name) {
  const auto hash = static_cast<std::int64_t>(XXH3_64bits(name.data(), name.size()) >> 2U);
  return Cookie{std::max(hash, std::to_underlying(Cookie::kAfterDotDot) + 1)};
}

RemovedNames::RemovedNames(Notes notes) : notes_(std::move(notes)) {
  for (auto& one : notes_.take_bytes(NoteKind::kRemovedName))
    names_.push_back({cookie_after(one.value), std::string(one.value), std::move(one.note)});
}

void RemovedNames::add(const std::string& name) {
  Removed removed{cookie_after(name), name};
  notes_.put_bytes(removed.note, NoteKind::kRemovedName, name);
  const MutexLock lock(mutex_);
  names_.push_back(std::move(removed));
  if (names_.size() > kMostRemovedNames) names_.pop_front();
}

std::optional<std::string> RemovedNames::find(Cookie cookie) {
  const MutexLock lock(mutex_);
  const auto found = std::ranges::find(names_.rbegin(), names_.rend(), cookie, &Removed::cookie);
  return found == names_.rend() ? std::nullopt : std::optional(found->name);
}

}  // namespace nearfs::cache
