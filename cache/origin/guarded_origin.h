// One mount of the origin as the cache uses it: no call waits for ever, and one made while it is
// away fails with an error that is_outage(). Thread-safe. Its files must be let go before it is.
#pragma once

#include "cache/origin/guard.h"
#include "cache/stats/counters.h"

namespace nearfs::cache {

class GuardedOrigin final : public Origin {
 public:
  // `path` is canonical. This does not touch it.
  GuardedOrigin(const std::filesystem::path& path, OriginMark mark,
                std::shared_ptr<Counters> counters);

  Result<Attributes> stat(const std::string& path) override;
  Result<OriginFileRef> open(const std::string& path, int flags) override;
  Result<OriginFileRef> create(const std::string& path, int flags, mode_t mode,
                               Creator creator) override;
  Result<> make(const std::string& path, const NewNode& node, Creator creator) override;
  Result<> link(const std::string& from, const std::string& to) override;
  Result<> remove(const std::string& path, bool is_folder) override;
  Result<> rename(const std::string& from, const std::string& to, unsigned flags) override;
  // What it last said, if it does not answer soon.
  Result<OriginSpace> space() override;
  Result<> probe() override { return guard_.probe(); }
  const Traits& traits() const { return root_->traits(); }
  // There is something at `path`. The first such name with a letter shows whether case counts.
  void note_name(const std::string& path);
  Guard& guard() { return guard_; }
  const Guard& guard() const { return guard_; }

 private:
  template <typename T>
  Result<T> noting_name(const std::string& path, Result<T> found);

  const std::shared_ptr<OriginRoot> root_;
  const std::shared_ptr<Origin> origin_;
  Guard guard_;
  std::atomic<bool> is_trying_case_ = false;
};

}  // namespace nearfs::cache
