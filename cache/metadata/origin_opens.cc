#include "cache/metadata/origin_opens.h"

#include <algorithm>

namespace nearfs::cache {
namespace {

// A client deletes the hidden name in the background, after the last close.
constexpr std::chrono::seconds kTimeToDeleteHiddenName{1};

struct CountedFile {
  std::shared_ptr<const void> token;  // let go second
  OriginFileRef file;
};

}  // namespace

OriginFileRef count_as_open(Inode& inode, OriginFileRef file) {
  const auto counted = std::make_shared<CountedFile>(nullptr, std::move(file));
  const std::scoped_lock lock(inode.mutex);
  counted->token = inode.origin_opens.lock();
  if (!counted->token) inode.origin_opens = counted->token = std::make_shared<char>();
  return {counted, counted->file.get()};
}

bool is_open_at_origin(Inode& inode) {
  const std::scoped_lock lock(inode.mutex);
  return !inode.origin_opens.expired();
}

void note_removal(Inode& folder, Inode& child) {
  std::unique_lock lock(child.mutex);
  const std::weak_ptr<const void> opens = child.origin_opens;
  lock.unlock();
  if (opens.expired()) return;
  may_hide_removed_child(folder);  // which forgets those that have been closed
  const std::scoped_lock folder_lock(folder.mutex);
  folder.opens_of_removed_children.push_back(opens);
}

bool may_hide_removed_child(Inode& folder) {
  const std::scoped_lock lock(folder.mutex);
  if (!folder.opens_of_removed_children.empty()) folder.had_removed_open_child_at = steady_now();
  std::erase_if(folder.opens_of_removed_children,
                [](const auto& opens) { return opens.expired(); });
  return steady_now() - folder.had_removed_open_child_at < kTimeToDeleteHiddenName;
}

bool is_name_of_removed_file(std::string_view name) {
  constexpr std::size_t kFewestDigits = 16;
  return std::ranges::any_of(std::array{".nfs", ".fuse_hidden"}, [name](std::string_view prefix) {
    return name.starts_with(prefix) && name.size() >= prefix.size() + kFewestDigits &&
           name.find_first_not_of("0123456789abcdef", prefix.size()) == std::string_view::npos;
  });
}

}  // namespace nearfs::cache
