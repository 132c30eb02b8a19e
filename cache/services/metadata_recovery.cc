#include "cache/services/metadata_recovery.h"

#include "cache/base/text.h"

namespace nearfs::cache {
namespace {

// A recovery that fails makes trouble of its own, so without a delay it would spin.
constexpr std::chrono::milliseconds kRecoveryDelay{50};
constexpr std::chrono::seconds kDiskRetry{1};

}  // namespace

MetadataRecovery::MetadataRecovery(const CacheFolder& folder, MetadataStore& store,
                                   SpaceLedger& space, Counters& counters, Scheduler& scheduler,
                                   Steps steps)
    : folder_(folder),
      store_(store),
      space_(space),
      counters_(counters),
      clock_(scheduler.clock),
      steps_(std::move(steps)),
      awaits_disk_(!store.reads_are_reliable() && store.cause_of_doubt().empty()),
      task_(scheduler, [this](const std::stop_token&) { return recover(); }) {
  store_.on_trouble([this] { task_.run_within(kRecoveryDelay); });
  task_.run_within();
}

void MetadataRecovery::report(Counters& counters, const std::string& cause, bool has_database) {
  counters.add(&Traffic::cache_resets);
  log_warning("the cache's tags are unusable (" + printable(cause) + "), so it starts afresh" +
              (has_database ? "" : " once its disk takes writes; until then nothing is cached"));
}

TimedTask::Again MetadataRecovery::recover() {
  const MutexLock lock(mutex_);
  if (store_.holds_too_much()) {
    store_.doubt("they have not been written for too long");
  } else if (awaits_disk_ || (store_.reads_are_reliable() && store_.cannot_commit())) {
    if (clock_.steady() < next_try_) return next_try_ - clock_.steady();
    next_try_ = clock_.steady() + kDiskRetry;
    if (!folder_.takes_writes()) return kDiskRetry;
    store_.doubt("they cannot be written");
  }
  if (!store_.reads_are_reliable()) start_afresh();
  return awaits_disk_ ? TimedTask::Again(kDiskRetry) : std::nullopt;
}

void MetadataRecovery::start_afresh() {
  const std::string cause = store_.cause_of_doubt();
  steps_.drop_cached_data();
  store_.replace_database([this] { return create_database_in(folder_, space_.capacity()); });
  steps_.fill_new_store();
  const bool has_database = store_.end_doubt();
  if (has_database) std::ignore = store_.sync();  // a failure brings us back here
  steps_.fetch_pins_again();

  if (!awaits_disk_) {
    report(counters_, cause, has_database);
  } else if (has_database) {
    log_info("the cache's disk takes writes again");
  }
  awaits_disk_ = !has_database;
}

}  // namespace nearfs::cache
