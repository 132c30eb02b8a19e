#include "tenant_fixture.h"

namespace nearfs::cache {
namespace {

class KnownCaller final : public policy::Caller {
 public:
  explicit KnownCaller(Who who) : who_(std::move(who)), executable_("/usr/bin/" + who_.app) {}

  uid_t user() override { return who_.user; }
  const std::vector<gid_t>& groups() override { return groups_; }
  const std::string& executable() override { return executable_; }
  const std::string& command() override { return who_.app; }
  const std::vector<std::string>& cgroups() override { return cgroups_; }

 private:
  Who who_;
  std::string executable_;
  std::vector<gid_t> groups_{0};
  std::vector<std::string> cgroups_;
};

}  // namespace

TenantTest::TenantTest() {
  config_.cache.size = config::ByteSize{32 * kMiB};
  config_.monitoring.epoch = std::chrono::hours(1);
}

config::Rule& TenantTest::add_tenant(const config::Tenant& terms) {
  config_.tenants.push_back(terms);
  config::Rule& rule = config_.rules.emplace_back();
  rule.match.paths = {terms.name + "/**"};
  rule.options.tenant = config::tenant_key(terms.name);
  rule.options.cache = level_;
  rule.options.prefetch.mode = config::PrefetchMode::kNone;
  return rule;
}

config::Rule& TenantTest::add_app_tenant(const std::string& app) {
  config::Rule& rule = add_tenant({.name = app});
  rule.match = {.apps = {app}};
  return rule;
}

void TenantTest::end_epoch() {
  must(cache().flush());
  parts().data.monitor.end_epoch();
}

void TenantTest::seed(const std::filesystem::path& path, std::uint64_t size) {
  if (std::filesystem::exists(origin() / path)) return;
  test::write_file(origin() / path, "");
  std::filesystem::resize_file(origin() / path, size);
}

std::unique_ptr<OpenFile> TenantTest::open_as(const Who& who, const std::filesystem::path& path) {
  const InodeRef inode = find(path);
  if (!inode) throw std::runtime_error("the cache does not find " + path.string());
  return must(fs().open(inode, O_RDONLY, std::make_unique<KnownCaller>(who)));
}

void TenantTest::stream(const std::filesystem::path& path, std::uint64_t size, const Who& who) {
  seed(path, size);
  const std::unique_ptr<OpenFile> file = open_as(who, path);
  for (std::uint64_t offset = 0; offset < size; offset += kFileBytes) {
    read(*file, offset, std::min<std::uint64_t>(kFileBytes, size - offset));
    parts().data.cache.drain();
  }
}

void TenantTest::read_folder(const std::filesystem::path& folder, std::uint64_t bytes,
                             const Who& who) {
  // All first, since the open of a file that has only just changed waits a moment.
  for (std::uint64_t file = 0; file < bytes / kFileBytes; ++file) {
    seed(folder / std::to_string(file), kFileBytes);
  }
  for (std::uint64_t file = 0; file < bytes / kFileBytes; ++file) {
    stream(folder / std::to_string(file), kFileBytes, who);
  }
}

Monitoring TenantTest::monitoring() {
  must(cache().flush());
  return cache().monitoring(100, Forecasts::kFresh);
}

TenantReport TenantTest::report(const std::string& tenant) {
  for (const TenantReport& one : monitoring().tenants) {
    if (one.terms.name == tenant) return one;
  }
  throw std::runtime_error("no tenant is called " + tenant);
}

std::uint64_t TenantTest::of_room(double part) {
  return static_cast<std::uint64_t>(part * static_cast<double>(monitoring().room_bytes));
}

double TenantTest::part_held(const std::string& tenant) {
  return static_cast<double>(held(tenant)) / static_cast<double>(monitoring().all.total.used_bytes);
}

}  // namespace nearfs::cache
