#include <fmt/core.h>

#include <algorithm>

#include "tools/advice/findings.h"
#include "tools/advice/yaml_text.h"
#include "tools/mounts/paths.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

constexpr std::uint64_t kLeastWaste = 16 * config::kMiB;
constexpr double kLeastUnreadPartOfRoom = 0.1;
constexpr double kMostRereadPart = 0.1;
constexpr double kLeastPrefetchHitRate = 0.5;
constexpr std::uint64_t kLeastSkippedPages = 256;

// Reads for the first time, but for those of data that is known to come round again.
std::uint64_t one_off_bytes(const Snapshot& snapshot) {
  std::uint64_t bytes = snapshot.total.misses.first_touch;
  for (const TenantSnapshot& tenant : snapshot.tenants) {
    if (tenant.read_in_epochs) bytes -= std::min(bytes, tenant.read_in_epochs->data_bytes);
  }
  return bytes;
}

bool admits_unread_data(const Snapshot& snapshot, const cache::AppReport& app) {
  const std::uint64_t unread = app.admitted_bytes - std::min(app.admitted_bytes, app.reread_bytes);
  const std::uint64_t least =
      std::max(kLeastWaste, policy::scale_bytes(snapshot.room_bytes, kLeastUnreadPartOfRoom));
  // A program that loops over more data than fits has no rereads from the cache either. It differs
  // from a one-off scan in that its misses are not first reads.
  const bool is_mostly_new = unread <= 2 * (one_off_bytes(snapshot) + app.counts.written_bytes);
  // An application that mostly hits benefits from the cache, and should not be excluded.
  const bool mostly_hits = app.counts.hit_bytes > app.admitted_bytes;
  return !app.name.empty() && unread >= least && is_mostly_new && !mostly_hits &&
         app.reread_bytes <= policy::scale_bytes(app.admitted_bytes, kMostRereadPart);
}

Finding unread_finding(const Snapshot& snapshot, const cache::AppReport& app) {
  const std::uint64_t unread = app.admitted_bytes - app.reread_bytes;
  Finding finding{.kind = "never_reread",
                  .title = fmt::format("{} admitted {} that was never read again.", quote(app.name),
                                       size_text(unread)),
                  .text = snapshot.total.evicted.total() > 0
                              ? "That crowds out useful data."
                              : "Once the cache is full, that will crowd out useful data.",
                  .bytes = unread};
  finding.text +=
      " Unless its data is yet to be used, exclude it: it then still reads what is "
      "cached, but adds nothing.";
  if (const auto name = yaml_app(app.name)) {
    finding.config = fmt::format("exclude:\n  - {{app: {}}}\n", *name);
  } else {
    finding.text += " 'app' cannot spell this name, so match its user or its cgroup.";
  }
  return finding;
}

// For a named tenant this is only a comment: a new rule would have to repeat the matchers of the
// tenant's rules, which a snapshot does not have.
std::string no_prefetch_lines(const TenantSnapshot& tenant) {
  if (tenant.name == config::kDefaultTenant) {
    return "rules:\n  # last, as it matches every file\n  - {prefetch: none}\n";
  }
  return fmt::format("# in each rule that has tenant: {}\n#   prefetch: none\n",
                     yaml_string(tenant.name));
}

}  // namespace

void advise_on_apps(const Snapshot& snapshot, std::vector<Finding>& findings) {
  for (const cache::AppReport& app : snapshot.apps) {
    if (admits_unread_data(snapshot, app)) findings.push_back(unread_finding(snapshot, app));
  }
}

void advise_on_prefetch(const Snapshot& snapshot, std::vector<Finding>& findings) {
  for (const TenantSnapshot& tenant : snapshot.tenants) {
    // Only evicted data counts as wasted, since what is still cached may yet be read.
    const std::uint64_t wasted = tenant.total.evicted.unused_prefetch();
    const std::uint64_t all =
        wasted + tenant.total.evicted.used_prefetch() + tenant.total.resident.used_prefetch();
    if (wasted < kLeastWaste || policy::ratio_of(all - wasted, all) >= kLeastPrefetchHitRate) {
      continue;
    }
    findings.push_back(
        {.kind = "wasted_prefetch",
         .title = fmt::format("{} that was prefetched for the tenant {} was evicted unread.",
                              size_text(wasted), quote(tenant.name)),
         .text = fmt::format("Only {} of what was fetched ahead was used. Turn prefetch off for "
                             "files that are not read from start to end.",
                             percent_text(all - wasted, all)),
         .config = no_prefetch_lines(tenant),
         .bytes = wasted});
  }
}

void advise_on_staging(const Snapshot& snapshot, std::vector<Finding>& findings) {
  const std::uint64_t pages = snapshot.total.skipped_promotions;
  if (pages < kLeastSkippedPages) return;
  // The sizes of skipped pages are not recorded, so this assumes the default. A skip has cost
  // nothing unless the page was wanted again.
  const std::uint64_t bytes =
      std::min(pages * config::kDefaultPageSize.bytes, snapshot.total.misses.capacity);
  findings.push_back(
      {.kind = "skipped_promotions",
       .title = count_text(pages, "page") + " should have been cached, and were skipped.",
       .text = "Either they came faster than the cache disk took them, or no room could be made. "
               "More staging memory absorbs longer bursts; a steady flood needs a faster disk.",
       .config = fmt::format(
           "cache:\n  staging_memory: {}\n",
           yaml_size(2 * std::max(snapshot.staging_memory_bytes, config::kMinStagingMemory.bytes))),
       .bytes = bytes});
}

}  // namespace nearfs::tools
