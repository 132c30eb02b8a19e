// Kernel passthrough: reads of a complete copy that never reach the daemon. libfuse 3.14
// knows nothing of it, so this speaks the protocol itself. Thread-safe.
#pragma once

#include <atomic>
#include <filesystem>
#include <memory>

#include "cache/file_system.h"
#include "fuse/handshake.h"
#include "fuse/session.h"

namespace nearfs::fuse {

// A smaller file is quicker through the page cache, since passthrough makes each open dearer.
inline constexpr std::uint64_t kSmallestPassthrough = 1024UL * 1024;

// A copy that is registered with the kernel.
class Backing {
 public:
  Backing(int device, int id, std::shared_ptr<const cache::PassthroughLease> copy)
      : device_(device), id_(id), copy_(std::move(copy)) {}
  Backing(const Backing&) = delete;
  Backing& operator=(const Backing&) = delete;
  ~Backing();

  int id() const { return id_; }
  const std::shared_ptr<const cache::PassthroughLease>& copy() const { return copy_; }

 private:
  const int device_;
  const int id_;
  const std::shared_ptr<const cache::PassthroughLease> copy_;
};

class Passthrough {
 public:
  // Why it cannot be had, as far as that is known before mounting, or else "". `sample` is any file
  // on the cache's disk.
  static std::string obstacle(bool wanted, bool skips_opens, const std::filesystem::path& sample);
  explicit Passthrough(std::string obstacle) : obstacle_(std::move(obstacle)) {}

  // Setting up: after mounting, and once INIT has been answered.
  void attach(int device) { device_ = device; }
  void probe(const Handshake& handshake, const std::filesystem::path& sample);

  bool is_available() const { return available_; }
  bool needs_remount() const { return needs_remount_; }
  // For one that the last daemon has registered.
  std::unique_ptr<Backing> inherit(int id,
                                   std::shared_ptr<const cache::PassthroughLease> copy) const {
    return std::make_unique<Backing>(device_, id, std::move(copy));
  }
  // Null if the kernel refuses it.
  std::unique_ptr<Backing> register_copy(std::unique_ptr<cache::PassthroughLease> copy) const;
  // Answers OPEN. Returns 0, or a negative errno if the kernel did not take the answer.
  static int reply_open(fuse_req_t request, const fuse_file_info& file, int backing_id);

  void count_open(std::uint64_t size);
  PassthroughStatus status() const;

 private:
  std::string obstacle_;  // these three are set by probe() at the latest
  bool needs_remount_ = false;
  int device_ = -1;
  std::atomic<bool> available_ = false;
  std::atomic<std::uint64_t> opens_ = 0;
  std::atomic<std::uint64_t> bytes_ = 0;
};

}  // namespace nearfs::fuse
