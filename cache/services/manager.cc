#include "cache/services/manager.h"

#include <thread>
#include <unordered_set>

#include "cache/services/pin_service.h"
#include "cache/services/refresher.h"
#include "cache/services/working_sets.h"

namespace nearfs::cache {
namespace {

constexpr std::chrono::milliseconds kProgressPeriod{100};
// The kernel lets go of a copy a moment after close() has returned.
constexpr std::chrono::milliseconds kBusyPatience{300};

std::unexpected<UserError> refuse_for_room(std::string_view verb, std::uint64_t needed,
                                           std::uint64_t free) {
  return refuse("cannot " + std::string(verb) + " it: that needs " + config::format_size({needed}) +
                ", and " + config::format_size({free}) +
                " is free of pins; name fewer files, unpin others, or raise cache.size");
}

UserResult<> check_ranges(const std::string& path, Inode& inode, const RangeSet& ranges) {
  const std::string name = path.empty() ? "." : printable(path);
  if (!inode.is_regular()) return refuse(name + " is not a regular file; --range is for those");
  if (ranges.empty() || ranges.ranges().back().begin >= inode.size()) {
    return refuse("a range begins beyond the end of " + name + ", which has " +
                  std::to_string(inode.size()) + " bytes");
  }
  return {};
}

// The file's tag, or as much of one as it would get. `content` may be null.
ContentTag tag_for_pinning(const ContentRef& content, const Verdict& verdict) {
  if (content) return content->current_tag();
  const config::ByteSize page =
      verdict.decision.options.page_size.value_or(config::kDefaultPageSize);
  return {.format = {static_cast<std::uint32_t>(page.bytes)}};
}

constexpr std::string_view kDiskFailed = "cannot write to the cache's disk; check that it has room";

}  // namespace

// Runs `work` on a thread of its own, so that progress is reported however long the origin takes.
UserResult<Tally> Manager::run_reporting(const Progress& progress, const Work& work) {
  SharedTally tally;
  std::stop_source stop;
  std::promise<UserResult<>> done;
  std::future<UserResult<>> outcome = done.get_future();
  TaskGroup worker(executor_, 1);
  worker.submit([&](const std::stop_token&) {
    try {
      done.set_value(work(tally, stop.get_token()));
    } catch (...) {
      done.set_exception(std::current_exception());
    }
  });
  while (outcome.wait_for(kProgressPeriod) != std::future_status::ready) {
    if (!stop.stop_requested() && !progress(tally.snapshot())) stop.request_stop();
  }
  if (stop.stop_requested()) return refuse("stopped; run it again to go on from here");
  NEARFS_TRY(outcome.get());
  return tally.snapshot();
}

UserResult<std::vector<InodeRef>> Manager::resolve_all(const Paths& paths) {
  std::vector<InodeRef> inodes;
  for (const std::string& path : paths) {
    const Result<InodeRef> inode = walker_.resolve(path);
    if (!inode) return refuse(describe_failure(path, inode.error()));
    inodes.push_back(*inode);
  }
  return inodes;
}

FileReport Manager::report_on(const std::string& path, Inode& inode) {
  FileReport report{.path = path, .size = inode.size()};
  if (!inode.is_regular()) report.kind = inode.is_folder() ? FileKind::kFolder : FileKind::kOther;
  Verdict verdict = rules_.decide({.path = path, .size = report.size});
  report.pinned_at = rules_.marks().pinned_at(path);
  report.marked_ranges = verdict.marked_ranges;
  report.decision = verdict.rules->decide({.path = path, .size = report.size});
  // The background may not have come to it yet after a rename.
  if (rules_.tell_files_apart()) enforcer_.reconsider(inode);
  if (const ContentRef content = versions_.peek_content(inode)) {
    const Residency holding = data_.residency_of(*content);
    report.level = holding.level;
    report.cached_bytes = holding.cached_bytes;
    report.disk_bytes = holding.disk_bytes;
    const ContentTag tag = content->current_tag();
    report.pinned_bytes = tag.pinned_bytes().value_or(0);
    report.pinned = tag.has_pin() && report.pinned_bytes >= tag.size;
  }
  if (const std::optional<DirtyOverlay> dirty = inode.dirty_overlay()) {
    report.is_local = dirty->is_local;
    report.is_dirty = !report.is_local;
    report.dirty_bytes = dirty->dirty_bytes;
    report.cached_bytes = std::min(report.size, report.cached_bytes + report.dirty_bytes);
    report.disk_bytes += round_up(report.dirty_bytes, kDiskBlock);
  }
  // An empty file has no data to hold.
  if (report.size == 0 && inode.is_regular()) report.pinned = verdict.decision.options.pin;
  report.rules = std::move(verdict.rules);
  return report;
}

// The regular files that the cache may hold, each once.
struct Manager::Survey {
  std::vector<FilePart> files;
  std::uint64_t unpinned_bytes = 0;  // what pinning them would add
  std::uint64_t plain_bytes = 0;     // of those, in files that are not to be compressed
};

UserResult<Manager::Survey> Manager::survey(const Paths& paths, SharedTally& tally,
                                            const std::stop_token& stop) {
  NEARFS_TRY(resolve_all(paths));
  Survey found;
  std::unordered_set<FileId> seen;
  const auto visit = [&](const std::string& path, const InodeRef& inode) {
    warmer_.warm_metadata(inode);
    if (!inode->is_regular() || !seen.insert(inode->id).second) return !stop.stop_requested();
    const std::uint64_t size = inode->attributes().version.size;
    const Verdict verdict = rules_.decide({.path = path, .size = size});
    if (!verdict.admits()) {
      tally.add(&Tally::excluded_files);
      return !stop.stop_requested();
    }
    size == 0 ? tally.add(&Tally::done_files) : found.files.push_back({path});
    tally.add(&Tally::total_files);
    tally.add(&Tally::total_bytes, size);
    const ContentRef content = versions_.peek_content(*inode);
    const std::uint64_t bytes =
        size == 0
            ? 0
            : added_pin_cost(content ? content->current_tag().pinned_bytes() : std::nullopt, size);
    found.unpinned_bytes += bytes;
    if (verdict.decision.options.compress.codec == config::Codec::kNone) found.plain_bytes += bytes;
    return !stop.stop_requested();
  };
  const auto on_error = [&](const std::string& path, Error error) {
    tally.add(&Tally::total_files);
    tally.add_failure(describe_failure(path, error));
    return !stop.stop_requested();
  };
  tally.set_counting(true);
  for (const std::string& path : paths) {
    if (!walker_.walk(path, {.visit = visit, .on_error = on_error})) return refuse("stopped");
  }
  tally.set_counting(false);
  return found;
}

// Pins are the user's word, so they are durable before the command says so.
UserResult<> Manager::save_marks() {
  rules_.outdate_verdicts();
  pins_.note_marks_changed();
  if (!store_.sync()) return refuse(std::string(kDiskFailed));
  return {};
}

UserResult<> Manager::make_durable() {
  if (!data_.flush()) return refuse(std::string(kDiskFailed));
  return {};
}

std::shared_ptr<const policy::RuleSet> Manager::rules() const { return rules_.in_force(); }

Result<FileReport> Manager::describe(const std::string& path) {
  return report_on(path, *NEARFS_TRY(walker_.resolve(path)));
}

UserResult<> Manager::list(const std::string& path, bool recursive,
                           const std::function<bool(const FileReport&)>& visit) {
  std::string first_failure;
  walker_.walk(path,
               {.recursive = recursive,
                .visit = [&](const std::string& found,
                             const InodeRef& inode) { return visit(report_on(found, *inode)); },
                .on_error =
                    [&](const std::string& failed, Error error) {
                      if (first_failure.empty()) first_failure = describe_failure(failed, error);
                      return true;
                    }});
  if (!first_failure.empty()) return refuse(first_failure);
  return {};
}

UserResult<Tally> Manager::warm(const Paths& paths, const Progress& progress) {
  return run_reporting(progress,
                       [&](SharedTally& tally, const std::stop_token& stop) -> UserResult<> {
                         const Survey found = NEARFS_TRY(survey(paths, tally, stop));
                         const std::uint64_t room = data_.room().total;
                         const std::uint64_t free = room - std::min(room, data_.pins().pinned);
                         if (found.plain_bytes > free)
                           return refuse_for_room("warm", found.plain_bytes, free);
                         warmer_.warm_files(found.files, tally, stop);
                         return make_durable();
                       });
}

UserResult<Tally> Manager::warm_names(const Paths& paths, const Progress& progress) {
  return run_reporting(progress,
                       [&](SharedTally& tally, const std::stop_token& stop) -> UserResult<> {
                         std::vector<InodeRef> found = NEARFS_TRY(resolve_all(paths));
                         const auto visit = [&](const std::string&, const InodeRef& inode) {
                           tally.add_done(0);
                           found.push_back(inode);
                           if (found.size() >= kParallelFiles)
                             warmer_.warm_names(std::exchange(found, {}));
                           return !stop.stop_requested();
                         };
                         const auto on_error = [&](const std::string& path, Error error) {
                           tally.add(&Tally::total_files);
                           tally.add_failure(describe_failure(path, error));
                           return !stop.stop_requested();
                         };
                         for (const std::string& path : paths)
                           walker_.walk(path, {.visit = visit, .on_error = on_error});
                         warmer_.warm_names(found);
                         if (!store_.sync()) return refuse(std::string(kDiskFailed));
                         return {};
                       });
}

UserResult<Tally> Manager::refresh(const Paths& paths, const Progress& progress) {
  return run_reporting(progress,
                       [&](SharedTally& tally, const std::stop_token& stop) -> UserResult<> {
                         refresher_.refresh(paths, tally, stop);
                         return {};
                       });
}

Tally Manager::export_set(const std::function<bool(const SetEntry&)>& visit) {
  return sets_.export_set(visit);
}

UserResult<Tally> Manager::warm_set(const std::vector<SetEntry>& entries,
                                    const Progress& progress) {
  return run_reporting(progress,
                       [&](SharedTally& tally, const std::stop_token& stop) -> UserResult<> {
                         const bool has_pins = sets_.restore_pins(entries);
                         if (has_pins) NEARFS_TRY(save_marks());
                         sets_.restore_data(entries, tally, stop);
                         if (has_pins) pins_.look_for_pins_soon();
                         return make_durable();
                       });
}

UserResult<Tally> Manager::pin(const Paths& paths, const Progress& progress) {
  return run_reporting(
      progress, [&](SharedTally& tally, const std::stop_token& stop) -> UserResult<> {
        const Survey found = NEARFS_TRY(survey(paths, tally, stop));
        const std::uint64_t free = data_.pins().free();
        if (found.unpinned_bytes > free) return refuse_for_room("pin", found.unpinned_bytes, free);
        for (const std::string& path : paths) {
          // A file that the rules keep out gets no mark to surprise anyone later.
          const Result<InodeRef> inode = walker_.resolve(path);
          const bool is_barred =
              inode && (*inode)->is_regular() && !rules_.decide(**inode, nullptr).admits();
          if (!is_barred) rules_.marks().pin(path);
        }
        NEARFS_TRY(save_marks());
        warmer_.warm_files(found.files, tally, stop);
        if (stop.stop_requested()) pins_.look_for_pins_soon();
        return make_durable();
      });
}

UserResult<Tally> Manager::pin_ranges(const Paths& paths, const RangeSet& ranges,
                                      const Progress& progress) {
  return run_reporting(
      progress, [&](SharedTally& tally, const std::stop_token& stop) -> UserResult<> {
        const std::vector<InodeRef> inodes = NEARFS_TRY(resolve_all(paths));
        std::vector<FilePart> files;
        std::uint64_t needed = 0;
        for (std::size_t index = 0; index < paths.size(); ++index) {
          Inode& inode = *inodes[index];
          const std::string& path = paths[index];
          NEARFS_TRY(check_ranges(path, inode, ranges));
          const Verdict verdict = rules_.decide({.path = path, .size = inode.size()});
          if (!verdict.admits()) {
            tally.add(&Tally::excluded_files);
            continue;
          }
          const ContentTag tag = tag_for_pinning(versions_.peek_content(inode), verdict);
          RangeSet parts = verdict.pinned_parts(inode.size());
          parts.add(ranges);
          needed += added_pin_cost(tag.pinned_bytes(),
                                   tag.format.whole_pages(parts, inode.size()).size());
          files.push_back({path, tag.format.whole_pages(ranges, inode.size())});
          tally.add(&Tally::total_files);
          tally.add(&Tally::total_bytes, files.back().ranges.size());
        }
        const std::uint64_t free = data_.pins().free();
        if (needed > free) return refuse_for_room("pin", needed, free);
        for (const FilePart& file : files) rules_.marks().pin_ranges(file.path, ranges);
        NEARFS_TRY(save_marks());
        warmer_.warm_files(files, tally, stop);
        if (stop.stop_requested()) pins_.look_for_pins_soon();
        return make_durable();
      });
}

UserResult<Tally> Manager::unpin(const Paths& paths, const Progress& progress) {
  return run_reporting(progress, [&](SharedTally& tally, const std::stop_token&) -> UserResult<> {
    std::vector<InodeRef> tops;
    std::string first_failure;
    for (const std::string& path : paths) {
      const bool was_marked = rules_.marks().unpin(path);
      const Result<InodeRef> inode = walker_.resolve(path);
      if (inode) tops.push_back(*inode);
      if (!inode && !was_marked && first_failure.empty())
        first_failure = describe_failure(path, inode.error());
    }
    NEARFS_TRY(save_marks());
    // Not to be stopped halfway: the marks are gone, and the files must follow.
    for (const InodeRef& top : tops) {
      enforcer_.for_each_known_file(top, [&](Inode& inode) {
        const ContentRef content = versions_.peek_content(inode);
        const std::optional<std::uint64_t> bytes =
            content ? content->current_tag().pinned_bytes() : std::nullopt;
        if (!bytes) return true;
        enforcer_.reconsider(inode, true);
        const std::optional<std::uint64_t> left = content->current_tag().pinned_bytes();
        if (left == bytes) {
          tally.add(&Tally::pinned_files);
        } else {
          tally.add_done(*bytes - std::min(*bytes, left.value_or(0)));
        }
        return true;
      });
    }
    if (!first_failure.empty()) return refuse(first_failure);
    return {};
  });
}

UserResult<Tally> Manager::evict(const Paths& paths, const Progress& progress) {
  return run_reporting(
      progress, [&](SharedTally& tally, const std::stop_token& stop) -> UserResult<> {
        const std::vector<InodeRef> tops = NEARFS_TRY(resolve_all(paths));
        // What is still on its way would otherwise arrive afterwards.
        data_.drain();
        const SteadyTime give_up_at = steady_now() + kBusyPatience;
        const auto evict_file = [&](Inode& inode) {
          const ContentRef content = versions_.peek_content(inode);
          const ContentTag tag = content ? content->current_tag() : ContentTag();
          if (tag.is_pinned() || (tag.has_pin() && tag.pinned_parts.size() >= tag.size)) {
            tally.add(&Tally::pinned_files);
            return !stop.stop_requested();
          }
          const std::uint64_t bytes = content ? data_.residency_of(*content).cached_bytes : 0;
          bool is_gone = versions_.evict(inode, content);
          while (!is_gone && steady_now() < give_up_at) {
            std::this_thread::sleep_for(kBusyPatience / 30);
            is_gone = versions_.evict(inode, content);
          }
          if (!is_gone) tally.add(&Tally::busy_files);
          const std::uint64_t left =
              content && !content->is_retired() ? data_.residency_of(*content).cached_bytes : 0;
          if (is_gone && bytes > left) tally.add_done(bytes - left);
          return !stop.stop_requested();
        };
        for (const InodeRef& top : tops) enforcer_.for_each_known_file(top, evict_file);
        data_.drain();
        return {};
      });
}

}  // namespace nearfs::cache
