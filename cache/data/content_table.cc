#include "cache/data/content_table.h"

namespace nearfs::cache {
namespace {

std::string last_content_key() { return state_key("last-content"); }

SlotTag slot_for(const Content& content, PageIndex page, const PageTag& tag) {
  return {content.file,      content.id,           page,
          tag.stored_bytes,  content.tag.priority, content.tag.is_pinned(),
          content.tag.tenant};
}

// A page and its slot change as one: a slot that a crash left alone would keep its chunk wanted.
TagChanges page_changes(const Content& content, PageIndex page, const PageTag& tag,
                        std::optional<std::string> page_row, std::optional<std::string> slot_row) {
  TagChanges changes{{tag_key(TagKind::kPage, content.id, page), std::move(page_row)}};
  if (tag.place) {
    changes.emplace(tag_key(TagKind::kSlot, tag.place->chunk, tag.place->offset),
                    std::move(slot_row));
  }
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

ContentTable::ContentTable(TagStore& tags, FileLevel& file_level, BlockLevel& block_level,
                           Space& space)
    : tags_(tags),
      file_level_(file_level),
      block_level_(block_level),
      space_(space),
      last_id_(tags.get<std::uint64_t>(last_content_key()).value_or(0)) {
  // Queued now, before anything can be retired, so that nothing is queued twice.
  tags_.scan(tag_key(TagKind::kGarbage), [this](const TagRow& row) {
    if (const auto tag = tags_.decode_row<ContentTag>(row.value)) {
      garbage_.push_back(std::make_shared<Content>(*tag));
      garbage_.back()->retired = true;
      garbage_.back()->is_saved = true;
    }
    return true;
  });
}

ContentRef ContentTable::find(FileId file) {
  const ContentRef content = live_.find(file, [&]() -> std::unique_ptr<Content> {
    const auto tag = tags_.get<ContentTag>(tag_key(TagKind::kContent, file));
    if (!tag || is_suspended()) return nullptr;
    auto loaded = std::make_unique<Content>(*tag);
    loaded->is_saved = true;
    return loaded;
  });
  return content && !is_retired(*content) ? content : nullptr;
}

ContentRef ContentTable::create(ContentTag tag) {
  tag.id = next_id();
  return live_.find(tag.file,
                    [&] { return is_suspended() ? nullptr : std::make_unique<Content>(tag); });
}

ContentId ContentTable::newest_id() {
  const std::scoped_lock lock(mutex_);
  return ContentId{last_id_};
}

ContentId ContentTable::next_id() {
  const std::scoped_lock lock(mutex_);
  tags_.put(last_content_key(), ++last_id_);
  return ContentId{last_id_};
}

void ContentTable::retire(const ContentRef& content) {
  const std::scoped_lock lock(content->mutex);
  if (content->retired) return;
  content->retired = true;
  if (content->tag.is_pinned()) space_.repin(std::exchange(content->tag.pinned_size, {}), {});
  // One that was being rewritten has a standing at the block level, and no tag to find it by.
  for (const auto& [page, staged] : content->staged) block_level_.forget({content->id, page});
  content->staged.clear();
  content->forget_fetches(kAllPages);
  if (content->is_saved) {
    tags_.apply({{tag_key(TagKind::kContent, content->file), std::nullopt},
                 {tag_key(TagKind::kGarbage, content->id), encode(content->tag)}});
  }
  file_level_.erase(content->file);
  {
    const std::scoped_lock listing(mutex_);
    garbage_.push_back(content);
  }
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
  return tags_.get<PageTag>(tag_key(TagKind::kPage, address.content, address.page));
}

void ContentTable::put_page(Content& content, PageIndex page, PageTag tag,
                            std::optional<ChunkOffset> where) {
  if (where) tag.place = {.chunk = where->chunk, .offset = where->offset, .file = content.file};
  count_page(content.tag, tag, std::plus());
  save(content,
       page_changes(content, page, tag, encode(tag), encode(slot_for(content, page, tag))));
  // Last, or it could be chosen as a victim that has no tag yet, and never be chosen again.
  if (where) block_level_.admit(slot_for(content, page, tag), wall_seconds());
}

void ContentTable::rank_page(const Content& content, PageIndex page, const PageTag& tag) {
  if (!tag.place) return;
  const SlotTag slot = slot_for(content, page, tag);
  block_level_.put_slot({tag.place->chunk, tag.place->offset}, slot);
  block_level_.admit(slot, wall_seconds());
}

void ContentTable::erase_page(Content& content, PageIndex page, const PageTag& tag) {
  count_page(content.tag, tag, std::minus());
  save(content, page_changes(content, page, tag, std::nullopt, std::nullopt));
  block_level_.release({content.id, page}, tag);
}

void ContentTable::save(Content& content, TagChanges together_with) {
  if (content.retired) return;
  if (!content.version || content.staged.empty()) content.tag.version = content.version;
  if (content.tag.version != content.version) content.tag.version.reset();
  // A content that has stored nothing and was promised nothing needs no tag.
  if (!content.is_saved && !content.tag.copy && !content.tag.is_pinned() && together_with.empty())
    return;
  content.is_saved = true;
  together_with.emplace(tag_key(TagKind::kContent, content.file), encode(content.tag));
  tags_.apply(std::move(together_with));
}

void ContentTable::for_each_page(const Content& content, PageSpan pages,
                                 const std::function<void(PageIndex, const PageTag&)>& visit) {
  tags_.scan(
      tag_key(TagKind::kPage, content.id),
      [&](const TagRow& row) {
        const auto page = key_number<PageIndex>(row.key, 1);
        if (page >= pages.end) return false;
        if (const auto tag = tags_.decode_row<PageTag>(row.value)) visit(page, *tag);
        return true;
      },
      tag_key(TagKind::kPage, content.id, pages.first));
}

void ContentTable::load(const std::function<void(const ContentTag&, bool is_garbage)>& visit) {
  // Garbage goes second: a tag that becomes garbage during the first scan is found by one of them.
  for (const TagKind kind : {TagKind::kContent, TagKind::kGarbage}) {
    tags_.scan(tag_key(kind), [&](const TagRow& row) {
      const auto tag = tags_.decode_row<ContentTag>(row.value);
      if (tag) visit(*tag, kind == TagKind::kGarbage);
      return true;
    });
  }
}

void ContentTable::for_each_file(const std::function<bool(const ContentTag&)>& visit) {
  tags_.scan(tag_key(TagKind::kContent), [&](const TagRow& row) {
    const auto tag = tags_.decode_row<ContentTag>(row.value);
    return !tag || visit(*tag);
  });
}

ContentRef ContentTable::take_garbage() {
  const std::scoped_lock lock(mutex_);
  if (garbage_.empty()) return nullptr;
  ContentRef oldest = std::move(garbage_.front());
  garbage_.pop_front();
  return oldest;
}

std::size_t ContentTable::garbage_count() {
  const std::scoped_lock lock(mutex_);
  return garbage_.size();
}

void ContentTable::erase_garbage_tags(const Content& content) {
  if (!content.is_saved) return;
  for_each_page(content, kAllPages, [&](PageIndex page, const PageTag& tag) {
    tags_.wait_for_room();
    tags_.apply(page_changes(content, page, tag, std::nullopt, std::nullopt));
    block_level_.release({content.id, page}, tag);
    if (tag.place) block_level_.forget({content.id, page});
  });
  tags_.erase(tag_key(TagKind::kGarbage, content.id));
}

}  // namespace nearfs::cache
