#include "fuse/kernel_listings.h"

namespace nearfs::fuse {
namespace {

// With less, the ticker's period would count for much.
constexpr std::chrono::seconds kShortestUsefulTrust{1};
// The kernel's copy goes this long before the trust in it ends: two of the ticker's periods.
constexpr std::chrono::milliseconds kWithdrawalLead{200};

Listing::Stamp stamp_of(cache::Inode& folder) {
  const std::scoped_lock lock(folder.mutex);
  const bool has_parent = !cache::is_root(folder.id) && !folder.record.links.empty();
  return {.entry_changes = folder.entry_changes,
          .listed_at = folder.record.listed_at,
          .parent = has_parent ? folder.record.links.front().parent : folder.id};
}

cache::Result<Listing> take_listing(cache::Lister& lister, cache::Inode& folder) {
  Listing listing{.stamp = stamp_of(folder)};  // first, so that a change meanwhile outdates it
  listing.entries = NEARFS_TRY(lister.list(folder));
  listing.entries.insert(listing.entries.begin(),
                         {{".", folder.id, S_IFDIR}, {"..", listing.stamp.parent, S_IFDIR}});
  return listing;
}

}  // namespace

bool KernelListings::is_current(cache::Inode& folder, const Listing& listing) {
  return listing.stamp == stamp_of(folder) &&
         fs_.lister.trust_in_listing(folder, fs_.rules.revalidate(folder)) > kWithdrawalLead;
}

void KernelListings::open(FolderHandle& handle, fuse_file_info& file) {
  Node& node = *handle.node;
  // The copy is dropped by notice instead, since some kernels overlook this flag's absence.
  file.keep_cache = 1;
  if (fs_.rules.revalidate(*node.inode) < kShortestUsefulTrust) return;
  std::unique_lock lock(mutex_);
  if (!open_.try_emplace(&node, handle.node).second) return;
  ListingRef kept = std::exchange(node.listing, nullptr);
  lock.unlock();
  handle.is_through_kernel = true;
  file.cache_readdir = 1;
  if (kept && is_current(*node.inode, *kept)) {
    lock.lock();
    node.listing = handle.listing = std::move(kept);
  } else if (kept || node.is_stale()) {
    invalidator_.invalidate_listing(node);
  }
}

cache::Result<> KernelListings::prepare_read(FolderHandle& handle, bool from_the_start) {
  if (from_the_start || !handle.listing) NEARFS_TRY(rewind(handle));
  if (!handle.is_through_kernel) return {};
  // At every read, for the copy may still be filling after it has been withdrawn.
  const std::scoped_lock lock(mutex_);
  handle.node->listing = handle.listing;
  return {};
}

cache::Result<> KernelListings::rewind(FolderHandle& handle) {
  Node& node = *handle.node;
  cache::Inode& folder = *node.inode;
  if (handle.listing && is_current(folder, *handle.listing)) return {};
  Listing fresh = NEARFS_TRY(take_listing(fs_.lister, folder));
  // Asking the origin has outdated the stamp.
  if (handle.is_through_kernel && fresh.stamp != stamp_of(folder) &&
      fs_.lister.trust_in_listing(folder, fs_.rules.revalidate(folder)) > kWithdrawalLead) {
    fresh = NEARFS_TRY(take_listing(fs_.lister, folder));
  }
  const ListingRef earlier =
      std::exchange(handle.listing, std::make_shared<const Listing>(std::move(fresh)));
  // The kernel may hold the start of the earlier one, and would add the end of this one to it.
  if (earlier && handle.is_through_kernel) invalidator_.invalidate_listing(node);
  return {};
}

void KernelListings::release(const FolderHandle& handle) {
  const std::scoped_lock lock(mutex_);
  if (handle.is_through_kernel) open_.erase(handle.node.get());
}

void KernelListings::withdraw_outdated() {
  std::vector<std::pair<NodeRef, ListingRef>> watched;
  std::unique_lock lock(mutex_);
  for (const auto& [address, node] : open_) {
    if (node->listing) watched.emplace_back(node, node->listing);
  }
  lock.unlock();
  for (const auto& [node, listing] : watched) {
    if (is_current(*node->inode, *listing)) continue;
    const std::scoped_lock withdrawing(mutex_);
    if (node->listing == listing) node->listing.reset();
    invalidator_.invalidate(node);
  }
}

}  // namespace nearfs::fuse
