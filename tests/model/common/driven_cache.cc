#include "driven_cache.h"

#include <unistd.h>

#include <algorithm>

#include "cache/base/text.h"
#include "tests/support/open_file.h"
#include "tests/support/process.h"

namespace nearfs::cache {

DrivenCache::DrivenCache(const CacheOptions& options) : options_(options) {
  UserResult<std::unique_ptr<Cache>> opened = Cache::open(options);
  if (!opened) demand(false, opened.error().message);
  cache_ = std::move(*opened);
}

std::string DrivenCache::spelt(const Path& name) {
  return varies_spellings_ && ++names_spelt_ % 3 == 0 ? swap_ascii_case(name.native())
                                                      : name.native();
}

InodeRef DrivenCache::find(const Path& path) {
  InodeRef inode = must(fs().root());
  for (const Path& name : path) {
    if (inode) inode = must(fs().lookup({*inode, spelt(name)})).inode;
  }
  return inode;
}

InodeRef DrivenCache::existing(const Path& path) {
  InodeRef inode = find(path);
  demand(inode != nullptr, "cannot find " + path.native());
  return inode;
}

Attributes DrivenCache::stat(const Path& path) {
  return must(fs().attributes(existing(path))).attributes;
}

std::vector<std::string> DrivenCache::list(const Path& folder) {
  std::vector<std::string> names;
  for (const DirectoryEntry& entry : must(fs().list(*existing(folder)))) {
    names.push_back(entry.name);
  }
  std::ranges::sort(names);
  return names;
}

std::vector<std::string> DrivenCache::walk(const Path& folder) {
  std::vector<std::string> paths;
  for (const std::string& name : list(folder)) {
    paths.push_back(folder / name);
    if (!S_ISDIR(stat(folder / name).mode)) continue;
    std::ranges::move(walk(folder / name), std::back_inserter(paths));
  }
  return paths;
}

Tree DrivenCache::tree() {
  Tree tree;
  for (const std::string& path : walk()) {
    const Attributes attributes = stat(path);
    std::optional<std::string>& bytes = tree[path];
    if (S_ISDIR(attributes.mode)) continue;
    bytes = read(path);
    demand(bytes->size() == attributes.version.size, "stat and read disagree about " + path);
  }
  return tree;
}

std::unique_ptr<OpenFile> DrivenCache::open(const Path& path, int flags) {
  return must(fs().open(existing(path), flags, nullptr));
}

std::unique_ptr<OpenFile> DrivenCache::create(const Path& path) {
  demand(!find(path), path.native() + " should not exist");
  const CreatedFile created =
      must(fs().create({*existing(path.parent_path()), path.filename().native()}, O_RDWR, 0644,
                       {::geteuid(), ::getegid()}));
  return must(fs().open(created.entry.inode, O_RDWR, nullptr, created.file));
}

std::string DrivenCache::read(OpenFile& file, std::uint64_t offset, std::size_t size) {
  std::string bytes(size, '?');
  bytes.resize(must(file.read(bytes, offset)));
  return bytes;
}

std::string DrivenCache::read(const PassthroughLease& copy) {
  // The kernel reads up to the file's own end, whatever the cache believes that to be.
  std::string bytes(copy.size() + 1, '?');
  bytes.resize(must(copy.file().read_at(bytes, 0)));
  return bytes;
}

std::string DrivenCache::read(const Path& path) {
  constexpr std::size_t kRequest = 128 * config::kKiB;
  const std::unique_ptr<OpenFile> file = open(path, O_RDONLY);
  std::string bytes;
  for (std::size_t offset = 0; offset == bytes.size(); offset += kRequest) {
    bytes += read(*file, offset, kRequest);
  }
  return bytes;
}

void DrivenCache::write(OpenFile& file, const std::string& bytes, std::uint64_t offset,
                        bool appends) {
  demand(must(file.write(bytes, offset, appends)) == bytes.size(), "a write was short");
}

Result<> DrivenCache::make_folder(const Path& path) {
  NEARFS_TRY(fs().make({*existing(path.parent_path()), path.filename().native()},
                       {.mode = S_IFDIR | 0755}, {::geteuid(), ::getegid()}));
  return {};
}

Result<> DrivenCache::link(const Path& from, const Path& to) {
  NEARFS_TRY(fs().link(existing(from), {*existing(to.parent_path()), to.filename().native()}));
  return {};
}

Result<> DrivenCache::rename(const Path& from, const Path& to, unsigned flags) {
  // The kernel looks both names up first, and holds what it finds.
  const std::array held = {existing(from), find(to)};
  return fs().rename({*existing(from.parent_path()), spelt(from.filename())},
                     {*existing(to.parent_path()),
                      held[1] && from != to ? spelt(to.filename()) : to.filename().native()},
                     flags);
}

Result<> DrivenCache::remove(const Path& path) {
  const InodeRef inode = existing(path);
  return fs().remove({*existing(path.parent_path()), spelt(path.filename())}, inode->is_folder());
}

void DrivenCache::demand_no_trouble(std::optional<Error> excused) {
  const WriteBackStatus status = cache().status().write_back;
  for (const Conflict& conflict : status.conflicts) {
    demand(false, conflict.path + " met a conflict, and is kept as " + conflict.kept_as);
  }
  for (const DestageProblem& problem : status.problems) {
    demand(excused && problem.cause == describe(*excused),
           problem.path + " cannot be destaged: " + problem.cause);
  }
  demand(status.stranded_files == 0, "a journal is stranded");
}

void DrivenCache::destage() {
  const Result<> destaged = cache().destage();
  demand_no_trouble();
  must(destaged);
  demand(cache().status().write_back.pending_changes == 0, "changes are still pending");
  for (const DirtyRef& file : parts().dirty.all()) {
    const std::vector<std::string> paths = file->journal->header().paths;
    if (paths.empty() || file->stays_local) continue;
    demand(file->journal->summary().dirty_bytes == 0, paths.front() + " is still dirty");
  }
}

void DrivenCache::demand_times_of_origin() {
  for (const std::string& path : walk()) {
    const struct stat found = test::OpenFile(options_.origins[0].path / path, O_RDONLY).stat();
    const FileTime wanted{found.st_mtim.tv_sec, static_cast<std::uint32_t>(found.st_mtim.tv_nsec)};
    demand(S_ISDIR(found.st_mode) || stat(path).version.modified == wanted,
           path + " has another mtime at the origin");
  }
}

void DrivenCache::demand_no_leak() {
  std::vector<Path> folders = {options_.dir / "files", options_.dir / "chunks",
                               options_.dir / "dirty", options_.origins[0].path};
  if (const auto& mirror = options_.config.cache.mirror_dir) folders.push_back(*mirror / "dirty");
  for (std::vector<std::string> paths = walk(); !paths.empty(); paths.pop_back()) {
    must(remove(paths.back()));
  }
  if (cache().status().write_back.pending_changes > 0) destage();
  std::string left;  // Background work may hold a deleted file for a moment longer.
  const bool is_empty = test::eventually(
      [&] {
        must(cache().flush());
        const Status status = cache().status();
        const std::uint64_t counted = status.file_level.used_bytes + status.block_level.used_bytes +
                                      status.write_back.disk_bytes;
        left = counted == 0 ? "" : " " + std::to_string(counted) + " counted bytes";
        for (const Path& folder : folders) {
          std::error_code none;
          for (const auto& entry : std::filesystem::recursive_directory_iterator(folder, none)) {
            if (entry.is_regular_file(none)) left += " " + entry.path().native();
          }
        }
        return left.empty();
      },
      std::chrono::seconds(5));
  demand(is_empty, "with every file deleted, there is still" + left);
}

}  // namespace nearfs::cache
