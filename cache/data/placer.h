// Puts each content at the level where it belongs, as its use and its size change. Thread-safe.
//
// A content's level says where its next pages go. Each page's own tag says where that page is, so
// a content is whole and right at every moment of a move.
#pragma once

#include "cache/base/task_group.h"
#include "cache/data/page_writer.h"
#include "cache/file_level/file_level.h"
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
  Placer(ContentTable& contents, PageWriter& writer, FileLevel& file_level, BlockLevel& block_level,
         Space& space, Counters& counters, Sharing& sharing)
      : contents_(contents),
        writer_(writer),
        file_level_(file_level),
        block_level_(block_level),
        space_(space),
        counters_(counters),
        sharing_(sharing) {}

  // The file must have no content. Null if there is no room for it at either level.
  ContentRef create(const Admission& admission);

  // An open that may admit. Its rule applies to the content's next pages, and may pin it.
  void note_open(const ContentRef& content, const policy::Decision& decision);
  // The rule applies to all of it: it may unpin it too, and changes the priority of every page.
  void apply(const ContentRef& content, const policy::Decision& decision);
  // Does nothing if there is no room for the pin.
  void pin(const ContentRef& content);
  void unpin(const ContentRef& content);
  // A user has asked for all of it.
  void favour(const ContentRef& content);
  void note_read_whole(const ContentRef& content);
  // `uses` are the pages of `bytes` that count as used anew.
  void note_hits(const ContentRef& content, std::uint64_t bytes, std::span<const PageIndex> uses);
  void note_use(const Content& content) { file_level_.touch(content.file); }
  // Before it grows to `size`. Retires a content that cannot.
  void note_growth(const ContentRef& content, std::uint64_t size);

  void drain() { movers_.drain(); }
  void stop() { movers_.stop(); }

 private:
  // With the content's mutex held.
  void review(const ContentRef& content, bool read_whole);
  void give_to(Content& content, config::TenantKey tenant);
  bool passes_to_opener(const ContentTag& tag);
  void note_reread(Content& content);
  void take_terms(Content& content, const policy::Decision& decision);
  void set_pin(Content& content, std::optional<std::uint64_t> size);

  // If their ranks are stale.
  void rank_pages(Content& content);
  void move_up(const ContentRef& content, bool is_hot, const std::stop_token& stop);

  ContentTable& contents_;
  PageWriter& writer_;
  FileLevel& file_level_;
  BlockLevel& block_level_;
  Space& space_;
  Counters& counters_;
  Sharing& sharing_;
  TaskGroup movers_{1};
};

}  // namespace nearfs::cache
