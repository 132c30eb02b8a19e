// Metrics in Prometheus's text format, and over HTTP. Thread-safe.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "cache/base/result.h"
#include "tools/metrics/metric.h"

namespace nearfs::tools {

std::string metrics_text(const Metrics& metrics);

// Answers GET /metrics, on threads of its own.
class MetricsListener {
 public:
  // `address` is as in config::MonitoringSettings::listen.
  static cache::Setup<std::unique_ptr<MetricsListener>> start(const std::string& address,
                                                              std::function<Metrics()> collect);
  // Waits for the requests under way.
  ~MetricsListener();

 private:
  struct Parts;
  explicit MetricsListener(std::unique_ptr<Parts> parts);

  std::unique_ptr<Parts> parts_;
};

}  // namespace nearfs::tools
