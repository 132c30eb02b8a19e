#include "fuse/handshake.h"

#include <linux/fuse.h>

#include <cstring>

#include "fuse/device_order.h"
#include "fuse/request_loop.h"

namespace nearfs::fuse {
namespace {

// The kernel stacks two file systems at most. This leaves room for an overlay on top of the mount.
constexpr std::uint32_t kStackDepth = 1;

}  // namespace

bool Handshake::is_offered(Feature feature) const {
  fuse_init_in request{};
  std::string_view(terms_.init_request)
      .copy(reinterpret_cast<char*>(&request), sizeof(request), sizeof(fuse_in_header));
  return (request.flags & FUSE_INIT_EXT) != 0 &&
         (request.flags2 & std::to_underlying(feature)) != 0;
}

void Handshake::negotiate(fuse_conn_info& connection) {
  terms_.init_request = CurrentRequest::bytes();
  awaits_answer_ = true;
  // The kernel is to clear set-id bits, and to send O_TRUNC as a request of its own, once the open
  // can no longer get ESTALE. It is not to drop pages whenever the mtime moves, as our own writes
  // move it: revalidation tells it when to.
  connection.want &= ~static_cast<unsigned>(FUSE_CAP_ATOMIC_O_TRUNC | FUSE_CAP_HANDLE_KILLPRIV |
                                            FUSE_CAP_AUTO_INVAL_DATA);
  // The umask goes to the origin, where a default ACL may override it.
  connection.want |= connection.capable & (FUSE_CAP_PARALLEL_DIROPS | FUSE_CAP_DONT_MASK);
  // File handles then outlast the kernel's memory of a node, and the mount.
  connection.want |= connection.capable & FUSE_CAP_EXPORT_SUPPORT;
  // Older kernels cut a cached link target off at the size that stat gave, which some origins get
  // wrong. Linux 6.14 mended that, and each that speaks this version of the protocol is later.
  constexpr unsigned kProtocolWithWholeLinks = 43;
  if (connection.proto_minor >= kProtocolWithWholeLinks)
    connection.want |= connection.capable & FUSE_CAP_CACHE_SYMLINKS;
  connection.max_write = kLargestRequestKiB * 1024;
  // Read-ahead and RELEASE both count as background, and the default is 12. Hits must not
  // queue behind those that wait for the origin.
  connection.max_background = 1024;
  // We keep the locks only because passthrough can give a file several nodes. The kernel refuses
  // those of an NFS 3 client while we do.
  if (!is_agreed(Feature::kPassthrough))
    connection.want &= ~static_cast<unsigned>(FUSE_CAP_POSIX_LOCKS | FUSE_CAP_FLOCK_LOCKS);
  if (terms_.has_acls) connection.want |= connection.capable & FUSE_CAP_POSIX_ACL;
}

ssize_t Handshake::send(int device, std::span<iovec> parts) {
  const auto& header = *static_cast<const fuse_out_header*>(parts.front().iov_base);
  const auto write = [&] { return ::writev(device, parts.data(), static_cast<int>(parts.size())); };
  mark_answer_sent();
  if (!awaits_answer_ || header.unique == 0) return write();

  awaits_answer_ = false;
  if (parts.size() == 2 && parts[1].iov_len == sizeof(fuse_init_out)) {
    auto& answer = *static_cast<fuse_init_out*>(parts[1].iov_base);
    // Without this, lookups in one folder wait for each other. libfuse 3.14 forgets to send it.
    answer.flags |= FUSE_PARALLEL_DIROPS;
    for (const Feature feature : {Feature::kPassthrough, Feature::kIdmap}) {
      if (is_agreed(feature)) answer.flags2 |= std::to_underlying(feature);
    }
    // max_stack_depth is the word after flags2.
    if (is_agreed(Feature::kPassthrough)) {
      std::memcpy(reinterpret_cast<char*>(&answer) + offsetof(fuse_init_out, flags2) +
                      sizeof(answer.flags2),
                  &kStackDepth, sizeof(kStackDepth));
    }
  }
  const ssize_t sent = is_inherited_ ? ssize_t{header.len} : write();
  answered_.set_value();
  return sent;
}

bool Handshake::is_done_within(std::chrono::seconds patience) {
  return answered_.get_future().wait_for(patience) == std::future_status::ready;
}

}  // namespace nearfs::fuse
