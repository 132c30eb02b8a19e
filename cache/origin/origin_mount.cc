#include "cache/origin/origin_mount.h"

#include <fcntl.h>

#include "cache/base/text.h"
#include "cache/origin/scoped_identity.h"

namespace nearfs::cache {
namespace {

constexpr std::chrono::seconds kPatienceForSpace{1};

CallOptions options_for_creating(const std::string& path, Creator creator) {
  Identity identity{.user = creator.user, .group = creator.group};
  const Requester& requester = Requester::current();
  if (requester.identity && creator.user != 0 && ScopedIdentity::is_possible())
    identity.other_groups = requester.identity().other_groups;
  return {.subject = path, .changes = true, .identity = std::move(identity)};
}

}  // namespace

OriginMount::OriginMount(const std::filesystem::path& path, OriginFingerprint fingerprint,
                         std::shared_ptr<Counters> counters, Scheduler& scheduler,
                         TimedTask& ticker)
    : origin_(std::make_shared<DirectoryOrigin>(path, std::move(fingerprint), std::move(counters))),
      executor_(origin_, printable(path.native()), scheduler, ticker),
      clock_(scheduler.clock) {}

void OriginMount::note_name(const std::string& path) {
  if (path.empty()) return;
  root().note_entry();
  executor_.tick_soon();
  if (root().ignores_case()) return;
  const std::string name = name_in(path);
  const std::string other = path.substr(0, path.size() - name.size()) + swap_ascii_case(name);
  if (other == path || is_trying_case_.exchange(true)) return;
  // Only a hint, which CaseAliases checks: two different files can have the two spellings.
  const Result<Attributes> found =
      executor_.run({.subject = other}, bound(&DirectoryOrigin::stat, other));
  if (found || failed_with(found, ENOENT)) root().note_ignores_case(found.has_value());
  executor_.tick_soon();
  is_trying_case_ = false;
}

Result<Attributes> OriginMount::stat(const std::string& path) {
  Result<Attributes> found = executor_.run({.subject = path}, bound(&DirectoryOrigin::stat, path));
  if (found) note_name(path);
  return found;
}

Result<OriginFileRef> OriginMount::open(const std::string& path, int flags) {
  return open_with_deadline(executor_, {.subject = path},
                            bound(&DirectoryOrigin::open, path, flags));
}

Result<OriginFileRef> OriginMount::create(const std::string& path, int flags, mode_t mode,
                                          Creator creator) {
  Result<OriginFileRef> made =
      open_with_deadline(executor_, options_for_creating(path, creator),
                         bound(&DirectoryOrigin::create, path, flags, mode, creator));
  if (made) note_name(path);
  return made;
}

OriginFileRef OriginMount::inherit(const std::string& path, const Notes& notes,
                                   InheritedFile file) {
  const bool is_writable = (file.first.value.flags & O_ACCMODE) != O_RDONLY;
  return with_deadline(executor_, path, origin_->inherit(notes, std::move(file)), is_writable);
}

Result<> OriginMount::make(const std::string& path, const NewNode& node, Creator creator) {
  return executor_.run(options_for_creating(path, creator),
                       bound(&DirectoryOrigin::make, path, node, creator));
}

Result<> OriginMount::link(const std::string& from, const std::string& to) {
  return executor_.run({.subject = to, .changes = true}, bound(&DirectoryOrigin::link, from, to));
}

// These two can take long: to free a large file, or for an object store to copy one.
Result<> OriginMount::remove(const std::string& path, bool is_folder) {
  return executor_.run({.subject = path, .changes = true, .is_lengthy = true},
                       bound(&DirectoryOrigin::remove, path, is_folder));
}

Result<> OriginMount::rename(const std::string& from, const std::string& to, unsigned flags) {
  return executor_.run({.subject = from, .changes = true, .is_lengthy = true},
                       bound(&DirectoryOrigin::rename, from, to, flags));
}

Result<OriginSpace> OriginMount::space(Duration trust) {
  const SteadyTime now = clock_.steady();
  if (const std::optional<OriginSpace> known = root().space_after_writes();
      known && now - space_asked_at_.load() < trust && trust > Duration())
    return *known;
  const Result<OriginSpace> found = executor_.run(
      {.subject = "/space", .patience = kPatienceForSpace}, bound(&DirectoryOrigin::space));
  if (met_outage(found)) return root().fingerprint().space;
  root().note_space(NEARFS_TRY(found));
  space_asked_at_ = now;
  return found;
}

}  // namespace nearfs::cache
