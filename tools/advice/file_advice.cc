#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "tools/advice/findings.h"
#include "tools/advice/yaml_text.h"
#include "tools/mounts/paths.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

using HotFiles = std::vector<const cache::HotFile*>;

constexpr std::size_t kMostFilesAdvised = 10;
// A file that saves less than this part of what the best one does only lengthens the rule.
constexpr double kLeastPartOfBestFile = 0.02;
constexpr std::uint64_t kLeastFetchesToPin = 3;
// Of many files that are read alike, some miss more than others by chance. So a file must stand out
// by this factor from what else could be in its place.
constexpr double kLeastLeadToPin = 2;
constexpr std::uint64_t kLeastRefetchedBytes = config::kMiB;
constexpr std::uint64_t kLeastPageWrites = 256;
constexpr std::uint64_t kLeastWritesPerPage = 3;

constexpr const char* kAboutRuleOrder =
    "The first rule that matches decides, so put this first, with the other keys of any rule that "
    "applies now.";

// The files whose `benefit` is above 0, the greatest first.
HotFiles files_by_benefit(const Snapshot& snapshot,
                          const std::function<std::uint64_t(const cache::HotFile&)>& benefit) {
  HotFiles files;
  for (const cache::HotFile& file : snapshot.files) {
    if (!file.is_excluded && benefit(file) > 0 && yaml_path_glob(file.path)) files.push_back(&file);
  }
  std::ranges::stable_sort(files, std::greater(), [&](const auto* file) { return benefit(*file); });
  files.resize(std::min(files.size(), kMostFilesAdvised));
  while (files.size() > 1 && benefit(*files.back()) < policy::scale_bytes(benefit(*files.front()),
                                                                          kLeastPartOfBestFile)) {
    files.pop_back();
  }
  return files;
}

// One rule for each tenant, so that every file stays with the tenant that it has now.
std::string rule_lines(const HotFiles& files, const char* setting) {
  std::map<std::string, std::string> paths_by_tenant;
  for (const cache::HotFile* file : files) {
    paths_by_tenant[file->tenant] += "        - " + *yaml_path_glob(file->path) + "\n";
  }
  std::string lines = "rules:\n";
  for (const auto& [tenant, paths] : paths_by_tenant) {
    lines += fmt::format("  - match:\n      path:\n{}    {}\n", paths, setting);
    if (tenant != config::kDefaultTenant) lines += "    tenant: " + yaml_string(tenant) + "\n";
  }
  return lines;
}

std::string files_subject(const HotFiles& files) {
  const std::string first = quote(files.front()->path);
  return files.size() == 1 ? first : first + " and " + count_text(files.size() - 1, "other file");
}

const TenantSnapshot* tenant_of(const Snapshot& snapshot, const cache::HotFile& file) {
  const auto tenant = std::ranges::find(snapshot.tenants, file.tenant, &TenantSnapshot::name);
  return tenant == snapshot.tenants.end() ? nullptr : &*tenant;
}

// The hits that the tenant's other data would have lost, had a pin taken `size` from it.
std::uint64_t displaced_hits(const TenantSnapshot& tenant, std::uint64_t size) {
  const std::uint64_t held = tenant.used_bytes();
  // A shorter stretch of the curve is mostly noise.
  const std::uint64_t stretch = std::max(size, held / 4);
  const double lost =
      tenant.estimated_hit_ratio(held) - tenant.estimated_hit_ratio(held - std::min(held, stretch));
  return policy::scale_bytes(tenant.total.cacheable_bytes(),
                             std::max(lost, 0.0) * policy::ratio_of(size, stretch).value_or(0));
}

