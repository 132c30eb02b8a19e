#include "cache/data/page_store.h"

namespace nearfs::cache {
namespace {

// A staged page's bookkeeping.
constexpr std::uint64_t kStagedPageBytes = 256;

std::uint64_t staging_bytes(PageFormat format, PageIndex page, std::uint64_t size) {
  return format.bytes_of(page).within({0, size}).size() + kStagedPageBytes;
}

}  // namespace

Result<PageLoad> PageStore::load(const ContentRef& content, PageIndex page, const PageTag& tag,
                                 std::span<char> into, ByteRange wanted) {
  std::optional<IoGate::Turn> turn;
  if (qos_.tenants.size() > 1) {
    ReaderLock lock(content->mutex);
    Tenant& tenant = qos_.tenants.of(content->tag.tenant);
    lock.unlock();
    turn.emplace(qos_.disk_gate, tenant, tag.level(),
                 tag.sector_checksums.empty()
                     ? tag.stored_bytes
                     : std::min<std::uint64_t>(tag.stored_bytes, wanted.size()));
  }
  CacheLevel& level = levels_.at(tag.level());
  const Result<> loaded = decode_page(
      tag, {content->id, page}, content->format,
      [&](const PageTag& part, std::span<char> payload) {
        return level.read_page(*content, page, part, payload);
      },
      into, wanted);
  turn.reset();
  if (loaded) return PageLoad::kLoaded;
  MutexLock lock(content->mutex);
  if (content->retired || contents_.page_tag(*content, page) != tag) return PageLoad::kTagChanged;
  if (!is_damage(loaded.error())) return fail(loaded.error());
  counters_.add(&Traffic::damaged_pages);
  damage_warning_.log("cached data is damaged, and is fetched again: " + describe(loaded.error()));
  const bool is_discarded = level.discard_page(*content, page, tag);
  lock.unlock();
  if (!is_discarded) contents_.retire(content);
  return fail(loaded.error());
}

RangeSet PageStore::missing(const Content& content, PageIndex page) {
  const ByteRange bytes = content.format.bytes_of(page);
  RangeSet lacking(bytes.within({0, content.tag.size}));
  if (const auto staged = content.staged.find(page); staged != content.staged.end()) {
    for (const ByteRange part : staged->second.image->known.ranges())
      lacking.remove(ByteRange::at(bytes.begin + part.begin, part.size()));
  }
  if (lacking.empty()) return lacking;
  if (const std::optional<PageTag> tag = contents_.page_tag(content, page))
    lacking.remove(tag->valid_in_file(content.format, page));
  return lacking;
}

void PageStore::expect_read(Content& content) {
  for (CacheLevel* const level : levels_) level->expect_read(content);
}

std::optional<Stager::Charge> PageStore::reserve(Content& content, PageSpan pages,
                                                 std::uint64_t size) {
  std::uint64_t bytes = 0;
  for (PageIndex page = pages.first; page < pages.end; ++page) {
    bytes += staging_bytes(content.format, page, size);
  }
  ReaderLock lock(content.mutex);
  const policy::Priority priority = content.tag.effective_priority(pages);
  const Tenant& tenant = qos_.tenants.of(content.tag.tenant);
  lock.unlock();
  std::optional<Stager::Charge> charge = stager_.reserve(bytes, priority, tenant.id, tenant.shares);
  if (!charge) note_skipped(tenant.key, pages.count());
  return charge;
}

void PageStore::note_skipped(config::TenantKey tenant, std::uint64_t pages) {
  counters_.add(&Traffic::skipped_pages, pages);
  qos_.tenants.of(tenant).count(
      [pages](policy::Activity& done) { done.skipped_promotions += pages; });
}

void PageStore::mark(Content& content, PageSpan pages, policy::Usage flags) {
  for (PageIndex page = pages.first; page < pages.end; ++page) {
    if (const auto staged = content.staged.find(page); staged != content.staged.end()) {
      staged->second.usage = staged->second.usage | flags;
    }
  }
  for (CacheLevel* const level : levels_) level->mark(content, pages, flags);
}

void PageStore::stage(Content& content, PageIndex page, PageImageRef image, Stager::Charge& charge,
                      policy::Usage usage) {
  StagedPage& staged = content.staged[page];
  if (staged.image) {
    auto merged = std::make_shared<PageImage>(*staged.image);
    merged->put(*image);
    image = std::move(merged);
  }
  staged.image = std::move(image);
  staged.usage = staged.usage | usage;
  staged.charge = charge.split(staging_bytes(content.format, page, content.tag.size));
}

void PageStore::restage(const ContentRef& content, PageIndex page) {
  MutexLock lock(content->mutex);
  const std::optional<PageTag> tag = contents_.page_tag(*content, page);
  if (!tag || content->retired) return;

  RangeSet only_stored = tag->valid(content->format);
  if (const auto staged = content->staged.find(page); staged != content->staged.end()) {
    only_stored.remove(staged->second.image->known);
  }
  if (!only_stored.empty()) {
    lock.unlock();
    auto image = std::make_shared<PageImage>(
        PageImage{.bytes = std::vector<char>(tag->length), .known = tag->valid(content->format)});
    const bool loaded = load(content, page, *tag, image->bytes) == PageLoad::kLoaded;
    lock.lock();
    if (content->retired || contents_.page_tag(*content, page) != tag) return;
    if (loaded) {
      StagedPage& staged = content->staged[page];
      if (staged.image) {
        image->put(*staged.image);
      } else {
        staged.charge = stager_.overdraw(image->bytes.size());
      }
      staged.image = std::move(image);
    }
  }
  contents_.erase_page(*content, page, *tag);
}

void PageStore::drop(Content& content, PageIndex page) {
  if (content.retired) return;
  // The stored page goes first. Once nothing is staged, save() records the content's new version,
  // which must not cover an outdated page.
  if (const std::optional<PageTag> tag = contents_.page_tag(content, page)) {
    contents_.erase_page(content, page, *tag);
  }
  contents_.forget_page({content.id, page});
  if (content.staged.erase(page) != 0 && content.staged.empty()) contents_.save(content);
}

}  // namespace nearfs::cache
