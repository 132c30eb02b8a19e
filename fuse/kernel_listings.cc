#include "fuse/kernel_listings.h"

namespace nearfs::fuse {
namespace {

// How often the listings of open folders are checked.
constexpr std::chrono::milliseconds kWatchPeriod{100};
// A listing that is trusted for less would be withdrawn almost at once, so the kernel gets none.
constexpr std::chrono::seconds kShortestUsefulTrust{1};
// The kernel's copy is dropped this long before the listing is due for revalidation.
constexpr std::chrono::milliseconds kWithdrawalLead = 2 * kWatchPeriod;

Listing::Stamp stamp_of(cache::Inode& folder) {
  const std::optional<cache::Link> link =
      cache::is_root(folder.id) ? std::nullopt : folder.first_shown_link();
  return {.entry_changes = folder.entry_changes,
          .listed_at = folder.listed_at(),
          .parent = link ? link->parent : folder.id};
}

cache::Result<Listing> take_listing(cache::FileSystem& fs, cache::Inode& folder) {
  Listing listing{.stamp = stamp_of(folder)};  // first, so that a change meanwhile outdates it
  listing.entries = NEARFS_TRY(fs.list(folder));
  listing.entries.insert(listing.entries.begin(),
                         {{".", folder.id, S_IFDIR}, {"..", listing.stamp.parent, S_IFDIR}});
  listing.cookies = {cache::Cookie::kAfterDot, cache::Cookie::kAfterDotDot};
  for (const cache::DirectoryEntry& entry :
       std::span(listing.entries).subspan(Listing::kDotEntries))
    listing.cookies.push_back(cache::cookie_after(entry.name));
  return listing;
}

}  // namespace

bool KernelListings::is_current(cache::Inode& folder, const Listing& listing) {
  return listing.stamp == stamp_of(folder) && fs_.trust_in_listing(folder) > kWithdrawalLead;
}

void KernelListings::open(FolderHandle& handle, fuse_file_info& file) {
  Node& node = *handle.node;
  // Some kernels keep their copy even without this flag, so we always set it and invalidate.
  file.keep_cache = 1;
  if (fs_.revalidate(*node.inode()) < kShortestUsefulTrust) return;
  MutexLock lock(mutex_);
  if (!open_.try_emplace(&node, handle.node).second) return;
  ListingRef kept = std::exchange(node.listing, nullptr);
  lock.unlock();
  handle.is_through_kernel = true;
  file.cache_readdir = 1;
  if (kept && is_current(*node.inode(), *kept)) {
    handle.listing = std::move(kept);
    give_to_kernel(handle);
  } else if (kept || node.is_stale()) {
    invalidator_.invalidate_listing(node);
  }
}

cache::Result<std::size_t> KernelListings::prepare_read(FolderHandle& handle,
                                                        cache::Cookie cookie) {
  if (cookie == cache::Cookie::kStart || !handle.listing) NEARFS_TRY(rewind(handle));
  // At every read, for the copy may still be filling after it has been withdrawn.
  if (handle.is_through_kernel) give_to_kernel(handle);
  return handle.last_place = place_of(handle, cookie);
}

std::size_t KernelListings::place_of(const FolderHandle& handle, cache::Cookie cookie) {
  if (cookie == cache::Cookie::kStart) return 0;
  const std::vector<cache::Cookie>& cookies = handle.listing->cookies;
  // Most often it lies a little after the last.
  const auto last =
      cookies.begin() + static_cast<std::ptrdiff_t>(std::min(handle.last_place, cookies.size()));
  auto found = std::find(last, cookies.end(), cookie);
  if (found == cookies.end()) found = std::ranges::find(cookies, cookie);
  if (found != cookies.end()) return static_cast<std::size_t>(found - cookies.begin()) + 1;

  // If its name has been forgotten, some names come twice, which is better than never.
  const std::span names = std::span(handle.listing->entries).subspan(Listing::kDotEntries);
  const auto next = std::ranges::upper_bound(names, fs_.removed_name(cookie).value_or(""), {},
                                             &cache::DirectoryEntry::name);
  return Listing::kDotEntries + static_cast<std::size_t>(next - names.begin());
}

void KernelListings::inherit(Node& folder) {
  static const ListingRef never_current = std::make_shared<const Listing>();
  const MutexLock lock(mutex_);
  folder.listing = never_current;
}

void KernelListings::inherit(const FolderHandle& handle) {
  if (!handle.is_through_kernel) return;
  const MutexLock lock(mutex_);
  open_.try_emplace(handle.node.get(), handle.node);
  invalidator_.invalidate(handle.node);
}

void KernelListings::give_to_kernel(const FolderHandle& handle) {
  const MutexLock lock(mutex_);
  handle.node->listing = handle.listing;
  watcher_.run_within(kWatchPeriod);
}

cache::Result<> KernelListings::rewind(FolderHandle& handle) {
  Node& node = *handle.node;
  const cache::InodeRef held = node.inode();
  cache::Inode& folder = *held;
  if (handle.listing && is_current(folder, *handle.listing)) return {};
  Listing fresh = NEARFS_TRY(take_listing(fs_, folder));
  // Listing at the origin has itself changed the folder's stamp. A second listing comes from the
  // cache, and so has a stamp that stays current.
  if (handle.is_through_kernel && fresh.stamp != stamp_of(folder) &&
      fs_.trust_in_listing(folder) > kWithdrawalLead) {
    fresh = NEARFS_TRY(take_listing(fs_, folder));
  }
  const ListingRef earlier =
      std::exchange(handle.listing, std::make_shared<const Listing>(std::move(fresh)));
  // The kernel may hold the start of the earlier one, and would add the end of this one to it.
  if (earlier && handle.is_through_kernel) invalidator_.invalidate_listing(node);
  return {};
}

void KernelListings::release(const FolderHandle& handle) {
  const MutexLock lock(mutex_);
  if (!handle.is_through_kernel) return;
  open_.erase(handle.node.get());
  // The kernel may have taken in a last answer after its copy was withdrawn.
  if (!handle.node->listing) handle.node->listing = handle.listing;
}

cache::TimedTask::Again KernelListings::withdraw_outdated() {
  std::vector<std::pair<NodeRef, ListingRef>> watched;
  MutexLock lock(mutex_);
  for (const auto& [address, node] : open_) {
    if (node->listing) watched.emplace_back(node, node->listing);
  }
  lock.unlock();
  for (const auto& [node, listing] : watched) {
    if (is_current(*node->inode(), *listing)) continue;
    const MutexLock withdrawing(mutex_);
    if (node->listing == listing) node->listing.reset();
    invalidator_.invalidate(node);
  }
  return watched.empty() ? std::nullopt : cache::TimedTask::Again(kWatchPeriod);
}

}  // namespace nearfs::fuse
