// One origin's dirty and local files: its parts, wired together. Each is thread-safe.
#pragma once

#include "cache/write_back/destager.h"
#include "cache/write_back/dirty_editor.h"
#include "cache/write_back/dirty_names.h"
#include "cache/write_back/keeper.h"

namespace nearfs::cache {

struct WriteBack {
  struct Shared {
    JournalFolders folders;
    WriteSpace& space;
  };

  WriteBack(FileSystem& file_system, const Shared& shared, std::string origin_path);

  // Once the journals of an earlier mount have been taken in.
  void start();
  // Leaves what is dirty durable on the cache disk.
  void stop();
  void describe(WriteBackStatus& status);

  const std::string origin;
  const JournalFolders folders;
  WriteSpace& space;
  DirtyTable table;
  DirtyEditor editor;
  DirtyNames names;
  Keeper keeper;
  Destager destager;
};

}  // namespace nearfs::cache
