#include "tools/metrics/exposition.h"

#include <arpa/inet.h>
#include <prometheus/collectable.h>
#include <prometheus/exposer.h>
#include <prometheus/metric_family.h>
#include <prometheus/text_serializer.h>
#include <sys/socket.h>

#include "cache/base/descriptor.h"

namespace nearfs::tools {
namespace {

prometheus::MetricType prometheus_type(Metric::Kind kind) {
  if (kind == Metric::Kind::kGauge) return prometheus::MetricType::Gauge;
  return kind == Metric::Kind::kCounter ? prometheus::MetricType::Counter
                                        : prometheus::MetricType::Summary;
}

// Only the member for the family's type is read.
prometheus::ClientMetric prometheus_series(const Series& series) {
  prometheus::ClientMetric made;
  for (const auto& [name, value] : series.labels) made.label.push_back({name, value});
  made.gauge.value = made.counter.value = made.summary.sample_sum = series.value;
  made.summary.sample_count = series.count;
  for (const auto& [fraction, value] : series.quantiles) {
    made.summary.quantile.push_back({fraction, value});
  }
  return made;
}

std::vector<prometheus::MetricFamily> prometheus_families(const Metrics& metrics) {
  std::vector<prometheus::MetricFamily> families;
  for (const auto& [name, metric] : metrics) {
    families.push_back({.name = name, .help = metric.help, .type = prometheus_type(metric.kind)});
    for (const Series& series : metric.series) {
      families.back().metric.push_back(prometheus_series(series));
    }
  }
  return families;
}

class MetricsCollector final : public prometheus::Collectable {
 public:
  explicit MetricsCollector(std::function<Metrics()> collect) : collect_(std::move(collect)) {}
  std::vector<prometheus::MetricFamily> Collect() const override {
    return prometheus_families(collect_());
  }

 private:
  std::function<Metrics()> collect_;
};

// prometheus-cpp does not say why it cannot listen, so this repeats the bind to get the errno.
cache::Result<> try_to_bind(const std::string& address) {
  const std::size_t colon = address.rfind(':');
  const auto port = static_cast<std::uint16_t>(std::stoul(address.substr(colon + 1)));
  sockaddr_in wanted{.sin_family = AF_INET, .sin_port = htons(port)};
  ::inet_pton(AF_INET, address.substr(0, colon).c_str(), &wanted.sin_addr);
  const cache::Descriptor probe =
      NEARFS_TRY(cache::Descriptor::adopt(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)));
  constexpr int kOn = 1;
  ::setsockopt(probe.get(), SOL_SOCKET, SO_REUSEADDR, &kOn, sizeof kOn);
  NEARFS_TRY(cache::checked(
      ::bind(probe.get(), reinterpret_cast<const sockaddr*>(&wanted), sizeof wanted)));
  return {};
}

}  // namespace

std::string metrics_text(const Metrics& metrics) {
  return prometheus::TextSerializer().Serialize(prometheus_families(metrics));
}

struct MetricsListener::Parts {
  std::shared_ptr<MetricsCollector> collector;
  std::unique_ptr<prometheus::Exposer> exposer;
};

MetricsListener::MetricsListener(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}
MetricsListener::~MetricsListener() = default;

cache::UserResult<std::unique_ptr<MetricsListener>> MetricsListener::start(
    const std::string& address, std::function<Metrics()> collect) {
  auto parts = std::make_unique<Parts>();
  parts->collector = std::make_shared<MetricsCollector>(std::move(collect));
  try {
    // A client that says nothing holds a thread until the timeout.
    parts->exposer = std::make_unique<prometheus::Exposer>(std::vector<std::string>{
        "listening_ports", address, "num_threads", "4", "request_timeout_ms", "5000"});
  } catch (const std::exception& error) {
    const cache::Result<> bound = try_to_bind(address);
    return cache::refuse("cannot serve metrics on " + address + ": " +
                         (bound ? error.what() : cache::describe(bound.error())) +
                         "; change monitoring.listen, or turn it off");
  }
  parts->exposer->RegisterCollectable(parts->collector);
  return std::unique_ptr<MetricsListener>(new MetricsListener(std::move(parts)));
}

}  // namespace nearfs::tools
