#include "tools/control/monitoring_requests.h"

#include <utility>

#include "tools/control/channel.h"
#include "tools/monitoring/snapshot_forms.h"

namespace nearfs::tools {
namespace {

struct SnapshotQuery {
  bool everything = false;  // more than Detail::kCounts
  bool rough = false;       // earlier releases do not send it

  Detail detail() const {
    if (!everything) return Detail::kCounts;
    return rough ? Detail::kRoughCurves : Detail::kEverything;
  }
};
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(SnapshotQuery, everything, rough)
// The snapshot's long lists come as progress, each piece as {NAME: [some items]}. The result is the
// snapshot with those lists empty.
const Request<SnapshotQuery, Json> kSnapshotRequest{"snapshot", kQuickTimeout};

// The text comes as progress, and the result is null.
const Request<Empty, Json, std::string> kMetricsRequest{"metrics", kQuickTimeout};

// A tenant has little text and many numbers, so this is the length of text that would take as much
// room. A batch allows six bytes for each byte of text, and a point takes at most a hundred.
std::size_t text_bytes_of(const TenantSnapshot& tenant) {
  constexpr std::size_t kForCounters = 1500;
  constexpr std::size_t kForPoint = 20;
  return kForCounters + (kForPoint * (tenant.curve.size() + tenant.history.size()));
}
std::size_t text_bytes_of(const cache::AppReport& app) { return app.name.size(); }
std::size_t text_bytes_of(const cache::HotFile& file) {
  return file.path.size() + file.tenant.size();
}

// Leaves `list` empty.
void send_list(Reply<Json>& reply, const char* name, auto& list) {
  send_in_batches(
      std::exchange(list, {}), [](const auto& item) { return text_bytes_of(item); },
      [&](const auto& items) { reply.send_progress({{name, items}}); });
}

}  // namespace

void add_snapshot_handler(ControlServer::Options& options, std::function<Snapshot(Detail)> take) {
  options.serve(kSnapshotRequest, [take](SnapshotQuery query, Reply<Json>& reply) {
    Snapshot snapshot = take(query.detail());
    send_list(reply, "tenants", snapshot.tenants);
    send_list(reply, "apps", snapshot.apps);
    send_list(reply, "files", snapshot.files);
    return Json(snapshot);
  });
}

cache::UserResult<Snapshot> ask_for_snapshot(ControlClient& daemon, Detail detail) {
  Json lists = Json::object();
  const auto take = [&](const Json& part) {
    for (const auto& [name, items] : part.items()) {
      for (const Json& item : items) lists[name].push_back(item);
    }
  };
  const SnapshotQuery query{.everything = detail != Detail::kCounts,
                            .rough = detail == Detail::kRoughCurves};
  Json whole = NEARFS_TRY(daemon.ask(kSnapshotRequest, query, take));
  for (const auto& [name, items] : lists.items()) whole[name] = std::move(items);
  return whole.get<Snapshot>();
}

void add_metrics_handler(ControlServer::Options& options, std::function<std::string()> render) {
  options.serve(kMetricsRequest, [render](Empty, Reply<std::string>& reply) {
    constexpr std::size_t kPiece = kMaxMessageBytes / 8;  // leaves room for JSON's escapes
    const std::string text = render();
    for (std::size_t start = 0; start < text.size(); start += kPiece)
      reply.send_progress(text.substr(start, kPiece));
    return Json();
  });
}

cache::UserResult<std::string> ask_for_metrics(ControlClient& daemon) {
  std::string text;
  NEARFS_TRY(daemon.ask(kMetricsRequest, {}, [&](const std::string& piece) { text += piece; }));
  return text;
}

}  // namespace nearfs::tools
