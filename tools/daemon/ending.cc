#include "tools/daemon/ending.h"

#include <utility>

namespace nearfs::tools {

void Ending::begin() {
  const std::scoped_lock lock(mutex_);
  has_begun_ = true;
  changed_.notify_all();
}

bool Ending::has_begun() const {
  const std::scoped_lock lock(mutex_);
  return has_begun_;
}

void Ending::await_beginning() const {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [this] { return has_begun_; });
}

void Ending::finish(DestageReport left) {
  const std::scoped_lock lock(mutex_);
  left_ = std::move(left);
  changed_.notify_all();
}

std::optional<DestageReport> Ending::outcome(std::chrono::milliseconds patience) const {
  std::unique_lock lock(mutex_);
  changed_.wait_for(lock, patience, [this] { return left_.has_value(); });
  return left_;
}

}  // namespace nearfs::tools
