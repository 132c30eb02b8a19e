#include "cache/ops/change_router.h"

#include <cstdio>

namespace nearfs::cache {
namespace {

// A record holds no more names than this.
constexpr std::size_t kMostDeferredLinks = 48;

int folders_in(const InodeRef& inode) { return inode && inode->is_folder() ? 1 : 0; }

}  // namespace

bool ChangeRouter::is_deferred(Place place, const Inode* inode, policy::Caller* caller) {
  // A local file's names are in its journal.
  if (!rules_.may_defer() || (inode != nullptr && inode->is_local())) return false;
  const Result<std::string> path = paths_.shown(place);
  const std::uint64_t size = inode != nullptr && inode->is_regular() ? inode->size() : 0;
  return path && rules_.decide({.path = *path, .size = size, .caller = caller}).write_mode() ==
                     config::WriteMode::kDeferred;
}

bool ChangeRouter::is_deferred(const Inode& inode) {
  if (inode.is_local()) return false;
  // No rule fits a file without a name. It stays with the origin, unless that knows less of it.
  if (!is_root(inode.id) && !inode.first_shown_link()) return inode.pending() != nullptr;
  return rules_.may_defer() && paths_.shown(inode) &&
         rules_.decide(inode, Requester::current().caller).write_mode() ==
             config::WriteMode::kDeferred;
}

template <typename Defer>
auto ChangeRouter::defer_or_send(bool is_deferred, const Replayer::Needs& needs,
                                 const Inode* subject, Defer defer)
    -> std::optional<decltype(defer())> {
  if (is_deferred) {
    auto done = defer();
    if (done) counters_.add(&Traffic::deferred_changes);
    if (!failed_with(done, Abort::kNotLogged)) return done;
  }
  const Result<> sent = replayer_.send(needs);
  if (sent) return std::nullopt;
  if (!is_deferred && subject != nullptr && !subject->is_local() &&
      DestageSchedule::is_permanent(sent.error()) && !replayer_.lasting_error(*subject)) {
    return defer();
  }
  return fail(sent.error());
}

template <typename Change>
auto ChangeRouter::at_origin(Change change) -> decltype(change()) {
  table_.sync_outcomes();
  const SteadyTime began = steady_now();
  auto done = change();
  if (!done) return done;
  const auto took = std::chrono::floor<std::chrono::microseconds>(steady_now() - began);
  counters_.add(&Traffic::waited_changes);
  counters_.add(&Traffic::waited_change_microseconds, static_cast<std::uint64_t>(took.count()));
  return done;
}

void ChangeRouter::follow(Inode& folder, int subfolders) {
  if (!table_.empty()) table_.note_entry_change(inodes_.find(folder.id), subfolders);
}

// Only a name at the origin can show whether that ignores case. So if none has been seen there, a
// pending one is sent as soon as the answer matters.
Result<Entry> ChangeRouter::lookup(Place place) {
  Entry entry = NEARFS_TRY(revalidator_.lookup(place));
  if (entry.inode || pending_names_.empty()) return entry;
  const std::optional<PendingNames::Slot> alike = pending_names_.find(place, true);
  const bool must_ask = alike && alike->is_shown && !aliases_.seems_to_ignore_case(place.folder) &&
                        !paths_.health_of(place.folder).outage();
  if (!must_ask || !replayer_.send({{{place.folder, alike->name}}})) return entry;
  return resolver_.lookup(place);
}

Result<CreatedFile> ChangeRouter::create(Place place, int flags, mode_t mode, Creator creator,
                                         policy::Caller* caller) {
  const auto defer = [&]() -> Result<CreatedFile> {
    return CreatedFile{NEARFS_TRY(deferred_names_.make(place, {.mode = S_IFREG | mode}, creator))};
  };
  if (auto done = defer_or_send(is_deferred(place, nullptr, caller), {{place}}, nullptr, defer))
    return std::move(*done);
  // A local file would hide one that the origin has got meanwhile.
  if (creator_.is_under_local_rule(place, caller)) revalidator_.confirm(place);
  CreatedFile created =
      NEARFS_TRY(at_origin([&] { return creator_.create(place, flags, mode, creator, caller); }));
  follow(place.folder, 0);
  if (created.file) revalidator_.note_new_file(place.folder);
  return created;
}

// It can be given a name later, and only the origin can make a file of which that is true.
Result<CreatedFile> ChangeRouter::create_nameless(Inode& folder, int flags, mode_t mode,
                                                  Creator creator, policy::Caller* caller) {
  const std::string any_name = "#";
  const Place place{folder, any_name};
  // A program that is refused makes a file with a name instead.
  if (is_deferred(place, nullptr, caller) && paths_.health_of(folder).outage())
    return fail(EOPNOTSUPP);
  NEARFS_TRY(replayer_.send({{place}}));
  return creator_.create_nameless(folder, flags, mode, creator, caller);
}

Result<Entry> ChangeRouter::make(Place place, const NewNode& node, Creator creator) {
  if (auto done =
          defer_or_send(is_deferred(place, nullptr, Requester::current().caller), {{place}},
                        nullptr, [&] { return deferred_names_.make(place, node, creator); })) {
    return std::move(*done);
  }
  Entry made = NEARFS_TRY(at_origin([&] { return creator_.make(place, node, creator); }));
  follow(place.folder, folders_in(made.inode));
  return made;
}

Result<Entry> ChangeRouter::link(const InodeRef& inode, Place place) {
  if (inode->is_folder()) return fail(EPERM);
  const std::size_t names = has_nothing_deferred() ? 0 : inode->shown_links().size();
  const bool defers = names > 0 && names < kMostDeferredLinks && is_deferred(*inode) &&
                      is_deferred(place, inode.get(), Requester::current().caller);
  if (auto done = defer_or_send(defers, {{place}, {inode.get()}}, nullptr,
                                [&] { return deferred_names_.link(inode, place); })) {
    return std::move(*done);
  }
  Entry linked = NEARFS_TRY(at_origin([&] { return creator_.link(inode, place); }));
  table_.follow(inode);
  follow(place.folder, 0);
  return linked;
}

Result<> ChangeRouter::remove(Place place, bool is_folder) {
  if (has_nothing_deferred()) return at_origin([&] { return renamer_.remove(place, is_folder); });
  const NameHolder name = NEARFS_TRY(deferred_names_.holder_of(place, false));
  Replayer::Needs needs{{name.place()}};
  if (folders_in(name.inode) > 0) needs.folders = {name.inode.get()};
  if (auto done = defer_or_send(
          is_deferred(name.place(), name.inode.get(), Requester::current().caller), needs,
          name.inode.get(), [&] { return deferred_names_.remove(name, is_folder); })) {
    return *done;
  }
  NEARFS_TRY(at_origin([&] { return renamer_.remove(place, is_folder); }));
  if (name.inode) table_.follow(name.inode);
  follow(place.folder, -folders_in(name.inode));
  return {};
}

Result<> ChangeRouter::rename(Place from, Place to, unsigned flags) {
  if (has_nothing_deferred()) return at_origin([&] { return renamer_.rename(from, to, flags); });
  const NameHolder source = NEARFS_TRY(deferred_names_.holder_of(from, false));
  NameHolder target = NEARFS_TRY(deferred_names_.holder_of(to, true));
  if (!source.inode) return fail(ENOENT);
  const bool only_changes_case =
      target.name == source.name && to.name != source.name.name && (flags & RENAME_EXCHANGE) == 0;
  if (only_changes_case) target = {{to.folder.id, to.name}, target.folder};

  policy::Caller* const caller = Requester::current().caller;
  const bool can_defer = (flags & RENAME_WHITEOUT) == 0 && !source.inode->is_local() &&
                         !(target.inode && target.inode->is_local());
  const bool defers = can_defer && is_deferred(source.place(), source.inode.get(), caller) &&
                      is_deferred(target.place(), source.inode.get(), caller);
  Replayer::Needs needs{{source.place(), target.place()}};
  for (const InodeRef& inode : {source.inode, target.inode}) {
    if (folders_in(inode) > 0) needs.folders.push_back(inode.get());
  }
  const auto defer = [&] { return deferred_names_.rename(source, target, flags); };
  if (auto done = defer_or_send(defers, needs, can_defer ? source.inode.get() : nullptr, defer))
    return *done;

  // More has been deferred below it meanwhile. Only the log can keep that in place through a crash.
  const bool holds_changes = std::ranges::any_of(needs.folders, [&](const Inode* folder) {
    return std::ranges::any_of(
        PendingTable::Access(table_).below(*folder), [&](const PendingFileRef& file) {
          return file->inode->pending() && file->inode->pending()->has_changes();
        });
  });
  if (holds_changes && can_defer && defer()) {
    std::ignore = replayer_.send({{target.place()}});  // a failure is reported as any other is
    return {};
  }
  NEARFS_TRY(at_origin([&] { return renamer_.rename(from, to, flags); }));
  if (target.inode) table_.follow(target.inode);
  table_.follow(source.inode);
  const int exchanged = (flags & RENAME_EXCHANGE) != 0 ? folders_in(target.inode) : 0;
  follow(to.folder, folders_in(source.inode) - folders_in(target.inode));
  follow(from.folder, exchanged - folders_in(source.inode));
  return {};
}

Result<Entry> ChangeRouter::change_attributes(const InodeRef& inode, const AttributeChange& change,
                                              const OriginFileRef& writer) {
  if (change.size && !writer) NEARFS_TRY(revalidator_.confirm(inode));
  if (has_nothing_deferred() && !inode->pending()) {
    const auto make_change = [&] { return attributes_.change(inode, change, writer); };
    const bool is_for_journal = inode->is_dirty() && !change.mode && !change.user && !change.group;
    return change.size || is_for_journal ? make_change() : at_origin(make_change);
  }
  // The size is data, and so are the times of a file that has a journal.
  AttributeChange of_data{.size = change.size};
  AttributeChange rest = change;
  rest.size.reset();
  if (change.size || inode->is_dirty()) {
    of_data.accessed = std::exchange(rest.accessed, std::nullopt);
    of_data.modified = std::exchange(rest.modified, std::nullopt);
  }
  if (of_data.size || of_data.accessed || of_data.modified) {
    Entry changed = NEARFS_TRY(attributes_.change(inode, of_data, writer));
    if (!rest.mode && !rest.user && !rest.group) return changed;
  }
  if (auto done = defer_or_send(is_deferred(*inode), {.files = {inode.get()}}, inode.get(),
                                [&] { return deferred_attributes_.change(inode, rest); })) {
    NEARFS_TRY(*done);
    return resolver_.describe(inode);
  }
  NEARFS_TRY(at_origin([&] { return attributes_.change(inode, rest, nullptr); }));
  table_.note_change(inode);
  return resolver_.describe(inode);
}

Result<> ChangeRouter::set_xattr(const InodeRef& inode, const std::string& name,
                                 std::span<const char> value, int flags) {
  if (auto done = defer_or_send(is_deferred(*inode), {.files = {inode.get()}}, nullptr, [&] {
        return deferred_attributes_.set_xattr(inode, name, value, flags);
      })) {
    return *done;
  }
  NEARFS_TRY(at_origin([&] { return attributes_.set_xattr(*inode, name, value, flags); }));
  table_.note_change(inode);
  return {};
}

Result<> ChangeRouter::remove_xattr(const InodeRef& inode, const std::string& name) {
  if (auto done = defer_or_send(is_deferred(*inode), {.files = {inode.get()}}, inode.get(),
                                [&] { return deferred_attributes_.remove_xattr(inode, name); })) {
    return *done;
  }
  NEARFS_TRY(at_origin([&] { return attributes_.remove_xattr(*inode, name); }));
  table_.note_change(inode);
  return {};
}

}  // namespace nearfs::cache
