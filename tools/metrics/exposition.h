// Metrics as plain values, and their output for Prometheus, so that only exposition.cc needs
// prometheus-cpp's headers. All but MetricWriter is thread-safe.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "cache/base/result.h"
#include "cache/base/text.h"
#include "cache/cache.h"

namespace nearfs::tools {

using Labels = std::vector<std::pair<std::string, std::string>>;

struct Series {
  Labels labels;     // values are printable UTF-8
  double value = 0;  // of a summary, its sum
  // These two are only for a summary.
  std::uint64_t count = 0;
  std::vector<std::pair<double, double>> quantiles;
};

struct Metric {
  enum class Kind : std::uint8_t { kGauge, kCounter, kSummary };

  Kind kind = Kind::kGauge;
  std::string help;
  std::vector<Series> series;
};

// By name.
using Metrics = std::map<std::string, Metric>;

// Adds series that have some labels in common. Not thread-safe.
class MetricWriter {
 public:
  explicit MetricWriter(Metrics& metrics) : metrics_(&metrics) {}

  // `value` may be any bytes.
  MetricWriter with(const char* label, std::string_view value) const {
    MetricWriter narrower = *this;
    // printable() maps different names to different text, so two series never merge.
    narrower.labels_.emplace_back(label, cache::printable(value));
    return narrower;
  }

  // Names get the prefix nearfs_, and are counters if they end in _total. A bool is 0 or 1.
  template <typename Number>
  void add(std::string_view name, std::string_view help, Number value) const {
    add_series(name, help, name.ends_with("_total") ? Metric::Kind::kCounter : Metric::Kind::kGauge,
               {.value = static_cast<double>(value)});
  }
  // An unknown value has no series, so that it is not taken for 0.
  template <typename Number>
  void add(std::string_view name, std::string_view help, std::optional<Number> value) const {
    if (value) add(name, help, *value);
  }
  // Adds each number for which a table of cache::Field names a metric.
  template <typename Struct>
  void add_fields(const Struct& values, const auto& table) const {
    cache::for_each_field(table, [&]<typename Value>(const cache::Field<Struct, Value>& field) {
      if constexpr (std::is_arithmetic_v<Value>) {
        if (!field.metric.empty()) add(field.metric, field.help, values.*field.member);
      }
    });
  }
  void add_series(std::string_view name, std::string_view help, Metric::Kind kind,
                  Series series) const {
    Metric& metric = (*metrics_)[std::string("nearfs_").append(name)];
    metric.kind = kind;
    metric.help = help;
    series.labels = labels_;
    metric.series.push_back(std::move(series));
  }

 private:
  Metrics* metrics_;
  Labels labels_;
};

// In Prometheus's text format.
std::string metrics_text(const Metrics& metrics);

// Answers GET /metrics, on threads of its own.
class MetricsListener {
 public:
  // `address` is as in config::MonitoringSettings::listen.
  static cache::UserResult<std::unique_ptr<MetricsListener>> start(
      const std::string& address, std::function<Metrics()> collect);
  // Waits for the requests under way.
  ~MetricsListener();

 private:
  struct Parts;
  explicit MetricsListener(std::unique_ptr<Parts> parts);

  std::unique_ptr<Parts> parts_;
};

}  // namespace nearfs::tools
