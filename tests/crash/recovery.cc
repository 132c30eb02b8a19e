#include "recovery.h"

#include <set>
#include <thread>

#include "cache/base/disk.h"
#include "tests/support/process.h"

namespace nearfs::cache {
namespace {

// What the kernel would read by itself, of the files that it is given.
Tree kernel_copies(DrivenCache& driven) {
  // The first offer starts a check in the background. A copy that takes longer is only left out.
  constexpr int kOffers = 4;
  Tree copies;
  for (int offer = 0; offer < kOffers; ++offer) {
    for (const std::string& path : driven.walk()) {
      if (copies.contains(path) || S_ISDIR(driven.stat(path).mode)) continue;
      const std::unique_ptr<OpenFile> file = driven.open(path, O_RDONLY);
      if (const auto copy = file->kernel_copy()) copies[path] = DrivenCache::read(*copy);
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
  return copies;
}

// The data files that no tag knows.
std::string orphans(MetadataStore& tags, const std::filesystem::path& folder) {
  std::set<ContentId> contents;
  for (const KeyKind kind : {KeyKind::kContent, KeyKind::kGarbage}) {
    tags.scan(row_key(kind), [&](const Row& row) {
      contents.insert(tags.decode_row<ContentTag>(row.value).value().id);
      return true;
    });
  }
  std::string found;
  for_each_data_file(folder / "files", [&](const std::filesystem::path& path, std::uint64_t id) {
    if (is_regular_file(path) && !contents.contains(ContentId{id})) found += " " + path.native();
  });
  for_each_data_file(folder / "chunks", [&](const std::filesystem::path& path, std::uint64_t id) {
    if (!tags.has_prefix(row_key(KeyKind::kSlot, id))) found += " " + path.native();
  });
  return found;
}

void demand_tidy(DrivenCache& driven, const std::filesystem::path& folder) {
  std::string left;
  // Work in the background can be between a file and its tag.
  const bool is_tidy = test::eventually(
      [&] {
        driven.parts().data.cache.drain();
        left = orphans(driven.parts().store, folder);
        return left.empty();
      },
      std::chrono::seconds(5));
  demand(is_tidy, "no tag knows" + left);
  demand(test::disk_usage(folder) <= driven.cache().status().capacity_bytes,
         "the cache takes more than its size");
}

void demand_synced_mtimes(DrivenCache& driven, const Ledger::Names& names,
                          const CrashNotes& notes) {
  for (const auto& [path, file] : names) {
    const std::optional<FileTime> wanted = file ? notes.synced_mtimes.at(*file) : std::nullopt;
    demand(!wanted || driven.stat(path).version.modified == wanted,
           path + " has lost the mtime that was synced");
  }
}

}  // namespace

void check_recovery(DrivenCache& driven, const CacheOptions& options, const WriteMode& mode,
                    const Ledger& ledger, CrashNotes& notes) {
  notes.journals += driven.parts().dirty.all().size();
  driven.demand_no_trouble();
  demand_tidy(driven, options.dir);
  // Before any read, which would find the damage and remove it.
  const Tree copies = kernel_copies(driven);
  const Tree recovered = driven.tree();
  const Ledger::Names names = ledger.demand_allows(recovered);
  demand_synced_mtimes(driven, names, notes);
  for (const auto& [path, bytes] : copies) {
    demand_same_bytes(*bytes, recovered.at(path).value(), "the kernel's copy of " + path);
  }
  const Traffic traffic = driven.cache().status().traffic;
  notes.hit_bytes += traffic.hit_bytes;
  notes.damaged_pages += traffic.damaged_pages;
  notes.kernel_copies += copies.size();

  driven.destage();
  must(driven.cache().flush());
  demand_synced_mtimes(driven, names, notes);
  const Tree at_origin = tree_of(options.origins[0].path);
  if (mode.origin == Reaches::kNever) demand_no_new_bytes(at_origin, ledger.start());
  if (!mode.has_local_files()) {
    demand_same_tree(at_origin, recovered, "the origin");
    driven.demand_times_of_origin();
  }
  // Now from what was fetched again, beside what was kept.
  for (const auto& [path, bytes] : kernel_copies(driven)) {
    demand_same_bytes(*bytes, recovered.at(path).value(), "the kernel's new copy of " + path);
  }
  demand_same_tree(driven.tree(), recovered, "the healed cache");
  demand_tidy(driven, options.dir);
}

}  // namespace nearfs::cache
