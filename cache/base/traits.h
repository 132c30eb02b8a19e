// What differs between the kinds of file system that an origin, or a mount below it, can be. The
// client of a network file system is a cache too, and each has its own habits. Plain values.
#pragma once

#include <chrono>
#include <cstdint>
#include <string_view>

namespace nearfs::cache {

struct Traits {
  // How to get the server's attributes, past those that the client has cached.
  enum class Refresh : std::uint8_t {
    // statx with AT_STATX_FORCE_SYNC.
    kForcedStat,
    // The same of the folder first. NFS keeps a name's file handle until it sees the folder change.
    kFolderFirst,
    // The same after an open. Nothing else gets past the cache in the sshfs process.
    kOpenFirst,
  };

  Refresh refresh = Refresh::kForcedStat;
  // The kernel may send the first lookups of a folder's names one at a time, as it does for FUSE
  // unless the file system says otherwise. A program's lookup then queues behind all of ours.
  bool may_queue_lookups = false;
  // A listing may be this old, and nothing makes the client ask again.
  std::chrono::seconds listing_lag{0};
  // It answers a stat of a name that was missing a moment ago without asking, even if forced.
  bool remembers_missing_names = false;
  // Reads may come from pages that the client has kept of an earlier version.
  bool keeps_stale_pages = false;
  // An inode number stays with its file. Otherwise it may be invented, and change by itself.
  bool has_real_inodes = true;
  // Every change of a folder's names moves its times, at once.
  bool folder_times_follow_names = false;
  // A file that was replaced cannot be told from one that was changed in place.
  bool hides_replacements = false;
  // Whether names may ignore case is found by asking. Otherwise they are taken not to.
  bool may_ignore_case = true;
  // Otherwise it repeats the mtime.
  bool has_ctime = true;
  // The resolution of its times, where they come as whole seconds.
  std::chrono::seconds coarse_tick{1};
  // The server moves the mtime some seconds after a write, and again when the file is closed,
  // unless one has been set. The client may put off the close.
  bool times_settle_at_close = false;
  // A name cannot be replaced or used again while its file is open, nor a folder above it renamed.
  bool open_files_hold_names = false;
  // fallocate refuses to lengthen a file that is open twice, though it takes FALLOC_FL_KEEP_SIZE.
  bool extends_only_when_alone = false;
  // It takes a file only from start to end, in one go.
  bool writes_whole_files = false;
  bool has_xattrs = true;
  // Syncing a folder does nothing, since its server has stored each change of a name before it
  // answers, or cannot be asked to.
  bool needs_no_folder_sync = false;
  // It may refuse root what it allows a user, as a server that squashes root does.
  bool may_refuse_root = true;
};

inline constexpr Traits kLocalDiskTraits{
    .folder_times_follow_names = true, .may_ignore_case = false, .may_refuse_root = false};

// `type` is as in the mount table, or empty if it is unknown. The result lives for ever.
const Traits& traits_of_type(std::string_view type);

}  // namespace nearfs::cache
