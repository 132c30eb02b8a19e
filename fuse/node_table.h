// The nodes that the kernel holds, and the mode in which each is open. Thread-safe.
//
// All opens of a node must share one mode, and one backing copy. When an open would be better off
// in another, the node is retired and the opener gets ESTALE; the kernel then looks the name up
// again, and is given a new node for the same file. An opener that comes back to the same node, by
// a way that is not a name, gets it as it is.
//
// A node's id is its file's inode number, with a serial number above that for further nodes of the
// file. With the file's generation it never names another file, in this mount or a later one.
#pragma once

#include <atomic>
#include <forward_list>
#include <map>
#include <memory>
#include <unordered_map>
#include <vector>

#include "cache/base/mutex.h"
#include "cache/file_system.h"
#include "fuse/passthrough.h"

namespace nearfs::fuse {

// A folder's entries at one moment, "." and ".." first. Immutable once shared.
struct Listing {
  static constexpr std::size_t kDotEntries = 2;
  // The entries are current for as long as the folder's stamp equals this one.
  struct Stamp {
    std::uint32_t entry_changes = 0;
    cache::WallTime listed_at;
    cache::FileId parent{};

    bool operator==(const Stamp&) const = default;
  };

  Stamp stamp;
  std::vector<cache::DirectoryEntry> entries;
  std::vector<cache::Cookie> cookies;  // for each entry, of the place after it
};

using ListingRef = std::shared_ptr<const Listing>;

struct Node : std::enable_shared_from_this<Node> {
  Node(cache::InodeHold its_hold, std::uint16_t its_serial)
      : hold(std::move(its_hold)), serial(its_serial) {}

  fuse_ino_t id() const;
  cache::FileId file() const { return hold.id(); }
  mode_t type() const { return hold.type(); }
  cache::InodeRef inode() const { return hold.get(); }
  // Whether the kernel's pages and attributes may be out of date.
  bool is_stale() const { return cleaned != outdated; }

  // There can be millions of nodes, so the members are in an order that leaves no padding.
  [[no_unique_address]] const cache::InodeHold hold;
  std::atomic<int> page_cache_opens = 0;  // changed under the table's mutex
  // How often its file has changed behind the kernel's back.
  std::atomic<std::uint64_t> outdated = 0;
  std::atomic<std::uint64_t> cleaned = 0;  // `outdated` as of the last finished invalidation
  std::atomic<std::uint64_t> noticed = 0;  // `outdated` as of the last one begun
  // Reads that fill pages, and how many there had been when a direct write last dropped those.
  std::atomic<std::uint64_t> page_reads = 0;
  std::atomic<std::uint64_t> page_reads_dropped = 0;
  // Of a folder: what the kernel may have a copy of. Guarded by KernelListings::mutex_.
  ListingRef listing;
  const std::uint16_t serial;
  std::atomic<bool> retired = false;
  std::atomic<bool> has_siblings = false;       // other nodes of its file, now or earlier
  std::atomic<bool> is_passed_through = false;  // changed under the table's mutex
  std::atomic<bool> may_have_pages = false;
  std::atomic<bool> may_have_unfilled_pages = false;  // after a write, or a read that we refused
  // What an excluded program has left in the page cache would keep the next reader's reads from
  // reaching us, and so the file from being cached.
  std::atomic<bool> has_uncached_pages = false;
  std::atomic<int> excluded_opens = 0;

