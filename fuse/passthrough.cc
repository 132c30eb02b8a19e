#include "fuse/passthrough.h"

#include <fcntl.h>
#include <linux/capability.h>
#include <linux/fuse.h>
#include <linux/magic.h>
#include <sys/ioctl.h>
#include <sys/statfs.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>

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

// On a stacked file system, a mapping is of the file beneath, and neither a lease nor anything else
// tells when it has ended. A write under `write: back` would then not reach the mapping.
bool is_on_stacked_disk(const std::filesystem::path& sample) {
  struct statfs found{};
  ::statfs(sample.c_str(), &found);
  return found.f_type == OVERLAYFS_SUPER_MAGIC || found.f_type == ECRYPTFS_SUPER_MAGIC;
}

cache::Result<int> open_backing(int device, const cache::Descriptor& file) {
  const BackingMap map{.fd = file.get()};
  const int id = ::ioctl(device, kOpenBacking, &map);
  if (id <= 0) return cache::fail_with_errno();
  return id;
}

}  // namespace

Backing::~Backing() { ::ioctl(device_, kCloseBacking, &id_); }

std::string Passthrough::obstacle(bool wanted, bool skips_opens,
                                  const std::filesystem::path& sample) {
  if (skips_opens) return "cache.skip_opens is set, and a copy is handed over at an open";
  if (!wanted) return "cache.passthrough is off in the config";
  if (!has_sys_admin()) return "it needs CAP_SYS_ADMIN; mount as root to get it";
  if (is_on_stacked_disk(sample))
    return "the cache lies on overlayfs or eCryptfs; put it on a disk or a volume to get it";
  return "";
}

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

void Passthrough::probe(const Handshake& handshake, const std::filesystem::path& sample_path) {
  if (!obstacle_.empty()) return;
  if (!handshake.is_offered(Feature::kPassthrough)) {
    obstacle_ = "the kernel does not offer it; it needs Linux 6.9 with CONFIG_FUSE_PASSTHROUGH";
    return;
  }
  needs_remount_ = !handshake.is_agreed(Feature::kPassthrough);
  if (needs_remount_) {
    obstacle_ = "it was off when the view was mounted; unmount and mount again to get it";
    return;
  }
  const cache::Descriptor sample(::open(sample_path.c_str(), O_RDONLY | O_CLOEXEC));
  const cache::Result<int> id = open_backing(device_, sample);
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