// Any file of a data set is as good to hold as any other, so none deserves a pin.
bool is_read_once_an_epoch(const TenantSnapshot& tenant, const cache::HotFile& file) {
  if (!tenant.read_in_epochs) return false;
  const auto& [data_bytes, share_of_reads, hotter_bytes] = *tenant.read_in_epochs;
  const double epochs =
      share_of_reads * policy::ratio_of(tenant.total.cacheable_bytes(), data_bytes).value_or(0);
  return file.counts.hit_bytes + file.counts.miss_bytes <
         policy::scale_bytes(file.size, kLeastLeadToPin * epochs);
}

// What a pin would have saved, less what it would have cost other data. 0 unless that is clear.
std::uint64_t saved_by_pin(const Snapshot& snapshot, const cache::HotFile& file) {
  const TenantSnapshot* const tenant = tenant_of(snapshot, file);
  // Pinning helps only against misses for lack of room, not against changes at the origin.
  if (tenant == nullptr || tenant->total.misses.capacity <= tenant->total.misses.changed ||
      file.is_pinned || file.size == 0 || file.counts.miss_bytes < kLeastFetchesToPin * file.size ||
      is_read_once_an_epoch(*tenant, file)) {
    return 0;
  }
  const std::uint64_t refetched = file.counts.miss_bytes - file.size;
  const std::uint64_t cost = displaced_hits(*tenant, file.size);
  return refetched >= policy::scale_bytes(cost, kLeastLeadToPin) ? refetched - cost : 0;
}

std::uint64_t rewritten_pages(const cache::HotFile& file) {
  const cache::IoCounts& counts = file.counts;
  const bool is_often = counts.page_writes >= kLeastPageWrites &&
                        counts.page_writes >= kLeastWritesPerPage * counts.pages_written;
  return is_often ? counts.page_writes - counts.pages_written : 0;
}

}  // namespace

void advise_on_pins(const Snapshot& snapshot, std::vector<Finding>& findings) {
  // Pins that took most of the cache would only move the misses to other files.
  const std::uint64_t most = std::min(snapshot.pinnable_bytes, snapshot.room_bytes / 2);
  const std::uint64_t room = most - std::min(most, snapshot.pinned_bytes);
  const auto saving = [&](const cache::HotFile& file) {
    return file.size <= room ? saved_by_pin(snapshot, file) : 0;
  };
  HotFiles files;
  std::uint64_t size = 0;
  std::uint64_t saved = 0;
  for (const cache::HotFile* file : files_by_benefit(snapshot, saving)) {
    if (size + file->size > room) continue;
    files.push_back(file);
    size += file->size;
    saved += saving(*file);
  }
  if (saved < kLeastRefetchedBytes) return;
  findings.push_back(
      {.kind = "pin",
       .title = files_subject(files) + " had to be fetched again and again.",
       .text = fmt::format("Pinning {} would have saved {} of reading from the origin, which is {} "
                           "of the traffic with it. {}",
                           size_text(size), size_text(saved),
                           percent_text(saved, origin_traffic(snapshot)), kAboutRuleOrder),
       .config = rule_lines(files, "pin: true"),
       .bytes = saved});
}

void advise_on_rewrites(const Snapshot& snapshot, std::vector<Finding>& findings) {
  const HotFiles files = files_by_benefit(snapshot, rewritten_pages);
  if (files.empty()) return;
  cache::IoCounts all;
  for (const cache::HotFile* file : files) all += file->counts;
  const std::uint64_t pages = std::max<std::uint64_t>(all.pages_written, 1);
  const std::uint64_t saved = policy::scale_bytes(
      all.written_bytes, *policy::ratio_of(all.page_writes - pages, all.page_writes));
  findings.push_back(
      {.kind = "write_back",
       .title = fmt::format("Each written page of {} went to the origin about {} times.",
                            files_subject(files), all.page_writes / pages),
       .text = fmt::format("Write-back would save up to {} of writing to the origin, which then "
                           "lags behind, so that a lost cache disk loses the latest writes. {}",
                           size_text(saved), kAboutRuleOrder),
       .config = rule_lines(files, "write: back"),
       .bytes = saved});
}

}  // namespace nearfs::tools
