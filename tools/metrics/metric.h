// Metrics as plain values, so that only one file needs prometheus-cpp's headers.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace nearfs::tools {

using Labels = std::vector<std::pair<std::string, std::string>>;

struct Series {
  Labels labels;     // values are printable UTF-8
  double value = 0;  // of a summary, its sum
  // Of a summary.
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
  MetricWriter with(const char* label, std::string_view value) const;

  // Names get the prefix nearfs_, and are counters if they end in _total.
  void add(std::string_view name, const char* help, double value) const;
  void add(std::string_view name, const char* help, std::uint64_t value) const {
    add(name, help, static_cast<double>(value));
  }
  void add_flag(std::string_view name, const char* help, bool holds) const {
    add(name, help, holds ? 1.0 : 0.0);
  }
  // What is not known has no series, so that it is not taken for 0.
  void add_if_known(std::string_view name, const char* help, std::optional<double> value) const {
    if (value) add(name, help, *value);
  }
  void add_summary(std::string_view name, const char* help, Series series) const;

 private:
  void add_series(std::string_view name, const char* help, Metric::Kind kind, Series series) const;

  Metrics* metrics_;
  Labels labels_;
};

}  // namespace nearfs::tools
