#include "tools/monitoring/exchange.h"

#include <utility>

#include "tools/control/batch.h"
#include "tools/monitoring/snapshot_forms.h"

namespace nearfs::tools {
namespace {

// Sends a member of the snapshot ahead of the rest, as {NAME: [some items]}.
template <typename Item>
void send_ahead(Exchange& exchange, const char* name, std::vector<Item> items,
                std::size_t (*text_bytes)(const Item&)) {
  Batch<Item> batch;
  for (Item& item : items) {
    const std::size_t bytes = text_bytes(item);
    if (batch.add(std::move(item), bytes)) exchange.report_progress({{name, batch.take()}});
  }
  exchange.report_progress({{name, batch.take()}});
}

// Batch allows six bytes for each of these, and a point takes at most a hundred.
std::size_t weight_of_tenant(const TenantSnapshot& tenant) {
  constexpr std::size_t kForFigures = 1500;
  constexpr std::size_t kForPoint = 20;
  return kForFigures + (kForPoint * (tenant.curve.size() + tenant.history.size()));
}

std::string monitoring_json(const Json& value) {
  return value.dump(2, ' ', /*ensure_ascii=*/true, Json::error_handler_t::replace);
}

}  // namespace

void add_snapshot_handler(ControlServer::Options& options, std::function<Snapshot(Detail)> take) {
  options.handlers["snapshot"] = [take =
                                      std::move(take)](Exchange& exchange) -> cache::Setup<Json> {
    const bool wants_all = exchange.request().at("everything").get<bool>();
    Snapshot rest = take(wants_all ? Detail::kEverything : Detail::kCounts);
    send_ahead(exchange, "tenants", std::exchange(rest.tenants, {}), weight_of_tenant);
    send_ahead(
        exchange, "apps", std::exchange(rest.apps, {}),
        +[](const cache::AppReport& app) { return app.name.size(); });
    send_ahead(
        exchange, "files", std::exchange(rest.files, {}),
        +[](const cache::HotFile& file) { return file.path.size() + file.tenant.size(); });
    return Json(rest);
  };
}

cache::Setup<Snapshot> ask_for_snapshot(ControlClient& daemon, Detail detail) {
  Json lists = Json::object();
  const auto take = [&](const Json& part) {
    for (const auto& [name, items] : part.items()) {
      for (const Json& item : items) lists[name].push_back(item);
    }
  };
  const Json request{{"command", "snapshot"}, {"everything", detail == Detail::kEverything}};
  Json whole = NEARFS_TRY(daemon.call(request, kPromptAnswer, take));
  for (const auto& [name, items] : lists.items()) whole[name] = std::move(items);
  return whole.get<Snapshot>();
}

void add_metrics_handler(ControlServer::Options& options, std::function<std::string()> render) {
  options.handlers["metrics"] = [render =
                                     std::move(render)](Exchange& exchange) -> cache::Setup<Json> {
    constexpr std::size_t kPiece = kMaxMessageBytes / 8;  // room for escapes
    const std::string text = render();
    for (std::size_t start = 0; start < text.size(); start += kPiece) {
      exchange.report_progress(text.substr(start, kPiece));
    }
    return Json();
  };
}

cache::Setup<std::string> ask_for_metrics(ControlClient& daemon) {
  std::string text;
  const auto take = [&](const Json& piece) { text += piece.get<std::string>(); };
  NEARFS_TRY(daemon.call({{"command", "metrics"}}, kPromptAnswer, take));
  return text;
}

std::string json_text(const Snapshot& snapshot) { return monitoring_json(snapshot); }

std::string json_text(const std::vector<Finding>& findings) {
  Json list = Json::array();
  for (const Finding& finding : findings) {
    list.push_back({{"kind", finding.kind},
                    {"title", finding.title},
                    {"text", finding.text},
                    {"config", finding.config.empty() ? Json() : Json(finding.config)},
                    {"bytes", finding.bytes}});
  }
  return monitoring_json({{"findings", list}});
}

}  // namespace nearfs::tools
