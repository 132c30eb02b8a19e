// Kernel passthrough: reads of a complete copy that never reach the daemon. All that differs
// between libfuse 3.14, which knows nothing of it, and 3.17 is here. Thread-safe.
#pragma once

#include <atomic>
#include <filesystem>
#include <memory>

#include "cache/file_system.h"
#include "fuse/libfuse.h"
#include "fuse/session.h"

namespace nearfs::fuse {

// A smaller file is quicker through the page cache, since passthrough makes each open dearer.
inline constexpr std::uint64_t kSmallestPassthrough = 1024UL * 1024;

// A copy that is registered with the kernel.
class Backing {
 public:
  Backing(int device, int id, std::unique_ptr<cache::PassthroughLease> copy)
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
  // `sample` is any file on the cache's disk.
  Passthrough(bool wanted, bool skips_opens, std::filesystem::path sample);

  // Setting up, in this order: after mounting, in answer to INIT, and once that has been done.
  void attach(fuse_session* session);
  void negotiate(fuse_conn_info& connection);
  void probe();

  bool is_available() const { return available_; }
  // Null if the kernel refuses it.
  std::unique_ptr<Backing> register_copy(std::unique_ptr<cache::PassthroughLease> copy) const;
  // Answers OPEN. Returns 0, or a negative errno if the kernel did not take the answer.
  static int reply_open(fuse_req_t request, const fuse_file_info& file, int backing_id);

  void count_open(std::uint64_t size);
  PassthroughStatus status() const;

 private:
  friend struct InitHooks;

  const std::filesystem::path sample_;

  std::string obstacle_;  // set before requests are served, or by probe()
  const bool wanted_;
  int device_ = -1;
  std::atomic<std::uint64_t> init_request_ = 0;  // until it is answered
  std::atomic<bool> offered_ = false;
  std::atomic<bool> available_ = false;
  std::atomic<std::uint64_t> opens_ = 0;
  std::atomic<std::uint64_t> bytes_ = 0;
};

}  // namespace nearfs::fuse
