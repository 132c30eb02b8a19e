// One open of a regular file, by a program or by the cache itself: its state, the rule that applies
// to it, and opening and closing it. Thread-safe; callers hold no lock.
#pragma once

#include "cache/namespace/origin_handle.h"
#include "cache/namespace/revalidator.h"
#include "cache/namespace/rule_enforcer.h"
#include "cache/namespace/xattrs.h"
#include "cache/ops/io_meter.h"
#include "cache/ops/program_habits.h"
#include "cache/writeback/destage_state.h"
#include "cache/writeback/dirty_table.h"
#include "policy/access_pattern.h"

namespace nearfs::cache {

inline bool stays_in_cache(config::WriteMode mode) {
  return config::writes_back(mode) || mode == config::WriteMode::kLocal;
}

// What a file's rule means for one handle, given its flags.
struct EffectivePolicy {
  policy::Decision decision;
  bool bypasses = false;  // reads go to the origin even if they are cached
  bool admits = false;    // what it reads and writes is cached
  config::WriteMode write_mode{};
  Tenant* tenant = nullptr;
};

// An open of a partly cached file that has not asked the origin, and so may be of an old version.
struct UncheckedOpen {
  static constexpr NoteKind kKind = NoteKind::kUncheckedOpen;

  WallTime at;
  std::uint32_t changes = 0;  // DiscardCounts::at_last_change
  bool is_outdated = false;   // the file had changed before it, and old bytes may have been read
  HandleId handle{};

  static auto fields(auto& self, auto& visit) {
    return visit(self.at, self.changes, self.is_outdated, self.handle);
  }
};

struct Handle {
  const InodeRef inode;
  const int flags;
  IoMeter meter;
  // Null for the cache's own. It is asked only under the mutex, since it remembers its answers.
  const std::unique_ptr<policy::Caller> caller;
  Mutex mutex{LockRank::kHandle};
  Verdict verdict GUARDED_BY(mutex);
  OriginHandle origin;
  const SteadyTime opened_at;
  SteadyTime used_at GUARDED_BY(mutex) = opened_at;
  policy::AccessPattern reads GUARDED_BY(mutex);
  policy::AccessPattern writes GUARDED_BY(mutex);
  bool asked_for_whole GUARDED_BY(mutex) = false;
  bool is_opening_behind GUARDED_BY(mutex) = false;  // or has failed to
  std::optional<UncheckedOpen> unchecked GUARDED_BY(mutex);
  Note unchecked_note GUARDED_BY(mutex);
  bool is_quiet = true;        // opened only to prefetch
  std::weak_ptr<Handle> self;  // for work that outlasts a request
};

// It is closed when the last reference goes.
using HandleRef = std::shared_ptr<Handle>;

class Handles {
 public:
  // Opens the file at the origin for a handle that will need it there.
  using OpenReader = std::function<Result<OriginFileRef>(Handle&, const EffectivePolicy&)>;

  Handles(Paths& paths, Versions& versions, Resolver& resolver, Revalidator& revalidator,
          Xattrs& xattrs, Rules& rules, RuleEnforcer& enforcer, ReviewQueue& reviews,
          DeferredStat& deferred_stat, DirtyTable& dirty, WrittenOnlyFiles& written_only,
          Placer& placer, ProgramHabits& habits, Qos& qos, Counters& counters, const Clock& clock,
          OpenReader open_reader)
      : paths_(paths),
        versions_(versions),
        resolver_(resolver),
        revalidator_(revalidator),
        xattrs_(xattrs),
        rules_(rules),
        enforcer_(enforcer),
        reviews_(reviews),
        deferred_stat_(deferred_stat),
        dirty_(dirty),
        written_only_(written_only),
        placer_(placer),
        habits_(habits),
        qos_(qos),
        counters_(counters),
        clock_(clock),
        open_reader_(std::move(open_reader)) {}

  // `flags` are open's, without O_CREAT and O_TRUNC. `created` is the origin's descriptor of a file
  // that was just made.
  Result<HandleRef> open(const InodeRef& inode, int flags,
                         std::unique_ptr<policy::Caller> caller = nullptr,
                         OriginFileRef created = nullptr);
  // For a prefetch: this asks the origin nothing, and counts as neither an open nor a use.
  HandleRef open_quietly(const InodeRef& inode, int flags, std::unique_ptr<policy::Caller> caller);

  // A program's handle keeps notes, by which InheritedOpens makes it again in the next daemon.
  void keep(Handle& handle, HandleId id);

  // Decided anew after a rename, a reload, or growth past a rule's bound.
  EffectivePolicy policy_of(Handle& handle);
  // After a read. Fails with ESTALE if the handle would otherwise join two versions that were never
  // there together while it was open.
  Result<> check_single_version(Handle& handle, ByteRange read, bool has_hit);
  // The file's content, which is made if there is none and the policy admits it.
  ContentRef content_for(Handle& handle, const EffectivePolicy& in_force);

 private:
  void close(Handle& handle);
  Result<> prepare_to_write(Handle& handle, config::WriteMode mode);
  Result<> prepare_to_read(Handle& handle, const EffectivePolicy& in_force);
  bool can_open_later(Handle& handle, const EffectivePolicy& in_force, Content& cached);
  void pin_parts(Handle& handle);

  Paths& paths_;
  Versions& versions_;
  Resolver& resolver_;
  Revalidator& revalidator_;
  Xattrs& xattrs_;
  Rules& rules_;
  RuleEnforcer& enforcer_;
  ReviewQueue& reviews_;
  DeferredStat& deferred_stat_;
  DirtyTable& dirty_;
  WrittenOnlyFiles& written_only_;
  Placer& placer_;
  ProgramHabits& habits_;
  Qos& qos_;
  Counters& counters_;
  const Clock& clock_;
  const OpenReader open_reader_;
};

}  // namespace nearfs::cache
