// The commands on names. What the kernel refuses by itself never reaches the cache.
#include <unistd.h>

#include <cstdio>

#include "twins.h"

namespace nearfs::cache {
namespace {

// Of the refusals, only that of a folder with something in it is left to the file system.
void demand_same_outcome(const Result<>& wanted, const std::function<Result<>()>& in_cache) {
  if (wanted) {
    must(in_cache());
  } else if (failed_with(wanted, ENOTEMPTY)) {
    demand(failed_with(in_cache(), ENOTEMPTY), "a folder passed for empty");
  }
}

void demand_same_attributes(const Attributes& found, const struct stat& wanted, Mtimes& mtimes,
                            const test::Habits& habits, const std::string& what) {
  demand(found.type() == (wanted.st_mode & S_IFMT), what + " has the wrong type");
  if (S_ISDIR(wanted.st_mode)) return;
  demand(std::cmp_equal(found.version.size, wanted.st_size), what + " has the wrong size");
  mtimes.demand_allows(wanted.st_ino, found.version.modified, what);
  // A hidden name counts as a link.
  demand(habits.silly_renames ? found.links >= wanted.st_nlink : found.links == wanted.st_nlink,
         what + " has " + std::to_string(found.links) + " links for " +
             std::to_string(wanted.st_nlink));
}

}  // namespace

void Twins::create(const Command& command) {
  const Path path = choose_place(command.target);
  if (std::filesystem::exists(plain() / path)) return;
  const auto handle = std::make_shared<Handle>();
  handle->plain = test::OpenFile(plain() / path, O_RDWR | O_CREAT);
  mtimes_.note_write(handle->plain.stat().st_ino);
  handle->cached = driven_->create(path);
  handle->flags = O_RDWR;
  const std::string bytes = some_bytes(command.offset, command.variant);
  handle->plain.write(bytes);
  if (!bytes.empty()) DrivenCache::write(*handle->cached, bytes, 0);
  if (command.subject % 2 != 0) handles_.push_back(handle);
}

void Twins::make_folder(const Command& command) {
  const Path path = choose_place(command.target);
  demand_same_outcome(checked(::mkdir((plain() / path).c_str(), 0755)),
                      [&] { return driven_->make_folder(path); });
}

void Twins::link(const Command& command) {
  const std::optional<Path> from = choose(Among::kFiles, command.subject);
  if (!from) return;
  const Path to = choose_place(command.target);
  demand_same_outcome(checked(::link((plain() / *from).c_str(), (plain() / to).c_str())),
                      [&] { return driven_->link(*from, to); });
}

void Twins::rename(const Command& command) {
  const std::optional<Path> from = choose(Among::kBoth, command.subject);
  const Path to = choose_place(command.target);
  if (!from || from->native().starts_with(to.native() + "/")) return;
  const unsigned flags = command.variant % 4 == 3 ? RENAME_EXCHANGE : 0;
  prepare_to_unname(to);
  const auto rename_plain = [&] {
    return checked(
        ::renameat2(AT_FDCWD, (plain() / *from).c_str(), AT_FDCWD, (plain() / to).c_str(), flags));
  };
  demand_same_outcome(rename_plain(), [&] {
    const Result<> renamed = driven_->rename(*from, to, flags);
    // Local files cannot be exchanged, and a second exchange undoes the first.
    const bool is_refused = flags != 0 && mode_.has_local_files() && failed_with(renamed, EINVAL);
    return is_refused ? rename_plain() : renamed;
  });
}

void Twins::remove(const Command& command) {
  const std::optional<Path> path = choose(Among::kBoth, command.subject);
  if (!path) return;
  prepare_to_unname(*path);
  demand_same_outcome(checked(std::remove((plain() / *path).c_str())),
                      [&] { return driven_->remove(*path); });
}

void Twins::list(const Command& command) {
  const Path path = *choose(Among::kFolders, command.subject);
  std::vector<std::string> wanted;
  for (const auto& entry : std::filesystem::directory_iterator(plain() / path)) {
    wanted.push_back(entry.path().filename());
  }
  std::ranges::sort(wanted);
  demand(driven_->list(path) == wanted, "the listing of /" + path.native() + " is wrong");
}

void Twins::stat(const Command& command) {
  const Path path = choose_place(command.target);
  struct stat wanted{};
  if (::stat((plain() / path).c_str(), &wanted) == 0) {
    demand_same_attributes(driven_->stat(path), wanted, mtimes_, habits_, path);
  } else {
    demand(!driven_->find(path), path.native() + " should not exist");
  }
  if (const HandleRef handle = choose_handle(command.subject, O_RDONLY)) {
    demand_same_attributes(must(driven_->fs().attributes(handle->cached->inode())).attributes,
                           handle->plain.stat(), mtimes_, habits_, "an open file");
  }
}

}  // namespace nearfs::cache
