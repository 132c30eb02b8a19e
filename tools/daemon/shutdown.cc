#include "tools/daemon/shutdown.h"

#include <algorithm>
#include <utility>

namespace nearfs::tools {

Shutdown::Force::Force(Shutdown& shutdown, std::function<bool()> is_wanted) : shutdown_(shutdown) {
  const MutexLock lock(shutdown_.mutex_);
  place_ = shutdown_.forces_.insert(shutdown_.forces_.end(), std::move(is_wanted));
}

Shutdown::Force::~Force() {
  const MutexLock lock(shutdown_.mutex_);
  shutdown_.forces_.erase(place_);
}

void Shutdown::begin() {
  const MutexLock lock(mutex_);
  has_begun_ = true;
  changed_.notify_all();
}

bool Shutdown::has_begun() const {
  const MutexLock lock(mutex_);
  return has_begun_;
}

void Shutdown::wait_until_begun() const {
  MutexLock lock(mutex_);
  changed_.wait(lock, [this]() REQUIRES(mutex_) { return has_begun_; });
}

bool Shutdown::waits_for_origin() const {
  const MutexLock lock(mutex_);
  return !has_stopped_waiting_ &&
         std::ranges::none_of(forces_, [](const auto& is_wanted) { return is_wanted(); });
}

void Shutdown::finish(DestageReport left) {
  const MutexLock lock(mutex_);
  left_ = std::move(left);
  changed_.notify_all();
}

std::optional<DestageReport> Shutdown::outcome(std::chrono::milliseconds timeout) const {
  MutexLock lock(mutex_);
  changed_.wait_for(lock, timeout, [this]() REQUIRES(mutex_) { return left_.has_value(); });
  return left_;
}

}  // namespace nearfs::tools
