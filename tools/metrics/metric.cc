#include "tools/metrics/metric.h"

#include "cache/base/printable.h"

namespace nearfs::tools {

MetricWriter MetricWriter::with(const char* label, std::string_view value) const {
  MetricWriter narrower = *this;
  // Two names never get one spelling, which would make two series one.
  narrower.labels_.emplace_back(label, cache::printable(value));
  return narrower;
}

void MetricWriter::add(std::string_view name, const char* help, double value) const {
  add_series(name, help, name.ends_with("_total") ? Metric::Kind::kCounter : Metric::Kind::kGauge,
             {.value = value});
}

void MetricWriter::add_summary(std::string_view name, const char* help, Series series) const {
  add_series(name, help, Metric::Kind::kSummary, std::move(series));
}

void MetricWriter::add_series(std::string_view name, const char* help, Metric::Kind kind,
                              Series series) const {
  Metric& metric = (*metrics_)[std::string("nearfs_").append(name)];
  metric.kind = kind;
  metric.help = help;
  series.labels = labels_;
  metric.series.push_back(std::move(series));
}

}  // namespace nearfs::tools
