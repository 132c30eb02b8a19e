#include "cache/origin/guarded_origin.h"

#include "cache/base/letter_case.h"
#include "cache/base/printable.h"
#include "cache/origin/acting_as.h"
#include "cache/origin/directory_origin.h"
#include "cache/origin/guarded_file.h"

namespace nearfs::cache {
namespace {

constexpr std::chrono::seconds kPatienceForSpace{1};

CallTerms terms_for_creating(const std::string& path, Creator creator) {
  Identity identity{.user = creator.user, .group = creator.group};
  const Requester* const requester = Requester::current();
  if (requester != nullptr && creator.user != 0 && ActingAs::is_possible())
    identity.other_groups = requester->identity().other_groups;
  return {.subject = path, .changes = true, .identity = std::move(identity)};
}

}  // namespace

GuardedOrigin::GuardedOrigin(const std::filesystem::path& path, OriginMark mark,
                             std::shared_ptr<Counters> counters)
    : root_(std::make_shared<OriginRoot>(path, std::move(mark))),
      origin_(make_directory_origin(root_, std::move(counters))),
      guard_(origin_, root_, printable(path.native())) {}

void GuardedOrigin::note_name(const std::string& path) {
  if (path.empty()) return;
  root_->note_entry();
  if (root_->ignores_case()) return;
  const std::string name = name_in(path);
  const std::string other = path.substr(0, path.size() - name.size()) + swap_ascii_case(name);
  if (other == path || is_trying_case_.exchange(true)) return;
  // Two files can have the two spellings, so this is a hint: Spellings makes sure.
  const Result<Attributes> found =
      guard_.run({.subject = other}, [origin = origin_, other] { return origin->stat(other); });
  if (found || failed_with(found, ENOENT)) root_->note_ignores_case(found.has_value());
  is_trying_case_ = false;
}

template <typename T>
Result<T> GuardedOrigin::noting_name(const std::string& path, Result<T> found) {
  if (found) note_name(path);
  return found;
}

Result<Attributes> GuardedOrigin::stat(const std::string& path) {
  return noting_name(
      path, guard_.run({.subject = path}, [origin = origin_, path] { return origin->stat(path); }));
}

Result<OriginFileRef> GuardedOrigin::open(const std::string& path, int flags) {
  return open_guarded(guard_, {.subject = path},
                      [origin = origin_, path, flags] { return origin->open(path, flags); });
}

Result<OriginFileRef> GuardedOrigin::create(const std::string& path, int flags, mode_t mode,
                                            Creator creator) {
  return noting_name(path, open_guarded(guard_, terms_for_creating(path, creator),
                                        [origin = origin_, path, flags, mode, creator] {
                                          return origin->create(path, flags, mode, creator);
                                        }));
}

Result<> GuardedOrigin::make(const std::string& path, const NewNode& node, Creator creator) {
  return guard_.run(terms_for_creating(path, creator), [origin = origin_, path, node, creator] {
    return origin->make(path, node, creator);
  });
}

Result<> GuardedOrigin::link(const std::string& from, const std::string& to) {
  return guard_.run({.subject = to, .changes = true},
                    [origin = origin_, from, to] { return origin->link(from, to); });
}

// Both can take long: freeing a large file, or an object store's copy.
Result<> GuardedOrigin::remove(const std::string& path, bool is_folder) {
  return guard_.run(
      {.subject = path, .changes = true, .is_lengthy = true},
      [origin = origin_, path, is_folder] { return origin->remove(path, is_folder); });
}

Result<> GuardedOrigin::rename(const std::string& from, const std::string& to, unsigned flags) {
  return guard_.run(
      {.subject = from, .changes = true, .is_lengthy = true},
      [origin = origin_, from, to, flags] { return origin->rename(from, to, flags); });
}

Result<OriginSpace> GuardedOrigin::space() {
  const Result<OriginSpace> found = guard_.run({.subject = "/space", .patience = kPatienceForSpace},
                                               [origin = origin_] { return origin->space(); });
  if (met_outage(found)) return root_->mark().space;
  if (found) root_->note_space(*found);
  return found;
}

}  // namespace nearfs::cache
