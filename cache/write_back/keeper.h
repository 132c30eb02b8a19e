// Looks after journals that stay for long: syncs them, and frees what has been overwritten.
// Thread-safe.
#pragma once

#include "cache/base/ticker.h"
#include "cache/write_back/dirty_file.h"

namespace nearfs::cache {

class Keeper {
 public:
  Keeper(DirtyTable& table, WriteSpace& space) : table_(table), space_(space) {}

  void start();
  void stop() { ticker_.reset(); }
  // When room is short.
  void free_garbage();

 private:
  void look_after(const DirtyRef& file, const std::stop_token& stop);
  void compact(const DirtyRef& file, bool is_pressed, const std::stop_token& stop);

  DirtyTable& table_;
  WriteSpace& space_;
  std::mutex compacting_;
  std::optional<Ticker> ticker_;
};

}  // namespace nearfs::cache
