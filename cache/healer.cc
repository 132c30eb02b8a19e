#include "cache/healer.h"

#include "cache/base/printable.h"
#include "cache/tags/tag_folder.h"

namespace nearfs::cache {
namespace {

constexpr std::chrono::milliseconds kHealerPeriod{100};
constexpr std::chrono::seconds kDiskRetry{1};

}  // namespace

Healer::Healer(const CacheFolder& folder, std::vector<FileSystem*> views,
               std::function<void()> on_new_tags)
    : folder_(folder),
      views_(std::move(views)),
      fs_(*views_.front()),
      on_new_tags_(std::move(on_new_tags)),
      awaits_disk_(!fs_.tags.reads_are_reliable() && fs_.tags.cause_of_doubt().empty()),
      ticker_(kHealerPeriod, [this](const std::stop_token&) { heal(); }) {}

void Healer::report(Counters& counters, const std::string& cause, bool has_database) {
  counters.add(&Traffic::cache_resets);
  log_warning("the cache's tags are unusable (" + printable(cause) + "), so it starts afresh" +
              (has_database ? "" : " once its disk takes writes; until then nothing is cached"));
}

void Healer::heal() {
  const std::scoped_lock lock(mutex_);
  TagStore& tags = fs_.tags;
  if (tags.holds_too_much()) {
    tags.doubt("they have not been written for too long");
  } else if (awaits_disk_ || (tags.reads_are_reliable() && tags.cannot_commit())) {
    if (steady_now() < next_try_) return;
    next_try_ = steady_now() + kDiskRetry;
    if (!folder_.takes_writes()) return;
    tags.doubt("they cannot be written");
  }
  if (!tags.reads_are_reliable()) start_afresh();
}

void Healer::start_afresh() {
  TagStore& tags = fs_.tags;
  const std::string cause = tags.cause_of_doubt();
  fs_.data.start_afresh();
  tags.replace_database([this] { return create_tags(folder_, fs_.data.capacity()); });
  std::vector<Names*> names;
  names.reserve(views_.size());
  for (FileSystem* const view : views_) names.push_back(&view->names);
  Names::start_afresh(names);
  on_new_tags_();
  const bool has_database = tags.end_doubt();
  if (has_database) std::ignore = tags.sync();  // a failure brings us back here
  for (FileSystem* const view : views_) view->steward.look_for_pins_soon();

  if (!awaits_disk_) {
    report(fs_.counters, cause, has_database);
  } else if (has_database) {
    log_info("the cache's disk takes writes again");
  }
  awaits_disk_ = !has_database;
}

}  // namespace nearfs::cache
