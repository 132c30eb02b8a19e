// Tells the kernel to drop what it has cached of a node. Thread-safe.
//
// Dropping a page waits for its lock, which a request that we have yet to answer may hold. So that
// is done on another thread, which holds no lock of ours.
#pragma once

#include <span>

#include "cache/base/mutex.h"
#include "cache/base/scheduler.h"
#include "fuse/node_table.h"

namespace nearfs::fuse {

struct NameNotice {
  static constexpr cache::NoteKind kKind = cache::NoteKind::kNameNotice;

  fuse_ino_t folder = 0;
  std::string name;

  static auto fields(auto& self, auto& visit) { return visit(self.folder, self.name); }
};

class Invalidator {
 public:
  // It begins with all notices held.
  Invalidator(cache::Executor& executor, cache::Notes notes, bool skips_opens)
      : notes_(std::move(notes)),
        skips_opens_(skips_opens),
        pages_(executor, 1),
        names_(executor, 1) {}

  void attach(fuse_session* session) { session_ = session; }
  // Queues the notices about names that the last daemon has not sent.
  void inherit();
  // While no request is answered, a notice could wait in the kernel for ever. So those about names,
  // and perhaps those about pages, can be held back. The second says whether any is in the kernel.
  void hold(bool pages_too);
  std::optional<cache::SteadyTime> sending_since();
  void release();
  // Call it while requests are still being answered, since an invalidation may wait for one.
  void stop() {
    release();
    pages_.stop();
    names_.drain();
  }

  // Returns once the kernel has had every earlier notice. Not for a thread that serves a request.
  void drain() {
    pages_.drain();
    names_.drain();
  }

  // Drop a node's pages and attributes, or a name in a folder. Neither blocks.
  void invalidate(std::span<const NodeRef> nodes);
  void invalidate(const NodeRef& node) { invalidate({&node, 1}); }
  void forget_name(const NodeRef& folder, std::string name);
  // Takes no lock in the kernel that a request can hold, so any thread may do it at once.
  void invalidate_attributes(const Node& node) const;
  // Blocks. Only for a request of the one handle that can hold a page of the folder's listing.
  void invalidate_listing(const Node& folder) const;
  // Waits, though not for ever, until no program can read old pages any more.
  void wait_until_clean(const Node& node);
  void invalidate_and_wait(const NodeRef& node) {
    invalidate(node);
    wait_until_clean(*node);
  }
  // Waits a moment for forget_name(), which may itself be waiting for the caller's request.
  void wait_for_names();
  // Waits only until the kernel has begun to drop them, which is safe even within a read.
  static void wait_until_noticed(const Node& node);

 private:
  // The notices of one kind, which go one at a time.
  struct Line {
    bool is_held = true;
    std::optional<cache::SteadyTime> sending_since;
  };

  void send(Line& line, const std::function<void()>& notice);
  void clean(const std::vector<NodeRef>& nodes);
  void write(std::vector<std::string> notices) const;
  void submit(cache::Inherited<NameNotice> notice);

  const cache::Notes notes_;
  const bool skips_opens_;
  fuse_session* session_ = nullptr;
  Mutex mutex_;  // guards both lines, and keeps a waiter from missing a change of Node::cleaned
  CondVar cleaned_;
  CondVar released_;
  Line page_line_;
  Line name_line_;
  cache::TaskGroup pages_;
  // Apart from `pages_`, since dropping a name waits for whatever is being done in its folder.
  cache::TaskGroup names_;
};

}  // namespace nearfs::fuse
