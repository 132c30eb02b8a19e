// Looks after rules and pins in the background: applies the rules to what an earlier mount cached,
// fetches what is pinned, and follows it when it changes at the origin. Thread-safe.
#pragma once

#include <atomic>
#include <optional>

#include "cache/base/clock.h"
#include "cache/base/log.h"
#include "cache/base/ticker.h"
#include "cache/metadata/inode.h"

namespace nearfs::cache {

struct FileSystem;

class Steward {
 public:
  explicit Steward(FileSystem& file_system) : fs_(file_system) {}

  void start();
  // Does not wait for what is under way.
  void pause() { is_paused_ = true; }
  void stop() { ticker_.reset(); }

  // After the rules or the size have changed. Returns once all that is cached obeys them.
  void apply_settings(const std::stop_token& stop);
  void look_for_pins_soon() { next_search_ = SteadyTime(); }
  std::uint64_t unpinned_for_room_bytes() const { return unpinned_for_room_bytes_; }

 private:
  // Pinned files that are not whole.
  struct Wanted {
    std::vector<std::string> paths;
    std::uint64_t promised_bytes = 0;  // of the room for pins
    std::uint64_t refused_bytes = 0;
    std::chrono::nanoseconds time_fetching{};
    bool has_failures = false;
  };

  void tick(const std::stop_token& stop);
  void do_chores(const std::stop_token& stop);
  void search_for_pins(const std::stop_token& stop);
  void search(const std::string& root, Wanted& wanted, const std::stop_token& stop);
  std::vector<std::string> pin_roots();
  bool may_hold_pins(const std::string& folder);
  void consider(const std::string& path, Inode& inode, Wanted& wanted);
  void fetch(Wanted& wanted, const std::stop_token& stop);

  FileSystem& fs_;
  // These two belong to the ticker's thread.
  bool has_started_ = false;
  int failed_searches_ = 0;  // in a row
  std::atomic<bool> is_paused_ = false;
  std::atomic<SteadyTime> next_search_{};
  std::atomic<std::uint64_t> unpinned_for_room_bytes_ = 0;
  RepeatedWarning room_warning_;
  RepeatedWarning fetch_warning_;
  std::optional<Ticker> ticker_;
};

}  // namespace nearfs::cache
