// How the entries of a log lie on disk: each in a frame with its length and checksum, so that a
// torn or damaged one is noticed, and the next can be found. Plain functions.
#pragma once

#include <string>
#include <string_view>

#include "cache/base/encoding.h"
#include "cache/journal/journal_entry.h"

namespace nearfs::cache {

std::string frame_bytes(JournalId log, std::string_view body);

template <typename Entry>
std::string frame_entry(JournalId log, const Entry& entry) {
  return frame_bytes(log, encode(entry));
}

// Removes a frame from the front of `bytes`, and returns its body. If no sound one is there, it
// removes all up to where the next could begin.
std::optional<std::string_view> take_frame(JournalId log, std::string_view& bytes);

template <typename Entry>
std::optional<Entry> take_entry(JournalId log, std::string_view& bytes) {
  const std::optional<std::string_view> body = take_frame(log, bytes);
  return body ? decode<Entry>(*body) : std::nullopt;
}

}  // namespace nearfs::cache
