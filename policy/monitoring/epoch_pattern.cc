#include "policy/monitoring/epoch_pattern.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <unordered_map>

namespace nearfs::policy {
namespace {

constexpr std::size_t kLeastItemsInEpochs = 50;
constexpr double kLeastShareInEpochs = 0.5;
// More than this, read only once beside data read twice, may be the rest of an unfinished epoch.
constexpr double kMostPartReadOnce = 0.05;
// The deviation of the gaps between an item's reads, over their mean. It is 0 in a loop and 0.41 in
// shuffled epochs. Reads at random give 0.7 or more.
constexpr double kMostSpreadOfGaps = 0.55;
// In epochs the mean gap is the size of the data. This is how far off it may be, as a part of that.
constexpr double kMostErrorOfMeanGap = 0.25;

struct ItemReads {
  std::size_t count = 0;
  double bytes = 0;
  double latest_bytes = 0;  // read in the last quarter of the uses
  std::optional<double> read_at;
};
using ReadsByItem = std::unordered_map<std::uint32_t, ItemReads>;

ReadsByItem reads_by_item(std::span<const ScaledUse> uses) {
  ReadsByItem items;
  for (std::size_t at = 0; at < uses.size(); ++at) {
    if (!uses[at].is_read()) continue;
    ItemReads& item = items[uses[at].key];
    // What has changed is new data, of which no cache could have kept anything.
    item.count = uses[at].kind == RecordedUse::Kind::kReadOfChanged ? 1 : item.count + 1;
    item.bytes = static_cast<double>(uses[at].bytes);
    if (4 * at >= 3 * uses.size()) item.latest_bytes += item.bytes;
  }
  return items;
}

// Epochs read their items about equally often: the counts differ only where the record begins and
// ends, and where the kernel's page cache has answered. So the candidates are the items that were
// read from `least` to twice as many times.
struct CountBand {
  std::size_t least = 0;

  bool has(std::size_t count) const { return count >= least && count <= 2 * least; }
};

// The band that got most of the latest reads.
CountBand busiest_band(const ReadsByItem& items) {
  std::map<std::size_t, double> latest_by_count;
  for (const auto& [key, item] : items) latest_by_count[item.count] += item.latest_bytes;
  CountBand busiest{2};
  double most = 0;
  for (auto first = latest_by_count.lower_bound(2); first != latest_by_count.end(); ++first) {
    const CountBand band{first->first};
    double bytes = 0;
    for (auto next = first; next != latest_by_count.end() && band.has(next->first); ++next) {
      bytes += next->second;
    }
    if (bytes <= most) continue;
    most = bytes;
    busiest = band;
  }
  return busiest;
}

// A gap is measured in the bytes of the band's items that were read meanwhile.
bool has_gaps_of_epochs(std::span<const ScaledUse> uses, ReadsByItem& items, CountBand band,
                        double data_bytes) {
  double position = 0;
  double gaps = 0;
  double sum = 0;
  double sum_of_squares = 0;
  for (const ScaledUse& use : uses) {
    if (!use.is_read()) continue;
    ItemReads& item = items.at(use.key);
    if (!band.has(item.count)) continue;
    if (item.read_at) {
      const double gap = (position - *item.read_at) / data_bytes;
      gaps += 1;
      sum += gap;
      sum_of_squares += gap * gap;
    }
    item.read_at = position;
    position += item.bytes;
  }
  const double mean = sum / gaps;
  const double deviation = std::sqrt(std::max((sum_of_squares / gaps) - (mean * mean), 0.0));
  return std::abs(mean - 1) <= kMostErrorOfMeanGap && deviation <= kMostSpreadOfGaps * mean;
}

std::optional<EpochPattern> epochs_throughout(std::span<const ScaledUse> uses) {
  ReadsByItem items = reads_by_item(uses);
  const CountBand band = busiest_band(items);
  std::size_t members = 0;
  double data = 0;
  double hotter = 0;
  double read_once = 0;
  double latest_in_band = 0;
  double latest = 0;
  for (const auto& [key, item] : items) {
    latest += item.latest_bytes;
    if (band.has(item.count)) {
      ++members;
      data += item.bytes;
      latest_in_band += item.latest_bytes;
    } else if (item.count == 1) {
      read_once += item.bytes;
    } else if (item.count > band.least && item.latest_bytes > 0) {
      hotter += item.bytes;
    }
  }
  if (members < kLeastItemsInEpochs || latest_in_band <= kLeastShareInEpochs * latest ||
      (band.least == 2 && read_once > kMostPartReadOnce * data) ||
      !has_gaps_of_epochs(uses, items, band, data)) {
    return std::nullopt;
  }
  return EpochPattern{.data_bytes = static_cast<std::uint64_t>(data),
                      .share_of_reads = latest_in_band / latest,
                      .hotter_bytes = static_cast<std::uint64_t>(hotter)};
}

}  // namespace

// The record may begin with other work, or with another data set, so ever later starts are tried.
std::optional<EpochPattern> find_epochs(std::span<const ScaledUse> uses) {
  constexpr int kStarts = 6;
  for (int start = 0; start < kStarts; ++start, uses = uses.subspan(uses.size() / 3)) {
    if (const auto pattern = epochs_throughout(uses)) return pattern;
  }
  return std::nullopt;
}

}  // namespace nearfs::policy
