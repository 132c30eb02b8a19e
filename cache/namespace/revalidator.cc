#include "cache/namespace/revalidator.h"

#include <algorithm>

namespace nearfs::cache {
namespace {

// For how long the kernel keeps an expired answer. It is told of a change sooner, but a notice that
// overtakes the answer is lost.
constexpr Duration kTrustInStaleAnswer = std::chrono::seconds(1);

}  // namespace

bool Revalidator::serve_stale(FileId folder, const std::string& name, Entry& known,
                              Freshness freshness) {
  if (freshness.serve_stale == Duration()) return false;
  const Duration left = rules_.trust_left(known.checked_at, freshness.oldest_served());
  // The times of a file that is being written are only a guess.
  if (left == Duration() || (known.inode && known.inode->has_unsettled_writes()) ||
      !behind_.add(folder, {name, known.inode, known.attributes})) {
    return false;
  }
  counters_.add(&Traffic::stale_answers);
  known.name_trust = known.attributes_trust =
      std::min({kTrustInStaleAnswer, left, freshness.revalidate});
  return true;
}

Result<Entry> Revalidator::lookup(Place place, bool may_be_stale) {
  bool is_new_name = false;
  const auto advise = [&](Place spelt, Entry& known) {
    using enum Resolver::Advice;
    if (known.name_trust > Duration()) {
      ahead_.note_hit(spelt);
      return kUse;
    }
    const Freshness freshness = rules_.freshness(spelt, known.attributes.version.size);
    if (may_be_stale && serve_stale(spelt.folder.id, spelt.name, known, freshness)) return kUse;
    known = {};  // so that a successor can have its id
    if (ahead_.note_miss(spelt)) return kLookAgain;
    is_new_name = !names_.find(spelt).has_entry;
    return kAskOrigin;
  };
  Result<Entry> entry = resolver_.lookup(place, advise);
  if (entry && is_new_name) ahead_.note_answer(place, entry->inode != nullptr);
  return entry;
}

Result<Entry> Revalidator::attributes(const InodeRef& inode, Freshness freshness) {
  if (inode->is_folder()) ahead_.await_attributes(*inode);
  const std::optional<Link> link =
      freshness.serve_stale > Duration() && !inode->is_dirty() ? inode->first_link() : std::nullopt;
  if (link && rules_.trust_left(link->checked_at, freshness.revalidate) == Duration()) {
    Entry known = resolver_.describe(inode);
    if (serve_stale(link->parent, link->name, known, freshness)) return known;
  }
  return resolver_.attributes(inode, freshness.revalidate);
}

Result<std::vector<DirectoryEntry>> Revalidator::list(Inode& folder) {
  ahead_.note_listing(folder);
  const Freshness freshness = rules_.freshness(folder);
  const bool is_stale = freshness.serve_stale > Duration() &&
                        lister_.trust_in_listing(folder, freshness.revalidate) == Duration() &&
                        lister_.trust_in_listing(folder, freshness.oldest_served()) > Duration() &&
                        behind_.add_listing(folder);
  if (is_stale) counters_.add(&Traffic::stale_answers);
  std::vector<DirectoryEntry> entries =
      NEARFS_TRY(lister_.list(folder, is_stale ? freshness.oldest_served() : freshness.revalidate));
  // What may be served stale must not be waited for.
  if (freshness.serve_stale == Duration()) ahead_.check_if_wanted(folder, entries);
  return entries;
}

Result<> Revalidator::confirm(const InodeRef& inode) {
  if (rules_.freshness(*inode).serve_stale == Duration()) return {};
  const LinkState before = inode->link_state();
  NEARFS_TRY(resolver_.attributes(inode));
  // The kernel then looks the name up again.
  return before == LinkState::kLinked && inode->link_state() == LinkState::kVanished ? fail(ESTALE)
                                                                                     : Result<>();
}

void Revalidator::confirm(Place place) {
  if (rules_.freshness(place, 0).serve_stale == Duration()) return;
  std::ignore = lookup(place, false);  // while the origin is away, what was last known will do
}

}  // namespace nearfs::cache
