#include "cache/ops/io_meter.h"

namespace nearfs::cache {
namespace {

// Of a file that is passed through, only this many count for the miss-ratio curve.
constexpr std::uint64_t kMostPagesOfAnOpen = std::uint64_t{1} << 18;

AppKey app_of(UsageTracker& usage, policy::Caller* caller) {
  if (caller == nullptr) return {};
  const std::string& program = caller->executable();
  if (program.empty()) return usage.app_named(caller->command());
  return usage.app_named(std::string_view(program).substr(program.rfind('/') + 1));
}

}  // namespace

IoMeter::IoMeter(Qos& qos, FileId file, policy::Caller* caller)
    : qos_(qos), file_(file), app_(app_of(qos.usage, caller)) {}

void IoMeter::note_open(const Tenant& tenant) {
  if (app_ != AppKey{}) qos_.usage.note_io(app_, file_, tenant.id, {.opens = 1});
}

void IoMeter::note_read(Tenant& tenant, const Read& read, std::chrono::nanoseconds took) {
  if (read.hit_bytes + read.miss_bytes == 0) return;
  tenant.count([&](policy::Activity& done) {
    (read.level == Level::kFile ? done.file_hit_bytes : done.block_hit_bytes) += read.hit_bytes;
    (read.is_excluded ? done.excluded_bytes : done.miss_bytes) += read.miss_bytes;
    done.origin_read_bytes += read.passed_bytes;
    (read.miss_bytes == 0 ? done.hit_latency : done.miss_latency).add(took);
  });
  qos_.usage.note_io(app_, file_, tenant.id,
                     {.hit_bytes = read.hit_bytes, .miss_bytes = read.miss_bytes});
}

void IoMeter::note_write(Tenant& tenant, ByteRange range, PageFormat format, bool is_through) {
  const PageSpan pages = format.pages_of(range);
  std::uint64_t new_pages = 0;
  for (PageIndex page = pages.first; page < pages.end; ++page) {
    if (qos_.usage.note_page_write(file_, page)) ++new_pages;
  }
  tenant.count([&](policy::Activity& done) {
    done.page_writes += pages.count();
    done.pages_written += new_pages;
    if (is_through) done.origin_written_bytes += range.size();
  });
  qos_.usage.note_io(app_, file_, tenant.id,
                     {.written_bytes = range.size(),
                      .page_writes = is_through ? pages.count() : 0,
                      .pages_written = is_through ? new_pages : 0});
}

void IoMeter::note_passthrough(Tenant& tenant, std::uint64_t size) {
  tenant.count([size](policy::Activity& done) { done.file_hit_bytes += size; });
  qos_.usage.note_io(app_, file_, tenant.id, {.hit_bytes = size});
}

void IoMeter::note_whole_use(Tenant& tenant, std::uint64_t size, PageFormat format) const {
  PageSpan pages = format.pages_of({0, size});
  pages.end = std::min(pages.end, kMostPagesOfAnOpen);
  note_pages(tenant, pages, size, format, policy::Use::Kind::kHit, Level::kFile);
}

void IoMeter::note_pages(Tenant& tenant, PageSpan pages, std::uint64_t size, PageFormat format,
                         policy::Use::Kind kind, Level level) const {
  for (PageIndex page = pages.first; page < pages.end; ++page) {
    const std::uint64_t bytes = format.bytes_of(page).within({0, size}).size();
    if (bytes > 0)
      tenant.note_use(file_, page, round_up(bytes, config::kMinPageSize.bytes), kind, level);
  }
}

void IoMeter::note_sectors(Tenant& tenant, ByteRange range, PageFormat format,
                           policy::Use::Kind kind, Level level) const {
  // Keeps a sector from being taken for the page of the same number.
  constexpr std::uint64_t kSectorMark = std::uint64_t{1} << 63U;
  const std::uint64_t size = format.sector_size();
  for (std::uint64_t sector = range.begin / size; sector * size < range.end; ++sector)
    tenant.note_use(file_, kSectorMark | sector, size, kind, level);
}

}  // namespace nearfs::cache
