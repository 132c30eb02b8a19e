#include "cache/namespace/rule_enforcer.h"

namespace nearfs::cache {
namespace {

bool bears_no_rule(const ContentTag& tag) {
  const config::RuleOptions usual;
  return tag.mode == usual.cache && tag.priority == usual.priority &&
         tag.compression == usual.compress && tag.tenant == usual.tenant && !tag.has_pin() &&
         !tag.age_limit && !tag.ranks_are_stale;
}

}  // namespace

void RuleEnforcer::reconsider(Inode& inode, bool overrule) {
  if (!inode.is_regular() || inode.is_new()) return;
  // Again if the rules changed meanwhile, or an old decision could undo what the new one has done.
  for (std::optional<std::uint64_t> applied; applied != rules_.generation();) {
    applied = rules_.generation();
    apply_rule(inode, overrule);
  }
}

void RuleEnforcer::apply_rule(Inode& inode, bool overrule) {
  const std::string path = rules_.deciding_path(inode);
  const policy::Subject subject{.path = path, .size = inode.size()};
  const Verdict verdict = rules_.decide(subject);
  const bool pins = verdict.decision.options.pin;
  const ContentRef content = versions_.peek_content(inode);
  RangeSet parts = verdict.pinned_parts(subject.size);
  parts.add(rules_.parts_pinned_by_links(inode));
  bool has_new_parts = !parts.empty();
  if (content) {
    const ContentTag tag = content->current_tag();
    const bool follows_opener = tag.by_caller && !overrule && !verdict.decision.excluded &&
                                verdict.rules->rule_depends_on_caller(subject);
    if (follows_opener) {
      const bool may_stay = tag.has_pin() && verdict.rules->some_caller_could_pin(subject);
      placer_.set_pinned(content, pins || (may_stay && tag.is_pinned()));
      may_stay ? parts.add(tag.openers_ends.of(subject.size))
               : placer_.forget_openers_ends(*content);
    } else {
      placer_.apply(content, verdict.decision);
    }
    has_new_parts = placer_.pin_parts(content, parts) && !parts.empty();
    if (!follows_opener && !verdict.admits() && !path.empty()) versions_.evict(inode, content);
  }
  const bool is_kept = content && content->is_complete() && content->is_pinned();
  if ((pins && !is_kept) || has_new_parts) reviews_.add(inode.id);
}

void RuleEnforcer::reconsider_all(const std::stop_token& stop) {
  data_.for_each_file([&](const ContentTag& tag) {
    if (partition_of(tag.file) != inodes_.partition() ||
        (!rules_.tell_files_apart() && bears_no_rule(tag)))
      return !stop.stop_requested();
    if (const InodeRef inode = inodes_.find(tag.file)) {
      reconsider(*inode);
    } else {
      data_.unpin(tag.file);  // its record went in a crash, or its folder was deleted
    }
    return !stop.stop_requested();
  });
}

void RuleEnforcer::for_each_known_file(const InodeRef& top,
                                       const std::function<bool(Inode&)>& visit) {
  bool goes_on = !top->is_regular() || visit(*top);
  std::vector<InodeRef> folders;
  if (top->is_folder()) folders.push_back(top);
  while (goes_on && !folders.empty()) {
    const InodeRef folder = std::move(folders.back());
    folders.pop_back();
    const auto take = [&](const InodeRef& child) {
      if (child && child->is_folder()) folders.push_back(child);
      if (child && child->is_regular()) goes_on = visit(*child);
      return goes_on;
    };
    std::unordered_set<std::string> decided;
    std::unordered_set<std::string> shown;
    for (const PendingNames::Slot& slot : pending_.slots_in(folder->id)) {
      decided.insert(slot.name);
      if (slot.is_shown && goes_on && shown.insert(slot.name).second) take(slot.inode);
    }
    names_.for_each_entry(*folder, [&](const DirectoryEntry& entry) {
      return goes_on &&
             (decided.contains(entry.name) || take(names_.find({*folder, entry.name}).inode));
    });
  }
}

void RuleEnforcer::note_move(Inode& inode) {
  if (!rules_.tell_files_apart()) return;
  rules_.outdate_verdicts();
  if (inode.is_folder()) {
    reviews_.add(inode.id);
  } else {
    reconsider(inode);
  }
}

}  // namespace nearfs::cache
