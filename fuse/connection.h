// libfuse's session: the kernel's mount, and the device through which it asks. Not thread-safe.
#pragma once

#include <memory>

#include "cache/base/handover.h"
#include "fuse/handshake.h"
#include "fuse/libfuse.h"
#include "fuse/session.h"

namespace nearfs::fuse {

struct MountState;

class Connection {
 public:
  // `state` is what the handlers get. It is used only while requests are served.
  static cache::UserResult<std::unique_ptr<Connection>> mount(const fuse_lowlevel_ops& operations,
                                                              MountState& state,
                                                              const SessionOptions& options);
  static cache::UserResult<std::unique_ptr<Connection>> inherit(
      const fuse_lowlevel_ops& operations, MountState& state, const SessionOptions& options,
      cache::Inherited<ConnectionNote>& noted);
  // Closes the device. It detaches only a mount that it has made.
  ~Connection();

  fuse_session* session() const { return session_; }
  int device() const { return fuse_session_fd(session_); }
  // False once the kernel has ended it.
  bool is_alive() const;
  // From now on the next daemon can take it over.
  void keep(const cache::Notes& notes, const ConnectionNote& terms) {
    notes.put(note_, terms, device());
  }
  // Has the kernel queue again all that an earlier daemon has read and not answered.
  void ask_to_resend() const;

 private:
  explicit Connection(fuse_session* session) : session_(session) {}

  fuse_session* const session_;
  cache::Note note_;
};

}  // namespace nearfs::fuse
