#include "policy/monitoring/activity.h"

#include <algorithm>

namespace nearfs::policy {

MissCauses& MissCauses::operator+=(const MissCauses& other) {
  first_touch += other.first_touch;
  capacity += other.capacity;
  changed += other.changed;
  excluded += other.excluded;
  return *this;
}

Activity& Activity::operator+=(const Activity& other) {
  file_hit_bytes += other.file_hit_bytes;
  block_hit_bytes += other.block_hit_bytes;
  miss_bytes += other.miss_bytes;
  excluded_bytes += other.excluded_bytes;
  origin_read_bytes += other.origin_read_bytes;
  origin_written_bytes += other.origin_written_bytes;
  page_writes += other.page_writes;
  pages_written += other.pages_written;
  skipped_promotions += other.skipped_promotions;
  departures.evicted += other.departures.evicted;
  departures.erased += other.departures.erased;
  hit_latency += other.hit_latency;
  miss_latency += other.miss_latency;
  return *this;
}

UsageFigures figures_of(const UsageTotals& totals) {
  return {.prefetch_hit_rate =
              ratio_of(totals.used_prefetch(), totals.used_prefetch() + totals.unused_prefetch()),
          .ill_used = ratio_of(totals.ill_used(), totals.total()),
          .write_only = ratio_of(totals.write_only(), totals.total()),
          .well_used = ratio_of(totals.well_used(), totals.total())};
}

void Period::add_tenant(const Period& other) {
  length = std::max(length, other.length);
  activity += other.activity;
  misses += other.misses;
  used_bytes += other.used_bytes;
  resident += other.resident;
}

void Period::extend(const Period& later) {
  length += later.length;
  activity += later.activity;
  misses += later.misses;
  used_bytes = later.used_bytes;
  resident = later.resident;
}

double Period::origin_bandwidth() const {
  const auto bytes = activity.origin_read_bytes + activity.origin_written_bytes;
  return length.count() > 0 ? static_cast<double>(bytes) / length.count() : 0;
}

void SlidingWindow::push(const Period& epoch) {
  epochs_.push_back(epoch);
  if (epochs_.size() > most_epochs_) epochs_.pop_front();
}

Period SlidingWindow::whole() const {
  Period sum;
  for (const Period& epoch : epochs_) sum.extend(epoch);
  return sum;
}

}  // namespace nearfs::policy
