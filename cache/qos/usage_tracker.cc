#include "cache/qos/usage_tracker.h"

#include <random>

namespace nearfs::cache {
namespace {

constexpr std::size_t kFilesPerShard = 512;
constexpr std::size_t kWrittenPagesKept = std::size_t{1} << 18;

// Misses of a file that was opened again, and rewrites: worth reporting even once the file is cold.
double wasted_bytes(const UsageTracker::File& file) {
  const IoCounts& counts = file.counts;
  const std::uint64_t rewrites = counts.page_writes - counts.pages_written;
  return static_cast<double>((counts.opens > 1 ? counts.miss_bytes : 0) +
                             (rewrites * config::kMinPageSize.bytes));
}

// Keeps `count` files: half chosen for their heat, and half for their wasted bytes.
void keep_most_notable(std::vector<UsageTracker::File>& files, std::size_t count) {
  count = std::min(count, files.size());
  const auto hot_end = files.begin() + static_cast<std::ptrdiff_t>((count + 1) / 2);
  const auto kept_end = files.begin() + static_cast<std::ptrdiff_t>(count);
  std::ranges::partial_sort(files, hot_end, std::greater(), &UsageTracker::File::heat);
  std::ranges::partial_sort(
      hot_end, kept_end, files.end(), std::greater(),
      [](const UsageTracker::File& file) { return std::pair(wasted_bytes(file), file.heat); });
  files.resize(count);
}

}  // namespace

UsageTracker::UsageTracker()
    : first_key_((std::random_device{}() / 2) + 1), written_pages_(kWrittenPagesKept) {}

AppKey UsageTracker::app_named(std::string_view name) {
  if (name.empty()) return AppKey{first_key_};
  if (const ReaderLock lock(names_mutex_); by_name_.contains(name))
    return by_name_.find(name)->second;
  const MutexLock lock(names_mutex_);
  const std::size_t index = by_name_.size() + 1;
  if (index == kMostApps) return AppKey{first_key_};
  const auto [found, is_new] = by_name_.try_emplace(
      std::string(name), AppKey{first_key_ + static_cast<std::uint32_t>(index)});
  if (const MutexLock naming(apps_[index].mutex); is_new) apps_[index].report.name = name;
  return found->second;
}

template <typename Edit>
void UsageTracker::edit_report(AppKey key, Edit edit) {
  const std::uint32_t index = std::to_underlying(key) - first_key_;
  if (index >= kMostApps) return;
  const MutexLock lock(apps_[index].mutex);
  edit(apps_[index].report);
}

void UsageTracker::note_io(AppKey app, FileId file, TenantId tenant, const IoCounts& counts) {
  edit_report(app, [&](AppReport& report) { report.counts += counts; });
  Shard& shard = shards_[std::to_underlying(file) % shards_.size()];
  const MutexLock lock(shard.mutex);
  if (shard.files.size() >= kFilesPerShard && !shard.files.contains(file)) {
    std::vector<File> files;
    files.reserve(shard.files.size());
    for (const auto& [id, tracked] : shard.files) files.push_back(tracked);
    keep_most_notable(files, kFilesPerShard / 2);
    shard.files.clear();
    for (const File& kept : files) shard.files.emplace(kept.id, kept);
  }
  File& tracked = shard.files.try_emplace(file, file).first->second;
  tracked.tenant = tenant;
  tracked.counts += counts;
  tracked.heat += static_cast<double>(counts.hit_bytes + counts.miss_bytes + counts.written_bytes);
}

void UsageTracker::note_admitted(AppKey app, std::uint64_t bytes) {
  edit_report(app, [&](AppReport& report) { report.admitted_bytes += bytes; });
}

void UsageTracker::note_reread(AppKey app, std::uint64_t bytes) {
  edit_report(app, [&](AppReport& report) {
    report.reread_bytes = std::min(report.reread_bytes + bytes, report.admitted_bytes);
  });
}

bool UsageTracker::note_page_write(FileId file, std::uint64_t page) {
  const std::uint64_t hash = page_hash(file, page);
  const auto fingerprint = static_cast<std::uint32_t>(hash >> 32U) | 1U;
  return written_pages_[hash % kWrittenPagesKept].exchange(
             fingerprint, std::memory_order_relaxed) != fingerprint;
}

void UsageTracker::close_epoch() {
  for (Shard& shard : shards_) {
    const MutexLock lock(shard.mutex);
    for (auto& [id, file] : shard.files) file.heat /= 2;
  }
}

std::vector<AppReport> UsageTracker::apps() {
  std::vector<AppReport> reports;
  for (App& app : apps_) {
    const MutexLock lock(app.mutex);
    if (app.report.counts.opens > 0) reports.push_back(app.report);
  }
  std::ranges::stable_sort(reports, std::greater(), [](const AppReport& app) {
    return app.counts.hit_bytes + app.counts.miss_bytes + app.counts.written_bytes;
  });
  return reports;
}

std::vector<UsageTracker::File> UsageTracker::files(std::size_t most) {
  std::vector<File> files;
  for (Shard& shard : shards_) {
    const MutexLock lock(shard.mutex);
    for (const auto& [id, file] : shard.files) files.push_back(file);
  }
  keep_most_notable(files, most);
  return files;
}

}  // namespace nearfs::cache
