#include "report.h"

#include <algorithm>
#include <cstdio>

#include "../comparison.h"
#include "tests/support/files.h"

namespace nearfs::bench {
namespace {

std::optional<double> median_for(const Result& result, const std::string& name) {
  if (name == "link") return result.link_milliseconds;
  const auto series = std::ranges::find(result.series, name, &Series::contestant);
  if (series == result.series.end()) return std::nullopt;
  return median_of(series->milliseconds);
}

void print_cell(int decimals, std::optional<double> value) {
  if (value) {
    std::printf(" %9.*f", decimals, *value);
  } else {
    std::printf(" %9s", "-");
  }
}

void print_series(const Result& result, const Series& series) {
  const auto median = [](const std::vector<double>& values, double unit) {
    return values.empty() ? std::nullopt : std::optional(median_of(values) / unit);
  };
  const double time = median_of(series.milliseconds);
  std::printf("  %-19s", series.contestant.c_str());
  print_cell(1, time);
  print_cell(1, std::ranges::min(series.milliseconds));
  print_cell(1, std::ranges::max(series.milliseconds));
  for (const char* other : {"disk", "origin", "rclone"}) {
    print_cell(2,
               median_for(result, other).transform([&](double theirs) { return time / theirs; }));
  }
  print_cell(0, median(series.cpu_milliseconds, 1));
  print_cell(0, median(series.peak_bytes, test::kMiB));
  print_cell(0, median(series.origin_calls, 1));
  print_cell(1, median(series.origin_bytes, test::kMiB));
  if (result.row.start == Start::kCold && result.row.subject == Subject::kLarge &&
      series.contestant != "disk") {
    std::printf("  %.0f%% of the link", 100 * result.link_milliseconds / time);
  }
  std::printf("\n");
}

bool print_start(const Result& result) {
  if (result.row.start == Start::kCold) return true;
  const bool dropped = std::ranges::none_of(result.series, &Series::pages_stayed);
  if (result.row.start == Start::kSsd) {
    std::printf("  page cache: %s\n", dropped ? "dropped, as mincore confirms" : "NOT DROPPED");
  }
  bool cached = true;
  for (const Series& series : result.series) {
    if (series.contestant == "origin" || std::ranges::max(series.origin_bytes) == 0) continue;
    std::printf("  NOT ALL CACHED: %s read from the origin\n", series.contestant.c_str());
    cached = false;
  }
  return cached && (dropped || result.row.start != Start::kSsd);
}

bool print_verdict(const Result& result) {
  if (!result.row.target) return true;
  const Target& target = *result.row.target;
  std::printf("  target: at most %.2f times the time of %s: ", target.most, target.against.c_str());
  const std::optional<double> ours = median_for(result, "nearfs");
  const std::optional<double> most = target_milliseconds(result);
  if (!ours || !most) {
    std::printf("not judged, as that needs both\n");
    return true;
  }
  std::printf("%.2f, %s\n", *ours / *most * target.most, *ours <= *most ? "met" : "MISSED");
  return *ours <= *most;
}

}  // namespace

std::optional<double> target_milliseconds(const Result& result) {
  if (!result.row.target) return std::nullopt;
  return median_for(result, result.row.target->against).transform([&](double theirs) {
    return theirs * result.row.target->most;
  });
}

bool print_result(const Result& result) {
  std::printf("\n%-21s", result.row.name.c_str());
  for (const char* title : {"median ms", "least", "most", "x disk", "x origin", "x rclone",
                            "CPU ms", "peak MiB", "calls", "link MiB"}) {
    std::printf(" %9s", title);
  }
  std::printf("\n");
  for (const Series& series : result.series) print_series(result, series);
  const bool sound = print_start(result);
  const bool met = print_verdict(result);
  std::fflush(stdout);
  return sound && met;
}

}  // namespace nearfs::bench
