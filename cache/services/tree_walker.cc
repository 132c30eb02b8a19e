#include "cache/services/tree_walker.h"

#include "cache/base/text.h"

namespace nearfs::cache {
namespace {

struct OpenFolder {
  std::string path;
  InodeRef inode;
  std::vector<DirectoryEntry> entries;
  std::size_t next = 0;
};

}  // namespace

Result<std::vector<std::string>> names_of_path(const std::string& path) {
  std::vector<std::string> names;
  for (const std::filesystem::path& part : std::filesystem::path(path)) {
    const std::string& name = part.native();
    if (name.empty() || name == ".") continue;
    if (name == ".." || name.contains('/') || name.contains('\0')) return fail(EINVAL);
    names.push_back(name);
  }
  return names;
}

Result<InodeRef> TreeWalker::resolve(const std::string& path) {
  InodeRef inode = NEARFS_TRY(resolver_.root());
  const std::vector<std::string> names = NEARFS_TRY(names_of_path(path));
  for (const std::string& name : names) {
    inode = NEARFS_TRY(resolver_.lookup({*inode, name})).inode;
    if (!inode) return fail(ENOENT);
  }
  return inode;
}

std::string describe_failure(const std::string& path, Error error) {
  return (path.empty() ? "." : printable(path)) + ": " + describe(error);
}

bool TreeWalker::walk(const std::string& path, const Walk& how) {
  const Result<InodeRef> top = resolve(path);
  if (!top) return how.on_error(path, top.error());
  if (!(*top)->is_folder()) return how.visit(path, *top);

  std::vector<OpenFolder> open;
  const auto enter = [&](const std::string& folder_path, const InodeRef& folder) {
    Result<std::vector<DirectoryEntry>> entries = lister_.list_with_attributes(*folder);
    if (!entries) return how.on_error(folder_path, entries.error());
    open.push_back({folder_path, folder, std::move(*entries)});
    return true;
  };
  if (!enter(path, *top)) return false;
  while (!open.empty()) {
    OpenFolder& folder = open.back();
    if (folder.next == folder.entries.size()) {
      open.pop_back();
      continue;
    }
    const std::string& name = folder.entries[folder.next++].name;
    const std::string child_path = path_below(folder.path, name);
    const Result<Entry> child = resolver_.lookup({*folder.inode, name});
    if (!child && !how.on_error(child_path, child.error())) return false;
    if (!child || !child->inode) continue;
    if (!how.visit(child_path, child->inode)) return false;
    if (how.recursive && child->inode->is_folder() && !enter(child_path, child->inode))
      return false;
  }
  return true;
}

}  // namespace nearfs::cache
