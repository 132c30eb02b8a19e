// Finds which of a list of matchers *covers* another: matches all that it does. It may miss one
// that does, but never names one that does not. Not thread-safe.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "config/config.h"
#include "config/review/terms.h"

namespace nearfs::config {

class CoverIndex {
 public:
  void add(const Matcher& matcher);
  // By its place in the order of adding.
  std::optional<std::size_t> first_cover_of(const Matcher& matcher) const;

 private:
  // Comparing each pair of 10,000 rules would take seconds, so 64 are compared at a time.
  static constexpr std::size_t kWordBits = 64;
  using Bits = std::vector<std::uint64_t>;  // one bit for each matcher
  struct BitsAt {
    std::size_t word = 0;
    std::uint64_t bits = 0;
  };
  struct KeyUse {
    Bits unset;
    std::unordered_map<std::string, std::vector<BitsAt>> with_term;
  };
  struct Sizes {
    std::uint64_t least = 0;
    std::uint64_t most = 0;
  };

  static Sizes sizes_of(const Matcher& matcher);
  // The matchers that set the guarantee's key, and in which it makes that key hold.
  Bits satisfied_by(const Guarantee& guarantee) const;

  std::array<KeyUse, kTermKeys> keys_;
  std::vector<Sizes> sizes_;
};

}  // namespace nearfs::config
