#include "cache/content/content_table.h"

namespace nearfs::cache {
namespace {

std::string last_content_key() { return state_key("last-content"); }

// A page's row and its slot's change as one: a slot that a crash left behind would keep its chunk
// from being freed. Without `slot`, both are erased.
RowChanges page_changes(PageAddress address, const PageTag& tag, const SlotTag* slot) {
  const auto row = [slot](const auto* value) {
    return slot != nullptr ? std::optional(encode(*value)) : std::nullopt;
  };
  RowChanges changes{{row_key(KeyKind::kPage, address.content, address.page), row(&tag)}};
  if (tag.place) changes.emplace(slot_key(*tag.place), row(slot));
  return changes;
}

template <typename AddOrSubtract>
void count_page(ContentTag& content, const PageTag& page, AddOrSubtract apply) {
  const std::uint64_t bytes = page.valid(content.format).size();
  content.valid_bytes = apply(content.valid_bytes, bytes);
  if (page.place) {
    content.block_bytes = apply(content.block_bytes, bytes);
    content.chunk_bytes = apply(content.chunk_bytes, std::uint64_t{page.stored_bytes});
  } else if (page.codec == config::Codec::kNone) {
    content.plain_bytes = apply(content.plain_bytes, bytes);
  }
}

}  // namespace

ContentTable::ContentTable(MetadataStore& store, const Levels& levels, SpaceLedger& space)
    : store_(store),
      levels_(levels),
      space_(space),
      last_id_(store.get<std::uint64_t>(last_content_key()).value_or(0)) {
  // Queued now, before anything can be retired, so that nothing is queued twice.
  store_.for_each<ContentTag>(row_key(KeyKind::kGarbage), [this](auto&, const ContentTag& tag) {
    const MutexLock lock(mutex_);
    garbage_.push_back(std::make_shared<Content>(tag, true, true));
  });
}

ContentRef ContentTable::find(FileId file) {
  const ContentRef content = live_.find(file, [&]() -> std::unique_ptr<Content> {
    const auto tag = store_.get<ContentTag>(row_key(KeyKind::kContent, file));
    return tag && !is_suspended() ? std::make_unique<Content>(*tag, true) : nullptr;
  });
  return content && !content->is_retired() ? content : nullptr;
}

ContentRef ContentTable::create(ContentTag tag) {
  MutexLock lock(mutex_);
  store_.put(last_content_key(), ++last_id_);
  tag.id = ContentId{last_id_};
  lock.unlock();
  return live_.find(tag.file,
                    [&] { return is_suspended() ? nullptr : std::make_unique<Content>(tag); });
}

ContentId ContentTable::newest_id() {
  const MutexLock lock(mutex_);
  return ContentId{last_id_};
}

void ContentTable::retire(const ContentRef& content) {
  const MutexLock lock(content->mutex);
  if (content->retired) return;
  content->retired = true;
  if (content->tag.has_pin()) space_.repin(content->tag.pinned_bytes(), {});
  content->tag.pinned_size.reset();
  content->tag.pinned_parts = {};
  content->forget_fetches(kAllPages);
  content->held.reset();
  if (content->is_saved) {
    store_.apply({{row_key(KeyKind::kContent, content->file), std::nullopt},
                  {row_key(KeyKind::kGarbage, content->id), encode(content->tag)}});
  }
  for (CacheLevel* const level : levels_) level->note_retired(*content);
  content->staged.clear();
  {
    const MutexLock listing(mutex_);
    garbage_.push_back(content);
  }
  space_.request_tidy();
  // Last, so that no successor exists while any of the above is still to come.
  live_.forget(content->file);
}

void ContentTable::retire_all() {
  for (const ContentRef& content : live_.all()) retire(content);
}

std::optional<PageTag> ContentTable::page_tag(const Content& content, PageIndex page) {
  if (content.tag.valid_bytes == 0) return std::nullopt;
  return page_tag({content.id, page});
}

std::optional<PageTag> ContentTable::page_tag(PageAddress address) {
  return store_.get<PageTag>(row_key(KeyKind::kPage, address.content, address.page));
}

void ContentTable::put_page(Content& content, PageIndex page, const PageTag& tag) {
  count_page(content.tag, tag, std::plus());
  const SlotTag slot = content.tag.slot_for(page, tag);
  save(content, page_changes({content.id, page}, tag, &slot));
}

void ContentTable::erase_page(Content& content, PageIndex page, const PageTag& tag) {
  count_page(content.tag, tag, std::minus());
  save(content, page_changes({content.id, page}, tag, nullptr));
  levels_.at(tag.level()).release_page({content.id, page}, tag);
}

void ContentTable::forget_page(PageAddress address) {
  for (CacheLevel* const level : levels_) level->forget_page(address);
}

void ContentTable::save(Content& content, RowChanges together_with) {
  if (content.retired) return;
  if (!content.version || content.staged.empty()) content.tag.version = content.version;
  if (content.tag.version != content.version) content.tag.version.reset();
  // A content that has stored nothing and is not pinned needs no row.
  if (!content.is_saved && !content.tag.copy && !content.tag.has_pin() && together_with.empty())
    return;
  content.is_saved = true;
  together_with.emplace(row_key(KeyKind::kContent, content.file), encode(content.tag));
  store_.apply(std::move(together_with));
}

void ContentTable::keep_id(Content& content) {
  const MutexLock lock(content.mutex);
  if (!content.retired && !std::exchange(content.is_saved, true)) save(content);
}

void ContentTable::for_each_page(const Content& content, PageSpan pages,
                                 const std::function<void(PageIndex, const PageTag&)>& visit) {
  store_.scan(
      row_key(KeyKind::kPage, content.id),
      [&](const Row& row) {
        const auto page = key_number<PageIndex>(row.key, 1);
        if (page >= pages.end) return false;
        if (const auto tag = store_.decode_row<PageTag>(row.value)) visit(page, *tag);
        return true;
      },
      row_key(KeyKind::kPage, content.id, pages.first));
}

void ContentTable::load(const std::function<void(const ContentTag&, bool is_garbage)>& visit) {
  // Garbage goes second: a tag that becomes garbage during the first scan is found by one of them.
  for (const KeyKind kind : {KeyKind::kContent, KeyKind::kGarbage}) {
    store_.for_each<ContentTag>(row_key(kind), [&](auto&, const ContentTag& tag) {
      visit(tag, kind == KeyKind::kGarbage);
    });
  }
}

void ContentTable::for_each_file(const std::function<bool(const ContentTag&)>& visit) {
  store_.scan(row_key(KeyKind::kContent), [&](const Row& row) {
    const auto tag = store_.decode_row<ContentTag>(row.value);
    return !tag || visit(*tag);
  });
}

ContentRef ContentTable::take_garbage() {
  const MutexLock lock(mutex_);
  if (garbage_.empty()) return nullptr;
  ContentRef oldest = std::move(garbage_.front());
  garbage_.pop_front();
  return oldest;
}

std::size_t ContentTable::garbage_count() {
  const MutexLock lock(mutex_);
  return garbage_.size();
}

void ContentTable::erase_garbage_tags(const Content& content) {
  if (const ReaderLock lock(content.mutex); !content.is_saved) return;
  for_each_page(content, kAllPages, [&](PageIndex page, const PageTag& tag) {
    store_.wait_for_room();
    store_.apply(page_changes({content.id, page}, tag, nullptr));
    CacheLevel& level = levels_.at(tag.level());
    level.release_page({content.id, page}, tag);
    level.forget_page({content.id, page});
  });
  store_.erase(row_key(KeyKind::kGarbage, content.id));
}

}  // namespace nearfs::cache
