#include "cache/write_back/write_back.h"

#include "cache/base/printable.h"
#include "cache/file_system.h"

namespace nearfs::cache {

WriteBack::WriteBack(FileSystem& file_system, const Shared& shared, std::string origin_path)
    : origin(std::move(origin_path)),
      folders(shared.folders),
      space(shared.space),
      table(file_system.inodes.partition(), file_system.names, file_system.versions, space),
      editor(file_system),
      names(file_system),
      keeper(table, space),
      destager(file_system, table, space) {}

void WriteBack::start() {
  keeper.start();
  destager.start();
}

void WriteBack::stop() {
  destager.stop();
  keeper.stop();
  for (const DirtyRef& file : table.all()) {
    const Result<> synced = file->journal->sync();
    const std::vector<std::string> paths =
        synced ? std::vector<std::string>() : file->journal->home().paths;
    if (paths.empty()) continue;
    log_error("the dirty data of " + printable(paths.front()) +
              " may not be on the cache disk: " + cache::describe(synced.error()));
  }
}

void WriteBack::describe(WriteBackStatus& status) {
  for (const DirtyRef& file : table.all()) {
    const std::scoped_lock lock(file->inode->mutex);
    const std::optional<Overlay>& overlay = file->inode->dirty;
    if (!overlay) continue;
    (overlay->is_local ? status.local_bytes : status.dirty_bytes) += overlay->dirty_bytes;
    ++(overlay->is_local ? status.local_files : status.dirty_files);
  }
  destager.describe(status);
}

}  // namespace nearfs::cache
