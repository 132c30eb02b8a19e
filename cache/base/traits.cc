#include "cache/base/traits.h"

#include <array>
#include <utility>

namespace nearfs::cache {
namespace {

using std::chrono::seconds;

constexpr Traits kOtherKernelTraits;
// These can be made to ignore case, and do not show it.
constexpr Traits kXfsOrZfsTraits{.folder_times_follow_names = true, .may_refuse_root = false};
constexpr Traits kInventedInodeTraits{.may_queue_lookups = true, .has_real_inodes = false};
// A copy-up makes a new file of the old one.
constexpr Traits kOverlayTraits{
    .may_queue_lookups = true, .has_real_inodes = false, .may_refuse_root = false};
constexpr Traits kFatTraits{.has_real_inodes = false, .coarse_tick = seconds(2)};
constexpr Traits kNfsTraits{.refresh = Traits::Refresh::kFolderFirst,
                            .folder_times_follow_names = true,
                            .needs_no_folder_sync = true};
constexpr Traits kSmbTraits{.remembers_missing_names = true,
                            .keeps_stale_pages = true,
                            .has_real_inodes = false,
                            .times_settle_at_close = true,
                            .open_files_hold_names = true,
                            .extends_only_when_alone = true,
                            .needs_no_folder_sync = true};
// The lag is its default dcache_timeout, which it counts in whole seconds.
constexpr Traits kSshfsTraits{.refresh = Traits::Refresh::kOpenFirst,
                              .may_queue_lookups = true,
                              .listing_lag = seconds(21),
                              .has_real_inodes = false,
                              .hides_replacements = true,
                              .has_ctime = false,
                              .needs_no_folder_sync = true};
// Version 1.60 answers a question about extended attributes with EIO.
constexpr Traits kRcloneTraits{.may_queue_lookups = true,
                               .has_real_inodes = false,
                               .writes_whole_files = true,
                               .has_xattrs = false,
                               .needs_no_folder_sync = true};

constexpr auto kTraitsByType = std::to_array<std::pair<std::string_view, const Traits*>>({
    {"ext4", &kLocalDiskTraits},
    {"btrfs", &kLocalDiskTraits},
    {"tmpfs", &kLocalDiskTraits},
    {"xfs", &kXfsOrZfsTraits},
    {"zfs", &kXfsOrZfsTraits},
    {"nfs", &kNfsTraits},
    {"nfs4", &kNfsTraits},
    {"cifs", &kSmbTraits},
    {"smb3", &kSmbTraits},
    {"smbfs", &kSmbTraits},

    // A FUSE client can name its protocol, with -o subtype=.
    {"fuse.nfs", &kNfsTraits},
    {"fuse.cifs", &kSmbTraits},
    {"fuse.sshfs", &kSshfsTraits},
    {"fuse.rclone", &kRcloneTraits},
    {"vfat", &kFatTraits},
    {"msdos", &kFatTraits},
    {"exfat", &kFatTraits},
    {"9p", &kInventedInodeTraits},
    {"virtiofs", &kInventedInodeTraits},
    {"overlay", &kOverlayTraits},
});

}  // namespace

const Traits& traits_of_type(std::string_view type) {
  for (const auto& [name, traits] : kTraitsByType) {
    if (name == type) return *traits;
  }
  return type.empty() || type.starts_with("fuse") ? kInventedInodeTraits : kOtherKernelTraits;
}

}  // namespace nearfs::cache
