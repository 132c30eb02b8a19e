// One pass of destaging: the oldest of a file's dirty data goes to the origin, is synced there, and
// leaves the journal. A pass holds no lock while the origin takes data, so the file can be read,
// written and renamed meanwhile. Thread-safe, but one pass runs on a file at a time.
#pragma once

#include "cache/namespace/rules.h"
#include "cache/qos/qos.h"
#include "cache/writeback/destage_target.h"
#include "cache/writeback/pending_table.h"

namespace nearfs::cache {

struct PassOptions {
  std::uint64_t bytes = 0;  // about this much
  bool is_awaited = false;
  std::stop_token stop;
};

struct PassResult {
  Journal::Mark mark;
  bool is_everything = false;
  bool has_size_and_times = false;  // the origin has those as of the mark
};

class DestagePasses {
 public:
  DestagePasses(Paths& paths, Versions& versions, Rules& rules, ContentUpdater& updater, Qos& qos,
                DirtyTable& table, PendingTable& pending, WriteSpace& space,
                DestageTargets& targets, DestageStats& stats, WrittenOnlyFiles& written_only,
                const Clock& clock)
      : paths_(paths),
        versions_(versions),
        rules_(rules),
        updater_(updater),
        qos_(qos),
        table_(table),
        pending_(pending),
        space_(space),
        targets_(targets),
        stats_(stats),
        written_only_(written_only),
        clock_(clock) {}

  // Fails with Abort::kStopped if it is stopped, and Abort::kJournalClosed if the file is deleted.
  // Without a `target`, it finds one.
  Result<PassResult> run(const DirtyRef& file, const PassOptions& options,
                         std::optional<DestageTarget> target);

 private:
  struct Pass;

  Result<PassResult> run_steps(Pass& pass);
  Result<> begin(Pass& pass);
  std::optional<policy::Decision> admission_of(DirtyFile& file);
  Result<> deliver(Pass& pass);
  Result<> write_run(Pass& pass, ByteRange run);
  Result<ByteRange> write_at_origin(Pass& pass, std::span<const char> bytes, std::uint64_t offset);
  Result<> zero(Pass& pass, ByteRange range);
  Result<> resize(Pass& pass, std::uint64_t size);
  // Has the cached data follow what the origin has just taken.
  Result<> follow(Pass& pass, std::uint64_t size, bool may_admit,
                  const std::function<void(const ContentRef&)>& update);
  void note_failure(Pass& pass);
  Result<> end(Pass& pass, const Attributes& after);

  Paths& paths_;
  Versions& versions_;
  Rules& rules_;
  ContentUpdater& updater_;
  Qos& qos_;
  DirtyTable& table_;
  PendingTable& pending_;
  WriteSpace& space_;
  DestageTargets& targets_;
  DestageStats& stats_;
  WrittenOnlyFiles& written_only_;
  const Clock& clock_;
};

}  // namespace nearfs::cache
