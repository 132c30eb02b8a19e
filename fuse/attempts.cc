#include "fuse/attempts.h"

namespace nearfs::fuse {
namespace {

using ChangeKind = cache::NameChange::Kind;

cache::NameInFolder name_of(cache::Place place) { return {place.folder.id, place.name}; }

}  // namespace

cache::FileId Attempts::file_at(cache::Place place) {
  const cache::InodeRef inode = fs_.peek(place).inode;
  return inode ? inode->id : cache::FileId();
}

Attempts::Attempt Attempts::begin(const std::function<Noted()>& describe) {
  Attempt attempt;
  if (CurrentRequest::is_resent()) {
    const MutexLock lock(mutex_);
    if (auto earlier = inherited_.extract(CurrentRequest::id()))
      return std::move(earlier.mapped().attempt);
  }
  if (!fs_.notes.outlast_crashes()) return attempt;
  Noted noted = describe();
  noted.request = CurrentRequest::id();
  fs_.notes.put(attempt.note, noted);
  return attempt;
}

Attempts::Attempt Attempts::begin_making(cache::Place place, const std::string& link_target) {
  return begin([&] {
    return Noted{.change = cache::NameChange{.kind = ChangeKind::kMake,
                                             .to = name_of(place),
                                             .replaced = file_at(place),
                                             .link_target = link_target,
                                             .is_deferred = fs_.defers(place, nullptr)}};
  });
}

Attempts::Attempt Attempts::begin_link(const cache::Inode& inode, cache::Place place) {
  return begin([&] {
    return Noted{.change = cache::NameChange{.kind = ChangeKind::kLink,
                                             .to = name_of(place),
                                             .subject = inode.id,
                                             .replaced = file_at(place),
                                             .is_deferred = fs_.defers(place, &inode)}};
  });
}

Attempts::Attempt Attempts::begin_removal(cache::Place place) {
  return begin([&] {
    return Noted{
        .change = cache::NameChange{.kind = ChangeKind::kRemove,
                                    .from = name_of(place),
                                    .subject = file_at(place),
                                    .is_deferred = fs_.defers(place, fs_.peek(place).inode.get())}};
  });
}

Attempts::Attempt Attempts::begin_rename(cache::Place from, cache::Place to, bool exchanges) {
  return begin([&] {
    const cache::InodeRef moved = fs_.peek(from).inode;
    return Noted{.change = cache::NameChange{
                     .kind = exchanges ? ChangeKind::kExchange : ChangeKind::kRename,
                     .from = name_of(from),
                     .to = name_of(to),
                     .subject = file_at(from),
                     .replaced = file_at(to),
                     .is_deferred = fs_.defers(from, moved.get()) && fs_.defers(to, moved.get())}};
  });
}

Attempts::Attempt Attempts::begin_append(const cache::Inode& inode) {
  return begin([&] { return Noted{.old_size = inode.size()}; });
}

void Attempts::inherit() {
  const MutexLock lock(mutex_);
  for (cache::Inherited<Noted>& one : fs_.notes.take<Noted>()) {
    Noted& noted = one.value;
    if (noted.change) fs_.follow_interrupted(*noted.change);
    inherited_[noted.request] = {std::move(noted.change),
                                 {.old_size = noted.old_size, .note = std::move(one.note)}};
  }
}

void Attempts::judge_inherited() {
  const MutexLock lock(mutex_);
  for (auto& [request, earlier] : inherited_) {
    if (!earlier.change) continue;
    earlier.attempt.earlier = fs_.progress_of(*earlier.change);
    // The call fails, so the kernel would go on believing what it knew of the names before.
    if (earlier.attempt.earlier != cache::Progress::kUnknown) continue;
    for (const cache::NameInFolder& name : {earlier.change->from, earlier.change->to}) {
      if (!name.name.empty()) fs_.invalidations().invalidate_name(name);
    }
  }
}

void Attempts::drop_inherited() {
  const MutexLock lock(mutex_);
  inherited_.clear();
}

}  // namespace nearfs::fuse
