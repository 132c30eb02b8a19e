#include "tools/daemon/ending.h"

#include <algorithm>
#include <utility>

namespace nearfs::tools {

Ending::Force::Force(Ending& ending, std::function<bool()> is_wanted) : ending_(ending) {
  const std::scoped_lock lock(ending_.mutex_);
  place_ = ending_.forces_.insert(ending_.forces_.end(), std::move(is_wanted));
}

Ending::Force::~Force() {
  const std::scoped_lock lock(ending_.mutex_);
  ending_.forces_.erase(place_);
}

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

bool Ending::waits_for_origin() const {
  const std::scoped_lock lock(mutex_);
  return !is_impatient_ &&
         std::ranges::none_of(forces_, [](const auto& is_wanted) { return is_wanted(); });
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