  // Guarded by NodeTable::mutex_, which GUARDED_BY cannot name from here. An open counts from
  // before its answer until its RELEASE.
  int backing_opens = 0;
  std::unique_ptr<Backing> backing;  // while backing_opens > 0
  std::uint64_t lookups = 0;
  cache::Note note;  // it never counts fewer lookups than the kernel does
  // Copies of which we cannot tell whether they are still mapped. A mapping keeps its node, so they
  // are held until the kernel forgets that.
  std::forward_list<std::shared_ptr<const cache::PassthroughLease>> perhaps_mapped;
};

using NodeRef = std::shared_ptr<Node>;

enum class IoMode : std::uint8_t {
  kPageCache,
  kPassthrough,
  // Reads and writes reach the daemon, but a mapping is of the copy.
  kDirectBesidePassthrough,
};

struct Opener {
  pid_t thread = 0;  // 0 if it is outside the daemon's pid namespace
  bool reads_and_writes = false;
  bool allows_passthrough = false;
};

struct OpenGrant {
  IoMode mode = IoMode::kPageCache;
  // Unless the mode is kPageCache. Both last until the open is released.
  int backing_id = 0;
  const cache::PassthroughLease* copy = nullptr;
};

class NodeTable {
 public:
  NodeTable(cache::FileSystem& fs, const cache::Inode& root);

  // Takes any id, even one from a file handle that an earlier mount gave out.
  cache::FileId file_of(fuse_ino_t id) const;
  // `id` must be of a node that the kernel holds.
  Node& get(fuse_ino_t id);
  // The file's present node, with one more lookup counted.
  NodeRef look_up(const cache::InodeRef& inode);
  // The same for the node with that id, which a file handle asks for.
  NodeRef look_up(const cache::InodeRef& inode, fuse_ino_t id);
  void forget(Node& node, std::uint64_t lookups);

  std::vector<NodeRef> nodes_of(cache::FileId file);
  std::vector<NodeRef> present_nodes();

  bool could_start_passthrough(Node& node);
  // Grants an open its mode, or fails with ESTALE. Takes `offer` if passthrough starts with it.
  cache::Result<OpenGrant> open(Node& node, const Opener& opener, std::unique_ptr<Backing>& offer);
  // Returns whether a copy now stays until the kernel forgets the node.
  bool release(Node& node, IoMode mode);

  // The nodes of the last daemon, the root among them, each with whether its pages were out of
  // date.
  std::vector<std::pair<NodeRef, bool>> inherit();
  // Null if the kernel does not hold it.
  NodeRef find(fuse_ino_t id);
  // Counts an open that the last daemon has granted. `backing` is asked for if the node has none,
  // and may give null. Returns the mode that the open has now.
  IoMode reopen(Node& node, IoMode mode, const std::function<std::unique_ptr<Backing>()>& backing);
  // For a copy that the last daemon lent, on a disk that does not tell when a mapping ends.
  void keep_until_forgotten(const std::shared_ptr<const cache::PassthroughLease>& copy);
  // At a restart. After a crash, every node counts as stale.
  void note_stale_nodes();

 private:
  struct File {
    NodeRef present;                     // the node that a lookup gives
    std::forward_list<NodeRef> retired;  // the latest first
  };

  struct SentBack {
    cache::SteadyTime at;
    cache::Note note;
  };

  NodeRef find(const File& file, std::uint16_t serial) REQUIRES(mutex_);
  NodeRef add(File& file, cache::InodeHold hold, std::uint16_t serial, bool is_retired)
      REQUIRES(mutex_);
  void update_note(Node& node, bool is_stale = false) REQUIRES(mutex_);
  void retire(File& file, Node& node) REQUIRES(mutex_);
  void reinstate(File& file, Node& node) REQUIRES(mutex_);
  bool awaits_opener(cache::FileId file) REQUIRES(mutex_);
  bool is_retry(cache::FileId file, pid_t thread) REQUIRES(mutex_);

  cache::FileSystem& fs_;
  const NodeRef root_;
  Mutex mutex_{LockRank::kNodeTable};
  std::unordered_map<cache::FileId, File> files_ GUARDED_BY(mutex_);
  // The threads that got ESTALE for a file, and when. The kernel retries an open only once, so
  // until they are back the file's present node starts no passthrough.
  std::map<std::pair<cache::FileId, pid_t>, SentBack> sent_back_ GUARDED_BY(mutex_);
};

}  // namespace nearfs::fuse
