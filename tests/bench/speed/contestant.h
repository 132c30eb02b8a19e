// The ways to reach the data. Only one is mounted at a time, so that none works in another's turn.
#pragma once

#include <sys/types.h>

#include <array>
#include <filesystem>
#include <memory>
#include <optional>
#include <string_view>

#include "rows.h"
#include "tests/support/slow_origin.h"

namespace nearfs::bench {

inline constexpr std::array<std::string_view, 4> kContestants{"nearfs", "rclone", "origin", "disk"};
inline constexpr std::array<std::string_view, 3> kBoundedContestants{"nearfs", "nearfs-lru",
                                                                     "rclone"};
inline constexpr std::chrono::seconds kDefaultRevalidate{5};

class Contestant {
 public:
  virtual ~Contestant() = default;

  virtual std::filesystem::path root() const = 0;  // once started
  virtual void start() {}
  // Returns once what was read is in the cache.
  virtual void settle() {}
  virtual void stop() {}
  virtual std::optional<pid_t> daemon() const { return std::nullopt; }
  virtual std::optional<std::filesystem::path> cache() const { return std::nullopt; }
};

// It is stopped, and has cached nothing.
std::unique_ptr<Contestant> make_contestant(std::string_view name, const Row& row,
                                            const test::SlowOrigin& origin);
// The same for one of kBoundedContestants, whose cache must evict.
std::unique_ptr<Contestant> make_bounded_contestant(std::string_view name,
                                                    std::uint64_t cache_bytes,
                                                    const test::SlowOrigin& origin);

}  // namespace nearfs::bench
