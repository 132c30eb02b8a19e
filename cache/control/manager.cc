#include "cache/control/manager.h"

#include <future>
#include <unordered_set>

#include "cache/control/restoring.h"
#include "cache/control/walk.h"
#include "cache/control/warming.h"
#include "cache/file_system.h"

namespace nearfs::cache {
namespace {

constexpr std::chrono::milliseconds kProgressPeriod{100};
// The kernel lets go of a copy a moment after close() has returned.
constexpr std::chrono::milliseconds kBusyPatience{300};

std::string size_in_words(std::uint64_t bytes) { return config::format_size({bytes}); }

// Runs `work` on a thread of its own, so that progress is reported however long the origin takes.
Setup<Tally> run_reporting(
    const Manager::Progress& progress,
    const std::function<Setup<>(SharedTally&, const std::stop_token&)>& work) {
  SharedTally tally;
  std::stop_source stop;
  std::future<Setup<>> outcome =
      std::async(std::launch::async, [&] { return work(tally, stop.get_token()); });
  while (outcome.wait_for(kProgressPeriod) != std::future_status::ready) {
    if (!stop.stop_requested() && !progress(tally.snapshot())) stop.request_stop();
  }
  if (stop.stop_requested()) return refuse("stopped; run it again to go on from here");
  NEARFS_TRY(outcome.get());
  return tally.snapshot();
}

Setup<std::vector<InodeRef>> resolve_all(FileSystem& fs, const Manager::Paths& paths) {
  std::vector<InodeRef> inodes;
  for (const std::string& path : paths) {
    const Result<InodeRef> inode = resolve_path(fs, path);
    if (!inode) return refuse(describe_failure(path, inode.error()));
    inodes.push_back(*inode);
  }
  return inodes;
}

FileReport report_on(FileSystem& fs, const std::string& path, Inode& inode) {
  FileReport report{.path = path, .size = size_of(inode)};
  if (!inode.is_regular()) report.kind = inode.is_folder() ? FileKind::kFolder : FileKind::kOther;
  Verdict verdict = fs.rules.decide({.path = path, .size = report.size});
  report.pinned_at = fs.rules.marks().pinned_at(path);
  report.decision = verdict.rules->decide({.path = path, .size = report.size});
  // The background may not have come to it yet after a rename.
  if (fs.rules.tell_files_apart()) fs.enforcer.reconsider(inode);
  if (const ContentRef content = fs.versions.peek_content(inode)) {
    const Holding holding = fs.data.holding_of(*content);
    report.level = holding.level;
    report.cached_bytes = holding.cached_bytes;
    report.disk_bytes = holding.disk_bytes;
    report.pinned = DataCache::is_pinned(*content);
  }
  if (const std::scoped_lock lock(inode.mutex); inode.dirty) {
    report.is_local = inode.dirty->is_local;
    report.is_dirty = !report.is_local;
    report.dirty_bytes = inode.dirty->dirty_bytes;
    report.cached_bytes = std::min(report.size, report.cached_bytes + report.dirty_bytes);
    report.disk_bytes += round_up(report.dirty_bytes, kDiskBlock);
  }
  // An empty file has no data to hold.
  if (report.size == 0 && inode.is_regular()) report.pinned = verdict.decision.treatment.pin;
  report.rules = std::move(verdict.rules);
  return report;
}

// The regular files that the cache may hold, each once.
struct Survey {
  std::vector<std::string> paths;
  std::uint64_t unpinned_bytes = 0;  // what pinning them would add
  std::uint64_t plain_bytes = 0;     // of those, in files that are not to be compressed
};

Setup<Survey> survey(FileSystem& fs, const Manager::Paths& paths, SharedTally& tally,
                     const std::stop_token& stop) {
  NEARFS_TRY(resolve_all(fs, paths));
  Survey found;
  std::unordered_set<FileId> seen;
  const auto visit = [&](const std::string& path, const InodeRef& inode) {
    if (!inode->is_regular() || !seen.insert(inode->id).second) return !stop.stop_requested();
    const std::uint64_t size = attributes_of(*inode).version.size;
    const Verdict verdict = fs.rules.decide({.path = path, .size = size});
    if (!verdict.admits()) {
      tally.add(&Tally::excluded_files);
      return !stop.stop_requested();
    }
    size == 0 ? tally.add(&Tally::done_files) : found.paths.push_back(path);
    tally.add(&Tally::total_files);
    tally.add(&Tally::total_bytes, size);
    const ContentRef content = fs.versions.peek_content(*inode);
    const std::uint64_t bytes =
        size == 0 || (content && DataCache::is_pinned(*content)) ? 0 : pin_cost(size);
    found.unpinned_bytes += bytes;
    if (verdict.decision.treatment.compress.codec == config::Codec::kNone)
      found.plain_bytes += bytes;
    return !stop.stop_requested();
  };
  const auto on_error = [&](const std::string& path, Errno error) {
    tally.add(&Tally::total_files);
    tally.add_failure(describe_failure(path, error));
    return !stop.stop_requested();
  };
  tally.set_counting(true);
  for (const std::string& path : paths) {
    if (!walk(fs, path, {.visit = visit, .on_error = on_error})) return refuse("stopped");
  }
  tally.set_counting(false);
  return found;
}

std::unexpected<Refusal> refuse_for_room(std::string_view verb, std::uint64_t needed,
                                         std::uint64_t free) {
  return refuse("cannot " + std::string(verb) + " it: that needs " + size_in_words(needed) +
                ", and " + size_in_words(free) +
                " is free of pins; name fewer files, unpin others, or raise cache.size");
}

constexpr std::string_view kDiskFailed = "cannot write to the cache's disk; check that it has room";

// Pins are the user's word, so they are durable before the command says so.
Setup<> save_marks(FileSystem& fs) {
  fs.rules.outdate_verdicts();
  if (!fs.tags.sync()) return refuse(std::string(kDiskFailed));
  return {};
}

Setup<> make_durable(FileSystem& fs) {
  if (!fs.data.flush()) return refuse(std::string(kDiskFailed));
  return {};
}

}  // namespace

std::shared_ptr<const policy::RuleSet> Manager::rules() const { return fs_.rules.in_force(); }

Result<FileReport> Manager::describe(const std::string& path) {
  return report_on(fs_, path, *NEARFS_TRY(resolve_path(fs_, path)));
}

Setup<> Manager::list(const std::string& path, bool recursive,
                      const std::function<bool(const FileReport&)>& visit) {
  std::string first_failure;
  walk(fs_, path,
       {.recursive = recursive,
        .visit = [&](const std::string& found,
                     const InodeRef& inode) { return visit(report_on(fs_, found, *inode)); },
        .on_error =
            [&](const std::string& failed, Errno error) {
              if (first_failure.empty()) first_failure = describe_failure(failed, error);
              return true;
            }});
  if (!first_failure.empty()) return refuse(first_failure);
  return {};
}

Setup<Tally> Manager::warm(const Paths& paths, const Progress& progress) {
  return run_reporting(progress, [&](SharedTally& tally, const std::stop_token& stop) -> Setup<> {
    const Survey found = NEARFS_TRY(survey(fs_, paths, tally, stop));
    const std::uint64_t room = fs_.data.room().total;
    const std::uint64_t free = room - std::min(room, fs_.data.pins().pinned);
    if (found.plain_bytes > free) return refuse_for_room("warm", found.plain_bytes, free);
    warm_files(fs_, found.paths, tally, stop);
    return make_durable(fs_);
  });
}

Tally Manager::export_set(const std::function<bool(const SetEntry&)>& visit) {
  using enum SetEntry::Kind;
  for (const auto& [path, pins] : fs_.rules.marks().all()) {
    if (!visit({.kind = pins ? kPin : kUnpin, .path = path})) return {};
  }
  std::unordered_set<FileId> files;
  std::uint64_t bytes = 0;
  for (RankedData& data : fs_.data.ranked(fs_.inodes.partition())) {
    const InodeRef inode = fs_.inodes.find(data.file);
    Result<std::string> path =
        inode && !is_local(*inode) ? fs_.names.path_of(*inode) : fail(ENOENT);
    if (!path) continue;
    files.insert(data.file);
    bytes += std::min(data.ranges.size(), size_of(*inode));
    if (!visit({data.is_pinned ? kPinnedData : kData, std::move(*path), std::move(data.ranges)}))
      break;
  }
  return {.total_files = files.size(), .total_bytes = bytes};
}

Setup<Tally> Manager::warm_set(const std::vector<SetEntry>& entries, const Progress& progress) {
  return run_reporting(progress, [&](SharedTally& tally, const std::stop_token& stop) -> Setup<> {
    const bool has_pins = restore_pins(fs_, entries);
    if (has_pins) NEARFS_TRY(save_marks(fs_));
    restore_data(fs_, entries, tally, stop);
    if (has_pins) fs_.steward.look_for_pins_soon();
    return make_durable(fs_);
  });
}

Setup<Tally> Manager::pin(const Paths& paths, const Progress& progress) {
  return run_reporting(progress, [&](SharedTally& tally, const std::stop_token& stop) -> Setup<> {
    const Survey found = NEARFS_TRY(survey(fs_, paths, tally, stop));
    const std::uint64_t free = fs_.data.pins().free();
    if (found.unpinned_bytes > free) return refuse_for_room("pin", found.unpinned_bytes, free);
    for (const std::string& path : paths) {
      // A file that the rules keep out gets no mark to surprise anyone later.
      const Result<InodeRef> inode = resolve_path(fs_, path);
      const bool is_barred =
          inode && (*inode)->is_regular() && !fs_.rules.decide(**inode, nullptr).admits();
      if (!is_barred) fs_.rules.marks().pin(path);
    }
    NEARFS_TRY(save_marks(fs_));
    warm_files(fs_, found.paths, tally, stop);
    if (stop.stop_requested()) fs_.steward.look_for_pins_soon();
    return make_durable(fs_);
  });
}

Setup<Tally> Manager::unpin(const Paths& paths, const Progress& progress) {
  return run_reporting(progress, [&](SharedTally& tally, const std::stop_token&) -> Setup<> {
    std::vector<InodeRef> tops;
    std::string first_failure;
    for (const std::string& path : paths) {
      const bool was_marked = fs_.rules.marks().unpin(path);
      const Result<InodeRef> inode = resolve_path(fs_, path);
      if (inode) tops.push_back(*inode);
      if (!inode && !was_marked && first_failure.empty())
        first_failure = describe_failure(path, inode.error());
    }
    NEARFS_TRY(save_marks(fs_));
    // Not to be stopped halfway: the marks are gone, and the files must follow.
    for (const InodeRef& top : tops) {
      fs_.enforcer.for_each_known_file(top, [&](Inode& inode) {
        const ContentRef content = fs_.versions.peek_content(inode);
        if (!content || !DataCache::is_pinned(*content)) return true;
        fs_.enforcer.reconsider(inode, true);
        if (DataCache::is_pinned(*content)) {
          tally.add(&Tally::pinned_files);
        } else {
          tally.add_done(attributes_of(inode).version.size);
        }
        return true;
      });
    }
    if (!first_failure.empty()) return refuse(first_failure);
    return {};
  });
}

Setup<Tally> Manager::evict(const Paths& paths, const Progress& progress) {
  return run_reporting(progress, [&](SharedTally& tally, const std::stop_token& stop) -> Setup<> {
    const std::vector<InodeRef> tops = NEARFS_TRY(resolve_all(fs_, paths));
    // What is still on its way would otherwise arrive afterwards.
    fs_.data.drain();
    const SteadyTime give_up_at = steady_now() + kBusyPatience;
    const auto evict_file = [&](Inode& inode) {
      const ContentRef content = fs_.versions.peek_content(inode);
      if (content && DataCache::is_pinned(*content)) {
        tally.add(&Tally::pinned_files);
        return !stop.stop_requested();
      }
      const std::uint64_t bytes = content ? fs_.data.holding_of(*content).cached_bytes : 0;
      bool is_gone = fs_.versions.evict(inode, content);
      while (!is_gone && steady_now() < give_up_at) {
        std::this_thread::sleep_for(kBusyPatience / 30);
        is_gone = fs_.versions.evict(inode, content);
      }
      if (!is_gone) tally.add(&Tally::busy_files);
      if (is_gone && bytes > 0) tally.add_done(bytes);
      return !stop.stop_requested();
    };
    for (const InodeRef& top : tops) fs_.enforcer.for_each_known_file(top, evict_file);
    fs_.data.drain();
    return {};
  });
}

}  // namespace nearfs::cache
