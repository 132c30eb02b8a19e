// The INIT request, in which the kernel and the mount's first daemon agree on what the mount can
// do. A later daemon gets none, so it plays the first one to libfuse again, and keeps the answer
// from the kernel. It is set up before any other request is served, and then only read.
#pragma once

#include <sys/uio.h>

#include <atomic>
#include <future>
#include <span>
#include <string>

#include "cache/base/handover.h"
#include "fuse/libfuse.h"

namespace nearfs::fuse {

// Bits of `flags2` that are newer than libfuse 3.14 and Debian 12's headers.
enum class Feature : std::uint32_t {
  kPassthrough = 1U << 5,  // Linux 6.9
  kResend = 1U << 7,       // Linux 6.9; it is only offered
  kIdmap = 1U << 8,        // Linux 6.12
};

// What stays as it is for as long as the kernel has the mount. Its descriptor is the device.
struct ConnectionNote {
  static constexpr cache::NoteKind kKind = cache::NoteKind::kConnection;

  std::string init_request;
  std::uint32_t wanted_features = 0;
  bool has_acls = false;
  bool skips_opens = false;  // the kernel opens files without telling us

  static auto fields(auto& self, auto& visit) {
    return visit(self.init_request, self.wanted_features, self.has_acls, self.skips_opens);
  }
};

class Handshake {
 public:
  // `terms` has no INIT request unless it is inherited.
  explicit Handshake(ConnectionNote terms)
      : terms_(std::move(terms)), is_inherited_(!terms_.init_request.empty()) {}

  const ConnectionNote& terms() const { return terms_; }
  bool is_offered(Feature feature) const;
  bool is_agreed(Feature feature) const {
    return is_offered(feature) && (terms_.wanted_features & std::to_underlying(feature)) != 0;
  }

  // For libfuse's `init`.
  void negotiate(fuse_conn_info& connection);
  // Every answer and notice goes through here, as to writev.
  ssize_t send(int device, std::span<iovec> parts);
  bool is_done_within(std::chrono::seconds patience);

 private:
  ConnectionNote terms_;
  const bool is_inherited_;
  std::atomic<bool> awaits_answer_ = false;
  std::promise<void> answered_;
};

}  // namespace nearfs::fuse
