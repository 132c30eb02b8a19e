// One mount of the origin as the cache uses it: no call waits for ever, and one made during an
// outage fails with an error that is_outage(). Thread-safe. It must outlive its open files.
#pragma once

#include "cache/origin/deadline_executor.h"

namespace nearfs::cache {

class OriginMount {
 public:
  // `path` is canonical. This does not touch it. `ticker` calls the executor's tick().
  OriginMount(const std::filesystem::path& path, OriginFingerprint fingerprint,
              std::shared_ptr<Counters> counters, Scheduler& scheduler, TimedTask& ticker);

  Result<Attributes> stat(const std::string& path);
  Result<OriginFileRef> open(const std::string& path, int flags);
  Result<OriginFileRef> create(const std::string& path, int flags, mode_t mode, Creator creator);
  Result<> make(const std::string& path, const NewNode& node, Creator creator);
  Result<> link(const std::string& from, const std::string& to);
  Result<> remove(const std::string& path, bool is_folder);
  Result<> rename(const std::string& from, const std::string& to, unsigned flags);
  // Does not ask if the origin has answered within `trust`, and falls back on the last known
  // figures if it does not answer soon.
  Result<OriginSpace> space(Duration trust);

  OriginFileRef inherit(const std::string& path, const Notes& notes, InheritedFile file);

  OriginRoot& root() const { return origin_->root(); }
  // Notes that `path` exists. The first such name with a letter is used to test case sensitivity.
  void note_name(const std::string& path);
  DeadlineExecutor& executor() { return executor_; }

 private:
  // A call that owns the origin and a copy of each argument, as one that may be abandoned must.
  auto bound(auto method, const auto&... arguments) const {
    return std::bind_front(method, origin_, arguments...);
  }

  const std::shared_ptr<DirectoryOrigin> origin_;
  DeadlineExecutor executor_;
  const Clock& clock_;
  // Figures that the root has from this run are no older than this.
  std::atomic<SteadyTime> space_asked_at_ = clock_.steady();
  std::atomic<bool> is_trying_case_ = false;
};

}  // namespace nearfs::cache
