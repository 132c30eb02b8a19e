#include "fuse/passthrough.h"

#include <fcntl.h>
#include <linux/capability.h>
#include <linux/fuse.h>
#include <linux/magic.h>
#include <sys/ioctl.h>
#include <sys/statfs.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include <array>
#include <cstring>
#include <thread>

#include "fuse/request.h"

namespace nearfs::fuse {
namespace {

// From the kernel's protocol 7.40, which is newer than Debian 12's headers.
struct BackingMap {
  std::int32_t fd = 0;
  std::uint32_t flags = 0;
  std::uint64_t padding = 0;
};
constexpr unsigned long kOpenBacking = _IOW(229, 1, BackingMap);
constexpr unsigned long kCloseBacking = _IOW(229, 2, std::uint32_t);

bool has_sys_admin() {
  __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3, .pid = 0};
  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> capabilities{};
  return ::syscall(SYS_capget, &header, capabilities.data()) == 0 &&
         (capabilities[0].effective & (1U << CAP_SYS_ADMIN)) != 0;
}

// The kernel stacks two file systems at most. This leaves room for an overlay on top of the mount.
constexpr std::uint32_t kStackDepth = 1;

// On a stacked file system, a mapping is of the file beneath, and neither a lease nor anything else
// tells when it has ended. A write under `write: back` would then not reach the mapping.
bool is_on_stacked_disk(const std::filesystem::path& sample) {
  struct statfs found{};
  ::statfs(sample.c_str(), &found);
  return found.f_type == OVERLAYFS_SUPER_MAGIC || found.f_type == ECRYPTFS_SUPER_MAGIC;
}

std::string obstacle_before_mounting(bool wanted, const std::filesystem::path& sample) {
  if (!wanted) return "cache.passthrough is off in the config";
  if (!has_sys_admin()) return "it needs CAP_SYS_ADMIN; mount as root to get it";
  if (is_on_stacked_disk(sample))
    return "the cache lies on overlayfs or eCryptfs; put it on a disk or a volume to get it";
  return "";
}

cache::Result<int> open_backing(int device, const cache::Descriptor& file) {
  const BackingMap map{.fd = file.get()};
  const int id = ::ioctl(device, kOpenBacking, &map);
  if (id <= 0) return cache::fail_with_errno();
  return id;
}

}  // namespace

Backing::~Backing() { ::ioctl(device_, kCloseBacking, &id_); }

Passthrough::Passthrough(bool wanted, bool skips_opens, std::filesystem::path sample)
    : sample_(std::move(sample)),
      obstacle_(skips_opens ? "cache.skip_opens is set, and a copy is handed over at an open"
                            : obstacle_before_mounting(wanted, sample_)),
      wanted_(obstacle_.empty()) {}

#if FUSE_VERSION >= FUSE_MAKE_VERSION(3, 17)

void Passthrough::attach(fuse_session* session) { device_ = fuse_session_fd(session); }

void Passthrough::negotiate(fuse_conn_info& connection) {
  offered_ = (connection.capable & FUSE_CAP_PASSTHROUGH) != 0;
  if (!wanted_ || !offered_) return;
  connection.want |= FUSE_CAP_PASSTHROUGH;
  connection.max_backing_stack_depth = kStackDepth - 1;
}

int Passthrough::reply_open(fuse_req_t request, const fuse_file_info& file, int backing_id) {
  fuse_file_info passed = file;
  passed.backing_id = backing_id;
  return fuse_reply_open(request, &passed);
}

#else

// libfuse 3.14 cannot negotiate passthrough, so these hooks note the INIT request and amend its
// answer. They also turn TMPFILE, which it does not know, into a CREATE of the name "/".
struct InitHooks {
  static constexpr std::uint32_t kPassthroughInFlags2 = 1U << 5;

