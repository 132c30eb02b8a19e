// Puts each content at the level where it belongs, as its use and its size change. Thread-safe.
//
// A content's level says where its next pages go. Each page's own tag says where that page is, so
// a content is whole and right at every moment of a move.
#pragma once

#include "cache/base/scheduler.h"
#include "cache/data/content_pinner.h"
#include "cache/data/page_writer.h"
#include "policy/rule_set.h"

namespace nearfs::cache {

// What a new content is made for.
struct Admission {
  FileId file{};
  std::uint64_t size = 0;
  std::optional<Version> version;  // unset while the file is being changed
  policy::Decision decision;
  AppKey app{};
};

class Placer {
 public:
  Placer(ContentTable& contents, PageWriter& writer, CopyIndex& copy_index, BlockLevel& block_level,
         SpaceLedger& space, Counters& counters, Qos& qos, Scheduler& scheduler)
      : contents_(contents),
        writer_(writer),
        copy_index_(copy_index),
        block_level_(block_level),
        space_(space),
        counters_(counters),
        qos_(qos),
        clock_(scheduler.clock),
        pinner_(contents, copy_index, block_level, space),
        movers_(scheduler.work, 1) {}

  // The file must have no content. Null if there is no room for it at either level.
  ContentRef create(const Admission& admission);

  // For an open that may cache data. Its rule applies to the content's next pages, and may pin it.
  void note_open(const ContentRef& content, const policy::Decision& decision);
  // Applies the rule to all of it: it may unpin it too, and changes the priority of every page.
  void apply(const ContentRef& content, const policy::Decision& decision);
  // Pinning does nothing if there is no room for the pin.
  void set_pinned(const ContentRef& content, bool is_pinned) {
    pinner_.set_pinned(content, is_pinned);
  }
  // Makes the pages of those ranges its pinned parts, unless all of it is pinned or there is no
  // room. Returns whether they have changed.
  bool pin_parts(const ContentRef& content, const RangeSet& ranges);
  void forget_openers_ends(Content& content);
  // For `max_age`: it is being used now.
  void reset_age(Content& content);
  // A user has asked for all of it.
  void favour(const ContentRef& content);
  // Whether it is at the block level, and note_read_whole() would change that.
  bool moves_up_if_streamed(Content& content);
  void note_read_whole(const ContentRef& content);
  // `bytes` were hits, and `uses` are those of their pages that count as a new use.
  void note_hits(const ContentRef& content, std::uint64_t bytes, std::span<const PageIndex> uses);
  void note_use(const Content& content) { copy_index_.touch(content.file); }
  // Call it before the content grows to `size`. Retires one that would have too many pages.
  void note_growth(const ContentRef& content, std::uint64_t size);

  void drain() { movers_.drain(); }
  void stop() { movers_.stop(); }

 private:
  // Starts moving it up to the file level, if it belongs there.
  void review(const ContentRef& content, bool read_whole) REQUIRES(content->mutex);
  void give_to(Content& content, config::TenantKey tenant) REQUIRES(content.mutex);
  bool passes_to_opener(const ContentTag& tag);
  void note_reread(Content& content) REQUIRES(content.mutex);
  void note_age(Content& content) REQUIRES(content.mutex);
  void take_rule(Content& content, const policy::Decision& decision) REQUIRES(content.mutex);

  // Returns false if it was cut short.
  bool move_pages(const ContentRef& content, PageSpan pages, Level to, const std::stop_token& stop);
  void move_pinned_parts_down(const ContentRef& content, const std::stop_token& stop);
  void move_up(const ContentRef& content, bool is_hot, const std::stop_token& stop);

  ContentTable& contents_;
  PageWriter& writer_;
  CopyIndex& copy_index_;
  BlockLevel& block_level_;
  SpaceLedger& space_;
  Counters& counters_;
  Qos& qos_;
  const Clock& clock_;
  ContentPinner pinner_;
  TaskGroup movers_;
};

}  // namespace nearfs::cache
