// One request of the kernel, and the ways to answer it. Errors become errno here and nowhere else.
#pragma once

#include <exception>
#include <new>

#include "cache/base/log.h"
#include "cache/base/requester.h"
#include "cache/file_system.h"
#include "fuse/attempts.h"
#include "fuse/handles.h"
#include "fuse/handshake.h"
#include "fuse/implicit_handles.h"
#include "fuse/invalidator.h"
#include "fuse/kernel_listings.h"
#include "fuse/libfuse.h"
#include "fuse/lock_table.h"
#include "fuse/process_caller.h"
#include "fuse/request_poller.h"

namespace nearfs::fuse {

// What the handlers of one mount share. Each part is thread-safe.
struct MountState {
  MountState(cache::FileSystem& file_system, const cache::Inode& root, ConnectionNote terms,
             std::string passthrough_obstacle)
      : fs(file_system),
        handshake(std::move(terms)),
        passthrough(std::move(passthrough_obstacle)),
        nodes(fs, root) {}

  cache::FileSystem& fs;
  Handshake handshake;
  Passthrough passthrough;
  NodeTable nodes;
  Invalidator invalidator{fs.scheduler.work, fs.notes, handshake.terms().skips_opens};
  KernelListings listings{fs, invalidator};
  LockTable locks{fs.notes};
  Attempts attempts{fs};
  RequestPoller poller;
  HandleTable<FileHandle> files;
  HandleTable<FolderHandle> folders;
  ImplicitHandles implicit_handles{fs.scheduler};
  // Set once a lock is asked for through a handle that gets no FLUSH. All later opens get FLUSH.
  std::atomic<bool> readers_lock = false;
};

// The process that waits for a request: its credentials, and whether a signal has ended its wait,
// which may be asked only until the request is answered. The arguments outlive the result.
cache::Requester requester_of(fuse_req_t request, const fuse_ctx& caller, ProcessCaller& process);

using cache::fail;
using cache::Result;

class Request {
 public:
  explicit Request(fuse_req_t request)
      : request_(request), mount_(*static_cast<MountState*>(fuse_req_userdata(request))) {}

  fuse_req_t raw() const { return request_; }
  MountState& mount() const { return mount_; }
  cache::FileSystem& fs() const { return mount_.fs; }
  // After either, the node's inode stays unpacked for as long as this lives.
  Node& node(fuse_ino_t id) const;
  cache::Inode& inode(fuse_ino_t id) const { return *node(id).inode(); }
  const fuse_ctx& caller() const { return *fuse_req_ctx(request_); }
  cache::Creator creator() const {
    return {.user = caller().uid, .group = caller().gid, .umask = caller().umask};
  }
  Result<std::unique_ptr<cache::OpenFile>> open_for_caller(
      const cache::InodeRef& inode, int flags, cache::OriginFileRef created = nullptr) const;

  // For a name that the last daemon has made for this very request.
  Result<cache::Entry> entry_made_earlier(cache::Place place) const;

  // Each answers the request, which must not be used again. Its mount() may be.
  Result<> reply_done() const;
  Result<> reply_bytes(std::span<const char> bytes) const;
  // For a name in `folder`.
  Result<> reply_entry(cache::Inode& folder, const cache::Entry& entry) const;
  // `node` has had its lookup counted, or is null if there is no such name.
  Result<> reply_node(const NodeRef& node, const cache::Entry& entry) const;
  Result<> reply_attributes(Node& node, const cache::Entry& entry) const;
  void reply_error(cache::Error error) const;

  // Invalidates the file's other nodes. Call it before a change through `changed`, so that no dirty
  // page of theirs overwrites the change, and after, so that no old page is read. The write of a
  // mapping's page must not wait: it can be what the invalidator is waiting for.
  void tell_other_nodes(const Node& changed, bool may_wait = true) const;

 private:
  fuse_req_t request_;
  MountState& mount_;
  mutable std::vector<cache::InodeRef> in_use_;
};

// `node` is null if the kernel is not to remember the entry.
fuse_entry_param to_entry_param(const cache::Entry& entry, const Node* node);

// Makes a libfuse callback of a handler, which either answers or returns an error.
template <auto Handler, typename... Arguments>
void serve(fuse_req_t raw, Arguments... arguments) noexcept {
  const Request request(raw);
  const fuse_ctx caller = request.caller();
  ProcessCaller process(caller.pid, caller.uid, caller.gid);
  const cache::Requester::Scope working_for(requester_of(raw, caller, process));
  try {
    if (const Result<> result = Handler(request, arguments...); !result) {
      request.reply_error(result.error());
    }
  } catch (const std::bad_alloc&) {
    request.reply_error(cache::Errno{ENOMEM});
  } catch (const std::exception& unexpected) {
    cache::log_error(unexpected.what());
    request.reply_error(cache::Errno{EIO});
  }
}

// Each fills in its own part of the table.
void add_name_handlers(fuse_lowlevel_ops& operations);
void add_attribute_handlers(fuse_lowlevel_ops& operations);
void add_folder_handlers(fuse_lowlevel_ops& operations);
void add_open_handlers(fuse_lowlevel_ops& operations);
void add_data_handlers(fuse_lowlevel_ops& operations);
void add_lock_handlers(fuse_lowlevel_ops& operations);
// In place of the last three, for a read-only mount that skips opens.
void add_openless_handlers(fuse_lowlevel_ops& operations);

}  // namespace nearfs::fuse