  static ssize_t read(int device, void* buffer, std::size_t size, void* mount) {
    const ssize_t count = ::read(device, buffer, size);
    if (count < static_cast<ssize_t>(sizeof(fuse_in_header))) return count;
    auto* const header = static_cast<fuse_in_header*>(buffer);
    if (header->opcode == FUSE_TMPFILE) header->opcode = FUSE_CREATE;
    if (header->opcode == FUSE_INIT) {
      fuse_init_in request{};
      std::memcpy(&request, header + 1,
                  std::min(sizeof(request), static_cast<std::size_t>(count) - sizeof(*header)));
      Passthrough& passthrough = static_cast<MountState*>(mount)->passthrough;
      passthrough.offered_ =
          (request.flags & FUSE_INIT_EXT) != 0 && (request.flags2 & kPassthroughInFlags2) != 0;
      passthrough.init_request_ = header->unique;
    }
    return count;
  }

  static ssize_t write(int device, iovec* parts, int count, void* mount) {
    Passthrough& passthrough = static_cast<MountState*>(mount)->passthrough;
    const std::uint64_t unique = static_cast<const fuse_out_header*>(parts[0].iov_base)->unique;
    if (unique != 0 && unique == passthrough.init_request_ && count == 2 &&
        parts[1].iov_len == sizeof(fuse_init_out)) {
      passthrough.init_request_ = 0;
      auto& answer = *static_cast<fuse_init_out*>(parts[1].iov_base);
      // Without this, lookups in one folder wait for each other. libfuse 3.14 forgets to send it.
      answer.flags |= FUSE_PARALLEL_DIROPS;
      if (passthrough.wanted_ && passthrough.offered_) {
        answer.flags |= FUSE_INIT_EXT;
        answer.flags2 |= kPassthroughInFlags2;
        // max_stack_depth is the word after flags2.
        std::memcpy(reinterpret_cast<char*>(&answer) + offsetof(fuse_init_out, flags2) +
                        sizeof(answer.flags2),
                    &kStackDepth, sizeof(kStackDepth));
      }
    }
    return ::writev(device, parts, count);
  }
};

void Passthrough::attach(fuse_session* session) {
  device_ = fuse_session_fd(session);
  const fuse_custom_io hooks{.writev = InitHooks::write, .read = InitHooks::read};
  fuse_session_custom_io(session, &hooks, device_);
}

void Passthrough::negotiate(fuse_conn_info& /*connection*/) {}

int Passthrough::reply_open(fuse_req_t request, const fuse_file_info& file, int backing_id) {
  constexpr std::uint32_t kOpenPassthrough = 1U << 7;
  const struct {
    std::uint64_t handle;
    std::uint32_t flags;
    std::int32_t backing_id;
  } answer{file.fh,
           kOpenPassthrough | (file.direct_io != 0 ? FOPEN_DIRECT_IO : 0U) |
               (file.noflush != 0 ? FOPEN_NOFLUSH : 0U),
           backing_id};
  static_assert(sizeof(answer) == sizeof(fuse_open_out));
  return fuse_reply_buf(request, reinterpret_cast<const char*>(&answer), sizeof(answer));
}

#endif

void Passthrough::probe() {
  if (!wanted_) return;
  if (!offered_) {
    obstacle_ = "the kernel does not offer it; it needs Linux 6.9 with CONFIG_FUSE_PASSTHROUGH";
    return;
  }
  const cache::Descriptor sample(::open(sample_.c_str(), O_RDONLY | O_CLOEXEC));
  cache::Result<int> id = open_backing(device_, sample);
  // The answer to INIT may still be on its way.
  for (int attempt = 0; attempt < 200 && cache::failed_with(id, EPERM); ++attempt) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
    id = open_backing(device_, sample);
  }
  if (!id) {
    obstacle_ = "the kernel refuses files of the cache's disk: " + cache::describe(id.error());
    return;
  }
  const Backing closed_again(device_, *id, nullptr);
  available_ = true;
}

std::unique_ptr<Backing> Passthrough::register_copy(
    std::unique_ptr<cache::PassthroughLease> copy) const {
  if (!copy) return nullptr;
  const cache::Result<int> id = open_backing(device_, copy->file());
  return id ? std::make_unique<Backing>(device_, *id, std::move(copy)) : nullptr;
}

void Passthrough::count_open(std::uint64_t size) {
  ++opens_;
  bytes_ += size;
}

PassthroughStatus Passthrough::status() const {
  return {.available = available_,
          .reason = available_ ? "the kernel reads complete copies of 1 MiB or more by itself"
                               : obstacle_,
          .opens = opens_,
          .bytes = bytes_};
}

}  // namespace nearfs::fuse
