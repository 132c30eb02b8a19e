// The keys of the metadata store: a letter for the kind, then big-endian numbers, then perhaps a
// name. They are part of the format; docs/architecture.md lists their values.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "cache/base/ids.h"

namespace nearfs::cache {

enum class KeyKind : char {
  kAcl = 'a',
  kContent = 'c',
  kEntry = 'e',
  kFoldedName = 'f',
  kGarbage = 'g',
  kHardLink = 'h',
  kSlot = 'k',
  kEvictionState = 'm',
  kPin = 'n',
  kPage = 'p',
  kRecord = 'r',
  kState = 's',
  kSetAside = 'v',
};

inline constexpr std::size_t kKeyNumberSize = 8;

template <typename... Numbers>
std::string row_key(KeyKind kind, Numbers... numbers) {
  std::string key(1, static_cast<char>(kind));
  [[maybe_unused]] const auto append = [&key](std::uint64_t number) {
    for (std::size_t byte = kKeyNumberSize; byte-- > 0;) {
      key.push_back(static_cast<char>(number >> (8 * byte)));
    }
  };
  (append(static_cast<std::uint64_t>(numbers)), ...);
  return key;
}

inline std::string state_key(std::string_view name) {
  return row_key(KeyKind::kState).append(name);
}

// Empty for the first partition, so that its keys are those of a cache with a single origin.
inline std::string partition_suffix(Partition partition) {
  return partition == Partition{} ? "" : "/" + std::to_string(std::to_underlying(partition)) + "/";
}

// The number at `position` in a key, counting from 0.
template <typename Number>
Number key_number(std::string_view key, std::size_t position) {
  std::uint64_t number = 0;
  for (const char byte : key.substr(1 + (position * kKeyNumberSize), kKeyNumberSize)) {
    number = (number << 8) | static_cast<unsigned char>(byte);
  }
  return static_cast<Number>(number);
}

}  // namespace nearfs::cache
