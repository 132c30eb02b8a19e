// The nodes that the kernel holds, and the mode in which each is open. Thread-safe.
//
// All opens of a node must share one mode, and one backing copy. When an open cannot, the node is
// retired and the opener gets ESTALE; the kernel then looks the name up again, and is given a new
// node for the same file.
#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <mutex>
#include <unordered_map>
#include <vector>

#include "cache/metadata/inode.h"
#include "fuse/listing.h"
#include "fuse/passthrough.h"

namespace nearfs::fuse {

struct Node : std::enable_shared_from_this<Node> {
  explicit Node(cache::InodeRef file) : inode(std::move(file)) {}

  fuse_ino_t id() const;
  // Whether the kernel's pages and attributes may be out of date.
  bool is_stale() const { return cleaned != outdated; }

  const cache::InodeRef inode;
  std::atomic<bool> retired = false;
  std::atomic<std::uint64_t> outdated =
      0;  // how often its file has changed behind the kernel's back
  std::atomic<std::uint64_t> cleaned = 0;  // how many of those times the kernel has been told of
  std::atomic<std::uint64_t> noticed = 0;  // the same, counted as the telling begins
  std::atomic<bool> may_have_unfilled_pages = false;  // after a write, or a read that we refused
  std::atomic<int> page_cache_opens = 0;              // changed under the table's mutex
  // What an excluded program has left in the page cache would keep the next reader's reads from
  // reaching us, and so the file from being cached.
  std::atomic<bool> has_uncached_pages = false;
  std::atomic<int> excluded_opens = 0;
  std::atomic<bool> may_have_pages = false;

  // Of a folder: what the kernel may have a copy of. It belongs to KernelListings.
  ListingRef listing;

  // Guarded by the table's mutex. An open counts from before its answer until its RELEASE.
  std::uint64_t lookups = 0;
  int backing_opens = 0;
  std::unique_ptr<Backing> backing;  // while backing_opens > 0
};

using NodeRef = std::shared_ptr<Node>;

enum class IoMode : std::uint8_t {
  kPageCache,
  kPassthrough,
  // Reads and writes reach the daemon, but a mapping is of the copy. Never for O_RDWR, whose
  // shared mapping would write to the copy unseen.
  kDirectBesidePassthrough,
  // On a retired node, whose pages nobody keeps in step.
  kDirect,
};

struct Opener {
  pid_t thread = 0;
  bool reads_and_writes = false;
  bool allows_passthrough = false;
};

struct OpenGrant {
  IoMode mode = IoMode::kPageCache;
  int backing_id = 0;
};

class NodeTable {
 public:
  explicit NodeTable(cache::InodeRef root);

  Node& get(fuse_ino_t id);
  // The file's present node, with one more lookup counted.
  NodeRef look_up(const cache::InodeRef& inode);
  void forget(Node& node, std::uint64_t lookups);
  // Null if the kernel has none.
  NodeRef present_node(cache::FileId file);
  std::vector<NodeRef> present_nodes();
  // The size of the copy that a retired node's handles still read, once the file has moved on.
  std::optional<std::uint64_t> size_left_behind(Node& node);

  bool could_start_passthrough(Node& node);
  // Takes `offer` if it starts passthrough with it.
  cache::Result<OpenGrant> open(Node& node, const Opener& opener, std::unique_ptr<Backing>& offer);
  void release(Node& node, IoMode mode);

 private:
  struct File {
    NodeRef present;
    std::vector<NodeRef> retired;
    // The kernel retries only once, so until these are back the present node starts no passthrough.
    std::map<pid_t, cache::SteadyTime> sent_back;
  };

  // With mutex_ held.
  static void retire(File& file, Node& node);
  static bool awaits_opener(File& file);

  const NodeRef root_;
  std::mutex mutex_;
  std::unordered_map<cache::FileId, File> files_;  // guarded by mutex_
};

}  // namespace nearfs::fuse
