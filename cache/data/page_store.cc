#include "cache/data/page_store.h"

#include <fcntl.h>

#include "cache/data/page_codec.h"

namespace nearfs::cache {
namespace {

// A staged page's bookkeeping.
constexpr std::uint64_t kStagedPageBytes = 256;

std::uint64_t staging_bytes(PageFormat format, PageIndex page, std::uint64_t size) {
  return format.bytes_of(page).within({0, size}).size() + kStagedPageBytes;
}

}  // namespace

bool is_damage(Errno error) {
  return error != Errno{EAGAIN} && error != Errno{EMFILE} && error != Errno{ENFILE} &&
         error != Errno{ENOMEM} && error != Errno{ETIMEDOUT};
}

Result<> PageStore::load(const ContentRef& content, PageIndex page, const PageTag& tag,
                         std::span<char> into) {
  std::optional<IoGate::Turn> turn;
  if (sharing_.tenants.size() > 1) {
    std::shared_lock lock(content->mutex);
    Tenant& tenant = sharing_.tenants.of(content->tag.tenant);
    lock.unlock();
    turn.emplace(sharing_.disk_gate, tenant, tag.place ? Level::kBlock : Level::kFile,
                 tag.stored_bytes);
  }
  const Result<> loaded = decode_page(
      tag, {content->id, page}, content->format,
      [&](std::span<char> payload) {
        return tag.place ? chunks_.read({tag.place->chunk, tag.place->offset}, payload)
                         : copies_.read_page(*content, page, tag, payload);
      },
      into);
  turn.reset();
  if (loaded) return {};
  std::unique_lock lock(content->mutex);
  if (content->retired || contents_.page_tag(*content, page) != tag) return fail(EAGAIN);
  if (!is_damage(loaded.error())) return loaded;
  counters_.add(&Traffic::damaged_pages);
  damage_warning_.log("cached data is damaged, and is fetched again: " + describe(loaded.error()));
  if (tag.place) {
    contents_.erase_page(*content, page, tag);
    block_level_.forget({content->id, page});
    return loaded;
  }
  lock.unlock();
  // The whole copy goes, or it could be completed around damage that has not been read yet.
  contents_.retire(content);
  return loaded;
}

void PageStore::expect_read(Content& content) {
  if (const std::shared_lock lock(content.mutex); !content.tag.copy) return;
  if (const Result<SharedFile> copy = copies_.file_of(content))
    ::posix_fadvise((*copy)->get(), 0, 0, POSIX_FADV_WILLNEED);
}

std::optional<Stager::Charge> PageStore::reserve(Content& content, PageSpan pages,
                                                 std::uint64_t size) {
  std::uint64_t bytes = 0;
  for (PageIndex page = pages.first; page < pages.end; ++page) {
    bytes += staging_bytes(content.format, page, size);
  }
  std::shared_lock lock(content.mutex);
  const policy::Priority priority = content.tag.urgency();
  const Tenant& tenant = sharing_.tenants.of(content.tag.tenant);
  lock.unlock();
  std::optional<Stager::Charge> charge = stager_.reserve(bytes, priority, tenant.id, tenant.shares);
  if (!charge) note_skipped(tenant.key, pages.count());
  return charge;
}

void PageStore::note_skipped(config::TenantKey tenant, std::uint64_t pages) {
  counters_.add(&Traffic::skipped_pages, pages);
  sharing_.tenants.of(tenant).count(
      [pages](policy::Activity& done) { done.skipped_promotions += pages; });
}

void PageStore::mark(Content& content, PageSpan pages, policy::Usage flags) {
  for (PageIndex page = pages.first; page < pages.end; ++page) {
    if (const auto staged = content.staged.find(page); staged != content.staged.end()) {
      staged->second.usage = staged->second.usage | flags;
    } else if (content.tag.block_bytes > 0) {
      block_level_.mark({content.id, page}, flags);
    }
  }
  if (content.tag.copy && !content.retired) file_level_.mark(content.file, flags);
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

void PageStore::absorb(const ContentRef& content, PageIndex page) {
  std::unique_lock lock(content->mutex);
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
    const bool loaded = load(content, page, *tag, image->bytes).has_value();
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
  // The stored page goes first: while one is staged, no version is saved that vouches for it.
  if (const std::optional<PageTag> tag = contents_.page_tag(content, page)) {
    contents_.erase_page(content, page, *tag);
  }
  block_level_.forget({content.id, page});
  if (content.staged.erase(page) != 0 && content.staged.empty()) contents_.save(content);
}

}  // namespace nearfs::cache
