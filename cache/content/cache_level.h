// A place on the cache disk where pages are stored: what reading, eviction and upkeep need of it.
// Implementations are thread-safe.
//
// Writing differs too much between levels to be part of this: PageWriter does it.
#pragma once

#include "cache/content/content.h"
#include "cache/content/tenant_eviction.h"

namespace nearfs::cache {

class Ranking;

// How much rewriting it is worth to free garbage.
enum class Urgency : std::uint8_t {
  kIdle,        // nobody needs the room yet
  kNeeded,      // the alternative is to evict
  kLastResort,  // nothing more can be evicted
};

// Whether a failed read says that the page is damaged, and not only that it cannot be had now.
inline bool is_damage(Error error) {
  return !error.is_any_of({EAGAIN, EMFILE, ENFILE, ENOMEM, ETIMEDOUT});
}

class CacheLevel {
 public:
  explicit CacheLevel(TenantEviction& its_eviction) : eviction(its_eviction) {}
  virtual ~CacheLevel() = default;

  // Reading. The caller checks the checksum.
  virtual Result<> read_page(Content& content, PageIndex page, const PageTag& tag,
                             std::span<char> payload) = 0;
  // A hint that all of it will be read soon.
  virtual void expect_read(Content& /*content*/) {}
  // Adds usage flags to whatever it holds of the pages.
  virtual void mark(const Content& content, PageSpan pages, policy::Usage flags)
      REQUIRES(content.mutex) = 0;
  // Drops a damaged page, or returns false if the whole content has to go instead.
  virtual bool discard_page(Content& content, PageIndex page, const PageTag& tag)
      REQUIRES(content.mutex) = 0;

  // The page's tag has been erased, so its bytes are garbage. It keeps its place in the eviction
  // order, in case it is being rewritten, until forget_page().
  virtual void release_page(PageAddress /*address*/, const PageTag& /*tag*/) {}
  virtual void forget_page(PageAddress /*address*/) {}
  // Must be quick: the data is freed later, by free_content() and by release_page() for each page.
  virtual void note_retired(const Content& content) REQUIRES(content.mutex) = 0;

  // Making room, which one thread does at a time. evict() and compact() take one step, or return
  // false if there is none to take.
  virtual bool evict(TenantId tenant, policy::Priority at_most) = 0;
  virtual void free_content(Content& retired) REQUIRES(retired.disk_mutex) = 0;
  virtual bool compact(Urgency /*urgency*/) { return false; }
  // How many calls of compact() would visit all that it holds.
  virtual std::size_t compaction_steps() { return 0; }
  // What compact() writes before it frees anything. The cache keeps this much free.
  virtual std::uint64_t working_room() { return 0; }
  // Deletes all of its data, whatever the tags say. Nobody is writing.
  virtual void clear() = 0;

  // After a mount, in this order. load_content() sees every stored tag, perhaps twice, and load()
  // returns what the level takes on disk. The last is called once the SpaceLedger is open.
  virtual void load_content(const ContentTag& /*tag*/, bool /*is_garbage*/) {}
  virtual std::uint64_t load(bool after_crash) = 0;
  virtual void recount_after_crash() {}

  // What its folders take, without their files.
  virtual std::uint64_t folder_bytes() const = 0;
  // Adds the data of `items`, which `eviction` has listed in order as being of that worth.
  virtual void rank(policy::Worth worth, std::span<policy::ItemKey> items, Ranking& ranking) = 0;

  // What it holds, in the order of eviction. An item is whatever the level evicts as one.
  TenantEviction& eviction;
};

// All the levels. It is filled in before any is used.
struct Levels {
  CacheLevel& at(Level level) const { return *all[std::to_underlying(level)]; }
  auto begin() const { return all.begin(); }
  auto end() const { return all.end(); }
  std::uint64_t sum(const std::function<std::uint64_t(CacheLevel&)>& of) const {
    std::uint64_t total = 0;
    for (CacheLevel* const level : all) total += of(*level);
    return total;
  }

  std::array<CacheLevel*, kLevelCount> all{};
};

}  // namespace nearfs::cache
