#include "fuse/request.h"

#include <csignal>

#include "fuse/process_caller.h"

namespace nearfs::fuse {
namespace {

// A program that handles a signal expects no EINTR from a file, so it gets one only from an origin
// that seems to have stopped.
constexpr std::chrono::seconds kQuietBeforeHandlers{2};

constexpr std::uint64_t bit_of_signal(int number) { return std::uint64_t{1} << (number - 1); }

cache::Identity identity_of(const fuse_ctx& caller) {
  if (caller.uid == 0) return {.user = caller.uid, .group = caller.gid};
  ProcessCaller process(caller.pid, caller.uid, caller.gid);
  cache::Identity identity{.user = process.user(), .group = process.groups().front()};
  if (identity.user != 0) identity.other_groups = process.groups();
  return identity;
}

// The kernel sends no INTERRUPT for read-ahead or direct I/O, and sends one for any signal at all.
// So this goes by the signals themselves, where it can see them.
bool has_given_up(fuse_req_t request, const fuse_ctx& caller, cache::Duration quiet) {
  const bool has_stopped = quiet >= kQuietBeforeHandlers;
  if (thread_in_proc(caller.pid) == 0) return has_stopped && fuse_req_interrupted(request) != 0;
  constexpr std::uint64_t kRequestsToEnd = bit_of_signal(SIGINT) | bit_of_signal(SIGTERM) |
                                           bit_of_signal(SIGQUIT) | bit_of_signal(SIGHUP);
  // Any other signal that ends the process shows as SIGKILL.
  constexpr std::uint64_t kCoreDumping = bit_of_signal(SIGQUIT) | bit_of_signal(SIGILL) |
                                         bit_of_signal(SIGTRAP) | bit_of_signal(SIGABRT) |
                                         bit_of_signal(SIGBUS) | bit_of_signal(SIGFPE) |
                                         bit_of_signal(SIGSEGV) | bit_of_signal(SIGXCPU) |
                                         bit_of_signal(SIGXFSZ) | bit_of_signal(SIGSYS);
  const ProcessCaller::Signals signals =
      ProcessCaller(caller.pid, caller.uid, caller.gid).signals();
  const std::uint64_t fatal = bit_of_signal(SIGKILL) | (kCoreDumping & ~signals.ignored_or_caught);
  return (signals.pending & (fatal | (has_stopped ? kRequestsToEnd : 0))) != 0;
}

// Programs size their buffers by it, and each write is a round trip to the origin.
constexpr blksize_t kPreferredIoSize = 128L * 1024;

double to_timeout(config::Duration trust) {
  constexpr std::chrono::hours kLongest{24 * 365};
  // The kernel rounds up to its tick, and counts from when it gets the answer.
  constexpr std::chrono::milliseconds kRounding{20};
  const config::Duration timeout =
      std::clamp<config::Duration>(trust - kRounding, config::Duration(), kLongest);
  return std::chrono::duration<double>(timeout).count();
}

// The kernel must not cache a retired node's attributes: changes go through the present node.
double attribute_timeout(const Node& node, const cache::Entry& entry) {
  return node.retired ? 0 : to_timeout(entry.attributes_trust);
}

struct stat to_stat(const cache::Entry& entry) {
  const cache::Attributes& attributes = entry.attributes;
  struct stat converted{};
  converted.st_ino = cache::inode_number(entry.inode->id);
  converted.st_mode = attributes.mode;
  converted.st_nlink = attributes.links;
  converted.st_uid = attributes.user;
  converted.st_gid = attributes.group;
  converted.st_rdev = attributes.special_device;
  converted.st_size = static_cast<off_t>(attributes.version.size);
  converted.st_blksize = entry.inode->is_regular() ? kPreferredIoSize : 0;
  converted.st_blocks = static_cast<blkcnt_t>(attributes.blocks);
  converted.st_atim = to_timespec(attributes.accessed);
  converted.st_mtim = to_timespec(attributes.version.modified);
  converted.st_ctim = to_timespec(attributes.version.changed);
  return converted;
}

}  // namespace

cache::Requester requester_of(fuse_req_t request, const fuse_ctx& caller, ProcessCaller& process) {
  // RELEASE and the writing back of pages come from no process.
  if (caller.pid == 0 && caller.uid == 0) return {};
  return {
      [&caller] { return identity_of(caller); },
      [request, &caller](cache::Duration quiet) { return has_given_up(request, caller, quiet); },
      &process};
}

fuse_entry_param to_entry_param(const cache::Entry& entry, const Node* node) {
  // Capped, since a missing name has no node to invalidate if a reload shortens `revalidate`.

  fuse_entry_param converted{
      .entry_timeout = to_timeout(
          node != nullptr ? entry.name_trust : std::min(entry.name_trust, cache::kLongestAbsence))};
  if (node != nullptr) {
    converted.ino = node->id();
    converted.generation = entry.inode->generation;
    converted.attr = to_stat(entry);
    converted.attr_timeout = attribute_timeout(*node, entry);
  }
  return converted;
}

Node& Request::node(fuse_ino_t id) const {
  Node& node = mount_.nodes.get(id);
  in_use_.push_back(node.inode());
  return node;
}

Result<std::unique_ptr<cache::OpenFile>> Request::open_for_caller(
    const cache::InodeRef& inode, int flags, cache::OriginFileRef created) const {
  return fs().open(inode, flags,
                   std::make_unique<ProcessCaller>(caller().pid, caller().uid, caller().gid),
                   std::move(created));
}

Result<cache::Entry> Request::entry_made_earlier(cache::Place place) const {
  Result<cache::Entry> entry = fs().lookup(place);
  return entry && entry->inode ? entry : fail(EIO);
}

Result<> Request::reply_done() const {
  fuse_reply_err(request_, 0);
  return {};
}

Result<> Request::reply_bytes(std::span<const char> bytes) const {
  fuse_reply_buf(request_, bytes.data(), bytes.size());
  return {};
}

Result<> Request::reply_entry(cache::Inode& folder, const cache::Entry& entry) const {
  return reply_node(entry.inode ? mount_.nodes.look_up(entry.inode) : nullptr,
                    fs().for_kernel(folder, entry));
}

Result<> Request::reply_node(const NodeRef& node, const cache::Entry& entry) const {
  if (node) mount_.invalidator.wait_until_clean(*node);
  const fuse_entry_param answer = to_entry_param(entry, node.get());
  if (fuse_reply_entry(request_, &answer) != 0 && node) mount_.nodes.forget(*node, 1);
  return {};
}

Result<> Request::reply_attributes(Node& node, const cache::Entry& entry) const {
  const struct stat answer = to_stat(entry);
  fuse_reply_attr(request_, &answer, attribute_timeout(node, entry));
  return {};
}

void Request::reply_error(cache::Error error) const {
  // ENOSYS would make the kernel stop sending that operation, for every file.
  const int code = error.to_errno();
  fuse_reply_err(request_, code == ENOSYS ? EOPNOTSUPP : code);
}

void Request::tell_other_nodes(const Node& changed, bool may_wait) const {
  if (!changed.has_siblings) return;
  for (const NodeRef& other : mount_.nodes.nodes_of(changed.file())) {
    if (other.get() == &changed) continue;
    mount_.invalidator.invalidate(other);
    mount_.invalidator.invalidate_attributes(*other);
    if (may_wait) mount_.invalidator.wait_until_clean(*other);
  }
}

}  // namespace nearfs::fuse
