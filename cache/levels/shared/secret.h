// The secret that the hosts share, which encrypts and authenticates what they put in the pool.
// Immutable, and so thread-safe.
#pragma once

#include <array>
#include <filesystem>
#include <optional>
#include <string>

#include "cache/base/result.h"

namespace nearfs::cache {

class Secret {
 public:
  static UserResult<Secret> read(const std::filesystem::path& key_file);

  // A key for memcached, from which nobody without the secret can learn or guess `name`.
  std::string key_for(std::string_view name) const;
  std::string seal(const std::string& key, std::string_view plain) const;
  // Nothing unless it was sealed with this secret, for this very key.
  std::optional<std::string> open(const std::string& key, std::string_view sealed) const;

 private:
  using Key = std::array<unsigned char, 32>;

  Key naming_{};
  Key sealing_{};
};

}  // namespace nearfs::cache
