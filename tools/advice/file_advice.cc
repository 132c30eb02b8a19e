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
constexpr std::uint64_t kLeastFetchesToPin = 3;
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

// Pinning helps only against misses for lack of room, not against changes at the origin.
bool misses_for_capacity(const Snapshot& snapshot, const std::string& name) {
  const auto tenant = std::ranges::find(snapshot.tenants, name, &TenantSnapshot::name);
  return tenant != snapshot.tenants.end() &&
         tenant->total.misses.capacity > tenant->total.misses.changed;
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
  const auto refetched = [&](const cache::HotFile& file) -> std::uint64_t {
    const bool is_worth_it = !file.is_pinned && file.size > 0 && file.size <= room &&
                             file.counts.miss_bytes >= kLeastFetchesToPin * file.size &&
                             misses_for_capacity(snapshot, file.tenant);
    return is_worth_it ? file.counts.miss_bytes - file.size : 0;
  };
  HotFiles files;
  std::uint64_t size = 0;
  std::uint64_t saved = 0;
  for (const cache::HotFile* file : files_by_benefit(snapshot, refetched)) {
    if (size + file->size > room) continue;
    files.push_back(file);
    size += file->size;
    saved += refetched(*file);
  }
  if (saved < kLeastRefetchedBytes) return;
  findings.push_back(
      {.kind = "pin",
       .title = files_subject(files) + " had to be fetched again and again.",
       .text = fmt::format("Pinning {} would have saved {} of reading from the origin. {}",
                           size_text(size), size_text(saved), kAboutRuleOrder),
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
