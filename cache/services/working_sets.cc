#include "cache/services/working_sets.h"

#include <ranges>
#include <unordered_set>

namespace nearfs::cache {
namespace {

// How far a cache is filled that cannot take the whole set. A full one would evict what came first,
// which is the hottest.
constexpr std::uint64_t kPercentFilled = 90;

bool is_gone(Error error) { return error.is_any_of({ENOENT, ENOTDIR}); }

bool is_data(const SetEntry& entry) {
  return entry.kind == SetEntry::Kind::kData || entry.kind == SetEntry::Kind::kPinnedData;
}

struct Candidate {
  FilePart part;
  FileId file{};
  std::uint64_t bytes = 0;
  bool takes_room = true;  // a pinned file has its room already
  bool is_pinned = false;
  bool is_compressed = false;

  std::uint64_t cost() const { return takes_room ? pin_cost(bytes) : 0; }
};

}  // namespace

// One run of restore_data().
class WorkingSets::Restoration {
 public:
  Restoration(WorkingSets& sets, SharedTally& tally, std::stop_token stop)
      : sets_(sets), tally_(tally), stop_(std::move(stop)) {}

  void survey(std::span<const SetEntry> entries) {
    tally_.set_counting(true);
    // In batches, since what the lookups learn is trusted only for a while.
    constexpr std::size_t kLookupsAtOnce = 512;
    TaskGroup pool(sets_.executor_, kParallelFiles);
    while (!entries.empty() && !stop_.stop_requested()) {
      const std::span<const SetEntry> batch =
          entries.first(std::min(entries.size(), kLookupsAtOnce));
      entries = entries.subspan(batch.size());
      std::vector<Result<InodeRef>> found(batch.size());
      pool.for_each(batch.size(), kParallelFiles, [&](std::size_t index) {
        if (is_data(batch[index]) && !stop_.stop_requested())
          found[index] = sets_.walker_.resolve(batch[index].path);
      });
      for (std::size_t index = 0; index < batch.size(); ++index)
        take_entry(batch[index], found[index]);
    }
    tally_.set_counting(false);
  }

  void fetch() {
    const std::uint64_t total = sets_.data_.room().total;
    room_ = total - std::min(total, sets_.data_.pins().pinned);
    pin_room_ = sets_.data_.pins().free();
    std::uint64_t needed = 0;
    for (const Candidate& candidate : candidates_) needed += candidate.cost();
    if (needed > room_) room_ = room_ / 100 * kPercentFilled;

    for (std::span<Candidate> left = candidates_; !left.empty() && !stop_.stop_requested();)
      left = fetch_what_fits(left);
    // Coldest first, so that the hottest are the last to be evicted.
    for (const Candidate* const candidate : fetched_ | std::views::reverse) {
      const ContentRef content = content_of(*candidate);
      if (content && content->is_complete() && !stop_.stop_requested())
        sets_.placer_.favour(content);
    }
    for (const FileId file : unfitted_)
      tally_.add(&Tally::unfitted_files, counted_.contains(file) ? 0 : 1);
  }

 private:
  void take_entry(const SetEntry& entry, const Result<InodeRef>& found) {
    const auto on_error = [&](const std::string& path, Error error) {
      if (!noted_.insert(path).second) return true;
      tally_.add(is_gone(error) ? &Tally::missing_files : &Tally::total_files);
      if (!is_gone(error)) tally_.add_failure(describe_failure(path, error));
      return !stop_.stop_requested();
    };
    const auto visit = [&](const std::string& path, const InodeRef& inode) {
      if (inode->is_regular()) take_file(path, *inode, entry.ranges);
      return !stop_.stop_requested();
    };
    if (!found) {
      on_error(entry.path, found.error());
    } else if (*found && (*found)->is_folder()) {
      sets_.walker_.walk(entry.path, {.visit = visit, .on_error = on_error});
    } else if (*found) {
      visit(entry.path, *found);
    }
  }

  void take_file(const std::string& path, Inode& inode, const RangeSet& ranges) {
    const std::uint64_t size = inode.attributes().version.size;
    const Verdict verdict = sets_.rules_.decide({.path = path, .size = size});
    if (!verdict.admits()) {
      if (noted_.insert(path).second) tally_.add(&Tally::excluded_files);
      return;
    }
    Candidate candidate{.part = {path, ranges}, .file = inode.id};
    if (verdict.decision.options.pin) candidate.part.ranges = RangeSet(kWholeFile);
    candidate.part.ranges.remove({size, UINT64_MAX});
    candidate.bytes = candidate.part.ranges.size();
    if (whole_.contains(inode.id) || (candidate.bytes == 0 && size > 0)) return;
    if (candidate.bytes == size) whole_.insert(inode.id);
    const ContentRef content = sets_.versions_.peek_content(inode);
    candidate.takes_room = size > 0 && !(content && content->is_pinned());
    candidate.is_pinned = verdict.decision.options.pin;
    candidate.is_compressed = verdict.decision.options.compress.codec != config::Codec::kNone;
    candidates_.push_back(std::move(candidate));
  }

