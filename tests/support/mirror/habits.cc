#include "tests/support/mirror/habits.h"

#include <fcntl.h>
#include <strings.h>
#include <unistd.h>

#include <algorithm>

#include "tests/support/mirror/operations.h"

namespace nearfs::test::mirror {
namespace {

constexpr std::chrono::milliseconds kTimeForRelease{30};

}  // namespace

std::string HabitKeeper::spelling(NodeId parent, const char* name) const {
  if (!habits_.ignores_case) return name;
  std::error_code unreadable;
  for (const auto& entry :
       std::filesystem::directory_iterator(tree_.proc_path(parent), unreadable)) {
    if (::strcasecmp(entry.path().filename().c_str(), name) == 0) return entry.path().filename();
  }
  return name;
}

NodeId HabitKeeper::lookup(NodeId parent, const char* name) {
  const std::string spelt = spelling(parent, name);
  if (habits_.keeps_spellings_apart && spelt != name)
    return tree_.look_up_apart(parent, spelt.c_str());
  if (!habits_.caches_attributes) return tree_.lookup(parent, spelt.c_str());
  const std::scoped_lock lock(mutex_);
  const auto [known, is_new] = names_.try_emplace({parent, spelt});
  if (is_new) {
    // If it throws, the name is remembered as missing.
    known->second = tree_.lookup(parent, spelt.c_str());
    attributes_.erase(*known->second);
  }
  if (!known->second) throw std::system_error(ENOENT, std::generic_category());
  tree_.look_up_again(*known->second);
  return *known->second;
}

struct stat HabitKeeper::attributes(NodeId node) {
  if (!habits_.caches_attributes) return tree_.attributes(node);
  const std::scoped_lock lock(mutex_);
  if (!attributes_.contains(node)) attributes_[node] = tree_.attributes(node);
  return attributes_[node];
}

void HabitKeeper::forget_names(std::optional<NodeId> parent) {
  std::erase_if(names_, [&](const auto& known) {
    if (parent && known.first.first != parent) return false;
    if (known.second) tree_.forget(*known.second, 1);
    return true;
  });
}

void HabitKeeper::note_call(Call call, NodeId node) {
  if (!habits_.caches_attributes || call == Call::kLookup || call == Call::kRead) return;
  const std::scoped_lock lock(mutex_);
  attributes_.erase(node);
  if (call == Call::kGetattr) forget_names(node);
}

void HabitKeeper::note_new_names() {
  const std::scoped_lock lock(mutex_);
  forget_names(std::nullopt);
}

void HabitKeeper::note_open(NodeId node) {
  const std::scoped_lock lock(mutex_);
  ++opened_[node].count;
}

void HabitKeeper::note_release(NodeId node) {
  const std::scoped_lock lock(mutex_);
  if (--opened_.at(node).count > 0) return;
  const Opened closed = std::move(opened_.extract(node).mapped());
  if (closed.has_unsettled_time) {
    std::array<timespec, 2> times{{{.tv_nsec = UTIME_OMIT}, {}}};
    ::clock_gettime(CLOCK_REALTIME, &times[1]);
    ::utimensat(AT_FDCWD, tree_.proc_path(node).c_str(), times.data(), 0);
  }
  if (!closed.hidden_as.empty()) ::unlinkat(closed.hidden_in.fd(), closed.hidden_as.c_str(), 0);
  released_.notify_all();
}

void HabitKeeper::note_write(NodeId node) {
  if (!habits_.times_settle_at_close) return;
  const std::scoped_lock lock(mutex_);
  opened_.at(node).has_unsettled_time = true;
}

void HabitKeeper::note_set_mtime(NodeId node) {
  const std::scoped_lock lock(mutex_);
  if (opened_.contains(node)) opened_[node].has_unsettled_time = false;
}

bool HabitKeeper::prepare_to_unname(NodeId parent, const std::string& name, bool is_replaced) {
  const bool is_refused_if_open = habits_.open_files_hold_names && is_replaced;
  if (!habits_.silly_renames && !is_refused_if_open) return false;
  const std::optional<NodeId> node = tree_.known_node(parent, name.c_str());
  std::unique_lock lock(mutex_);
  if (!node || released_.wait_for(lock, kTimeForRelease, [&] { return !opened_.contains(*node); }))
    return false;
  if (is_refused_if_open) throw std::system_error(EACCES, std::generic_category());
  Opened& opened = opened_.at(*node);
  if (!opened.hidden_as.empty()) return false;
  constexpr std::size_t kDigits = 24;
  const std::string number = std::to_string(++last_hidden_);
  const std::string hidden = ".nfs" + std::string(kDigits - number.size(), '0') + number;
  checked(::renameat(tree_.fd(parent), name.c_str(), tree_.fd(parent), hidden.c_str()));
  opened.hidden_in = OpenFile(::fcntl(tree_.fd(parent), F_DUPFD_CLOEXEC, 0));
  opened.hidden_as = hidden;
  return true;
}

void HabitKeeper::await_hidden_names() {
  std::unique_lock lock(mutex_);
  released_.wait_for(lock, kTimeForRelease, [this] {
    return std::ranges::all_of(opened_,
                               [](const auto& one) { return one.second.hidden_as.empty(); });
  });
}

}  // namespace nearfs::test::mirror
