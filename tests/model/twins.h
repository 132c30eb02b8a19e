// A cache and a plain directory. Each command is done to both, and throws if they then differ.
#pragma once

#include "command.h"
#include "common/driven_cache.h"
#include "mtimes.h"
#include "tests/support/files.h"
#include "tests/support/open_file.h"
#include "tests/support/slow_origin.h"

namespace nearfs::cache {

// What trials have exercised, to show that they are not idle.
struct Coverage {
  std::uint64_t hit_bytes = 0;
  std::uint64_t evictions = 0;
  std::uint64_t kernel_copies = 0;
  std::uint64_t destaged_bytes = 0;
  std::uint64_t restarts_with_journals = 0;
  std::uint64_t outages = 0;
};

class Twins {
 public:
  // With `habits`, the cache reaches the origin through a client that has them.
  Twins(const WriteMode& mode, std::uint32_t settings, Coverage& coverage,
        const std::optional<test::Habits>& habits = {});

  void run(const Command& command);
  // Compares everything, before and after a restart.
  void finish();

  // twins_data.cc
  void open(const Command& command);
  void close(const Command& command);
  void read(const Command& command);
  void read_whole(const Command& command);
  void read_everything(const Command& command);
  void write(const Command& command);
  void append(const Command& command);
  void truncate(const Command& command);
  void allocate(const Command& command);
  void sync(const Command& command);
  void set_time(const Command& command);

  // twins_names.cc
  void create(const Command& command);
  void make_folder(const Command& command);
  void link(const Command& command);
  void rename(const Command& command);
  void remove(const Command& command);
  void list(const Command& command);
  void stat(const Command& command);

  // twins_origin.cc
  void edit_at_origin(const Command& command);
  void replace_at_origin(const Command& command);
  void rename_at_origin(const Command& command);
  void remove_at_origin(const Command& command);
  void add_at_origin(const Command& command);
  void work_offline(const Command& command);

  // twins.cc
  void drain(const Command& command);
  void flush(const Command& command);
  void start_rounds(const Command& command);
  void compact(const Command& command);
  void evict(const Command& command);
  void pin(const Command& command);
  void unpin(const Command& command);
  void reload(const Command& command);
  void restart(const Command& command);

 private:
  using Path = std::filesystem::path;
  enum class Among : std::uint8_t { kFiles, kFolders, kBoth };

  struct Handle {
    test::OpenFile plain;
    std::unique_ptr<OpenFile> cached;
    std::unique_ptr<PassthroughLease> copy;
    int flags = 0;
  };
  using HandleRef = std::shared_ptr<Handle>;

  Path plain() const { return temp_.path() / "plain"; }
  Path origin() const { return temp_.path() / "origin"; }
  Path folder() const { return temp_.path() / "cache"; }

  // The root counts only among folders alone.
  std::optional<Path> choose(Among among, std::uint32_t choice) const;
  // A path in a folder that exists. It may be taken.
  Path choose_place(std::uint32_t choice) const;
  HandleRef open_both(const Path& path, int flags);
  // One of those that are kept open, or else a new one. Null if there is no file.
  HandleRef choose_handle(std::uint32_t choice, int access);
  // A deleted file that is open keeps a hidden name on some origins, and so keeps its folder.
  void prepare_to_unname(const Path& path);
  // `change` gets the root of the origin, and then that of the plain directory.
  void change_behind(const std::function<void(const Path&)>& change);
  // Has the cache look at the origin again, as it would once `revalidate` had passed.
  void notice_changes();
  config::Config config_for(std::uint32_t settings) const;
  void stop();

  const WriteMode mode_;
  Coverage& coverage_;
  test::TempDir temp_;
  const test::Habits habits_;
  std::optional<test::SlowOrigin> client_;
  // What this mount met while the origin was away. Status reports it until the step is tried again.
  std::optional<Error> outage_;
  config::Config config_;
  std::optional<DrivenCache> driven_;
  std::vector<HandleRef> handles_;
  Mtimes mtimes_;
  Tree first_files_;
  std::uint32_t added_at_origin_ = 0;
};

}  // namespace nearfs::cache