  // Returns the rest, which may fit once it is known how well those that were fetched compress.
  std::span<Candidate> fetch_what_fits(std::span<Candidate> left) {
    std::vector<const Candidate*> batch;
    std::vector<FilePart> parts;
    bool may_gain_room = false;
    for (; !left.empty(); left = left.subspan(1)) {
      Candidate& next = left.front();
      if (next.cost() > room_ && may_gain_room) break;
      if (next.cost() > (next.is_pinned ? std::min(room_, pin_room_) : room_)) {
        note_unfitted(next);
        continue;
      }
      room_ -= next.cost();
      if (next.is_pinned) pin_room_ -= next.cost();
      may_gain_room = may_gain_room || next.is_compressed;
      next.part.counts_as_file = counted_.insert(next.file).second;
      tally_.add(&Tally::total_files, next.part.counts_as_file ? 1 : 0);
      tally_.add(&Tally::total_bytes, next.bytes);
      if (next.part.counts_as_file) fetched_.push_back(&next);
      batch.push_back(&next);
      parts.push_back(next.part);
    }
    for (const std::size_t place : sets_.warmer_.warm_parts(parts, tally_, stop_)) {
      const Candidate& lost = *batch[place];
      note_unfitted(lost);
      tally_.take_back(lost.part.counts_as_file ? 1 : 0, lost.bytes);
      if (lost.part.counts_as_file) counted_.erase(lost.file);
    }
    for (const Candidate* const candidate : batch) room_ += saved_by_compression(*candidate);
    return left;
  }

  void note_unfitted(const Candidate& candidate) {
    unfitted_.insert(candidate.file);
    tally_.add(&Tally::unfitted_bytes, candidate.bytes);
  }

  ContentRef content_of(const Candidate& candidate) {
    const InodeRef inode = sets_.inodes_.find(candidate.file);
    return inode ? sets_.versions_.peek_content(*inode) : nullptr;
  }

  std::uint64_t saved_by_compression(const Candidate& candidate) {
    const ContentRef content =
        candidate.is_compressed && candidate.takes_room ? content_of(candidate) : nullptr;
    if (!content || content->is_pinned()) return 0;
    const Residency holding = sets_.data_.residency_of(*content);
    if (holding.disk_bytes >= holding.cached_bytes) return 0;
    const double kept =
        static_cast<double>(holding.disk_bytes) / static_cast<double>(holding.cached_bytes);
    return static_cast<std::uint64_t>(static_cast<double>(candidate.bytes) * (1 - kept));
  }

  WorkingSets& sets_;
  SharedTally& tally_;
  const std::stop_token stop_;
  std::vector<Candidate> candidates_;
  std::vector<const Candidate*> fetched_;  // the first of each file
  std::uint64_t room_ = 0;
  std::uint64_t pin_room_ = 0;
  std::unordered_set<std::string> noted_;  // paths counted as missing, failed or excluded
  std::unordered_set<FileId> whole_;
  std::unordered_set<FileId> counted_;
  std::unordered_set<FileId> unfitted_;
};

Tally WorkingSets::export_set(const std::function<bool(const SetEntry&)>& visit) {
  using enum SetEntry::Kind;
  for (const auto& [path, mark] : rules_.marks().all()) {
    if (!mark.only_adds_ranges && !visit({.kind = mark.pins ? kPin : kUnpin, .path = path}))
      return {};
    if (!mark.pins && !mark.ranges.empty() && !visit({kPin, path, mark.ranges})) return {};
  }
  std::unordered_set<FileId> files;
  std::uint64_t bytes = 0;
  for (RankedData& data : data_.ranked(inodes_.partition())) {
    const InodeRef inode = inodes_.find(data.file);
    Result<std::string> path = inode && !inode->is_local() ? paths_.shown(*inode) : fail(ENOENT);
    if (!path) continue;
    files.insert(data.file);
    bytes += std::min(data.ranges.size(), inode->size());
    if (!visit({data.is_pinned ? kPinnedData : kData, std::move(*path), std::move(data.ranges)}))
      break;
  }
  return {.total_files = files.size(), .total_bytes = bytes};
}

bool WorkingSets::restore_pins(std::span<const SetEntry> entries) {
  bool has_any = false;
  for (const SetEntry& entry : entries) {
    if (is_data(entry)) continue;
    if (entry.kind == SetEntry::Kind::kPin) {
      // After another error it may well be there, and is looked for again in the background.
      if (says_name_is_gone(walker_.resolve(entry.path))) continue;
      entry.ranges.covers(kWholeFile) ? rules_.marks().pin(entry.path)
                                      : rules_.marks().pin_ranges(entry.path, entry.ranges);
      has_any = true;
    } else if (rules_.marks().pinned_at(entry.path)) {
      rules_.marks().unpin(entry.path);
      has_any = true;
    }
  }
  return has_any;
}

void WorkingSets::restore_data(std::span<const SetEntry> entries, SharedTally& tally,
                               const std::stop_token& stop) {
  Restoration restoration(*this, tally, stop);
  restoration.survey(entries);
  restoration.fetch();
}

}  // namespace nearfs::cache
