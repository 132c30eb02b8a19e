// The commands on open files.
#include <linux/falloc.h>

#include "twins.h"

namespace nearfs::cache {
namespace {

// An offset in the file, or a little beyond it.
std::uint64_t offset_in(const test::OpenFile& file, const Command& command) {
  return command.offset % (static_cast<std::uint64_t>(file.stat().st_size) + (64 * test::kKiB));
}

}  // namespace

Twins::HandleRef Twins::open_both(const Path& path, int flags) {
  auto handle = std::make_shared<Handle>();
  handle->plain = test::OpenFile(plain() / path, O_RDWR);
  handle->cached = driven_->open(path, flags);
  handle->flags = flags;
  return handle;
}

Twins::HandleRef Twins::choose_handle(std::uint32_t choice, int access) {
  if (choice % 3 != 0 && !handles_.empty()) {
    const HandleRef& kept = handles_[choice / 3 % handles_.size()];
    if (kept->flags == O_RDWR || kept->flags == access) return kept;
  }
  const std::optional<Path> path = choose(Among::kFiles, choice / 3);
  return path ? open_both(*path, access) : nullptr;
}

void Twins::open(const Command& command) {
  static constexpr std::array kFlags = {O_RDONLY, O_RDWR, O_RDWR, O_WRONLY};
  const std::optional<Path> path = choose(Among::kFiles, command.subject);
  if (path) handles_.push_back(open_both(*path, kFlags.at(command.variant % kFlags.size())));
}

void Twins::close(const Command& command) {
  if (handles_.empty()) return;
  const auto handle =
      handles_.begin() + static_cast<std::ptrdiff_t>(command.subject % handles_.size());
  must((*handle)->cached->flush());
  handles_.erase(handle);
}

void Twins::read(const Command& command) {
  const HandleRef handle = choose_handle(command.subject, O_RDONLY);
  if (!handle) return;
  const std::uint64_t offset = offset_in(handle->plain, command);
  demand_same_bytes(DrivenCache::read(*handle->cached, offset, command.size + 1),
                    handle->plain.read_at(offset, command.size + 1), "a read");
}

void Twins::read_whole(const Command& command) {
  const std::optional<Path> path = choose(Among::kFiles, command.subject);
  if (!path) return;
  demand_same_bytes(driven_->read(*path), test::read_file(plain() / *path), *path);
  if (command.variant % 2 == 0) return;

  drain(command);
  const HandleRef handle = open_both(*path, O_RDONLY);
  handle->copy = handle->cached->kernel_copy();
  if (!handle->copy) return;
  ++coverage_.kernel_copies;
  handles_.push_back(handle);
}

void Twins::read_everything(const Command& /*command*/) {
  demand_same_tree(driven_->tree(), tree_of(plain()), "the cache");
}

void Twins::write(const Command& command) {
  const HandleRef handle = choose_handle(command.subject, O_WRONLY);
  if (!handle) return;
  const std::uint64_t offset = offset_in(handle->plain, command);
  const std::string bytes = some_bytes(command.size + 1, command.variant);
  mtimes_.note_write(handle->plain.stat().st_ino);
  handle->plain.write_at(offset, bytes);
  DrivenCache::write(*handle->cached, bytes, offset);
}

void Twins::append(const Command& command) {
  const HandleRef handle = choose_handle(command.subject, O_WRONLY);
  if (!handle) return;
  const auto end = static_cast<std::uint64_t>(handle->plain.stat().st_size);
  const std::string bytes = some_bytes(command.size + 1, command.variant);
  mtimes_.note_write(handle->plain.stat().st_ino);
  handle->plain.write_at(end, bytes);
  DrivenCache::write(*handle->cached, bytes, end, true);
}

void Twins::truncate(const Command& command) {
  InodeRef inode;
  OriginFileRef writer;
  HandleRef handle;
  if (command.variant % 2 == 0) {
    handle = choose_handle(command.subject, O_WRONLY);
    if (!handle) return;
    mtimes_.note_write(handle->plain.stat().st_ino);
    handle->plain.truncate(command.offset);
    inode = handle->cached->inode();
    writer = handle->cached->truncator();
  } else {
    const std::optional<Path> path = choose(Among::kFiles, command.subject);
    if (!path) return;
    mtimes_.note_write(test::OpenFile(plain() / *path, O_RDONLY).stat().st_ino);
    std::filesystem::resize_file(plain() / *path, command.offset);
    inode = driven_->find(*path);
    demand(inode != nullptr, "cannot find " + path->native());
  }
  must(driven_->fs().change_attributes(inode, {.size = command.offset}, writer));
}

void Twins::allocate(const Command& command) {
  static constexpr std::array kModes = {FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0,
                                        FALLOC_FL_KEEP_SIZE, FALLOC_FL_ZERO_RANGE};
  const HandleRef handle = choose_handle(command.subject, O_WRONLY);
  if (!handle) return;
  const int mode = kModes.at(command.variant % kModes.size());
  const ByteRange range = ByteRange::at(offset_in(handle->plain, command), command.size + 1);
  const Result<> wanted = checked(::fallocate(
      handle->plain.fd(), mode, static_cast<off_t>(range.begin), static_cast<off_t>(range.size())));
  // tmpfs cannot zero a range.
  if (failed_with(wanted, EOPNOTSUPP)) return;
  must(wanted);
  mtimes_.note_possible_change(handle->plain.stat().st_ino);
  must(handle->cached->allocate(mode, range));
}

void Twins::sync(const Command& command) {
  const HandleRef handle = choose_handle(command.subject, O_WRONLY);
  if (handle) must(handle->cached->sync(command.variant % 2 == 0));
}

void Twins::set_time(const Command& command) {
  const HandleRef handle = choose_handle(command.subject, O_RDONLY);
  if (!handle) return;
  const timespec time{1'000'000'000 + command.offset, command.size};
  mtimes_.note_set(handle->plain.stat().st_ino, {time.tv_sec, command.size});
  must(driven_->fs().change_attributes(handle->cached->inode(), {.modified = time}, nullptr));
}

}  // namespace nearfs::cache
