#include "tools/metrics/catalog.h"

namespace nearfs::tools {
namespace {

void add_space_metrics(const MetricWriter& out, const cache::Status& status) {
  out.add("capacity_bytes", "The limit on the cache's size.", status.capacity_bytes);
  out.add("used_bytes", "The levels, the metadata, and dirty and local data.", status.used_bytes);
  out.add("metadata_bytes", "Tags, attributes and listings.", status.metadata_bytes);
  out.add("staged_bytes", "In memory, on the way to the cache disk.", status.staged_bytes);
  out.add("pinned_bytes", "The sizes of the pinned files.", status.pinned_bytes);
  out.add("pinnable_bytes", "The most that can be pinned.", status.pinnable_bytes);
  out.add("unpinned_for_room_bytes", "Files that should be pinned and do not fit.",
          status.unpinned_for_room_bytes);
  for (const auto& [name, level] :
       {std::pair("file", status.file_level), std::pair("block", status.block_level)}) {
    const MetricWriter of_level = out.with("level", name);
    of_level.add("level_used_bytes", "What a level holds.", level.used_bytes);
    of_level.add("level_items", "The files or pages that a level holds.", level.items);
  }
  const cache::WriteBackStatus& writes = status.write_back;
  out.add("unsent_disk_bytes", "What dirty and local data take on the cache disk.",
          writes.disk_bytes);
  out.add("write_space_bytes", "The limit on dirty data.", writes.write_space_bytes);
  out.add("stranded_files", "Dirty files that only nearfs recover can reach.",
          writes.stranded_files);
}

void add_traffic_metrics(const MetricWriter& out, const cache::Traffic& traffic) {
  out.add("read_opens_total", "Opens for reading of files that are not empty.", traffic.read_opens);
  out.add("cached_opens_total", "Opens for reading that found the whole file cached.",
          traffic.cached_opens);
  out.add("hit_bytes_total", "Served by the daemon from the cache.", traffic.hit_bytes);
  out.add("miss_bytes_total", "Served by the daemon from the origin or the shared level.",
          traffic.miss_bytes);
  out.add("origin_read_bytes_total", "Read from the origins.", traffic.origin_read_bytes);
  out.add("origin_written_bytes_total", "Written to the origins.", traffic.origin_written_bytes);
  out.add("origin_calls_total", "Calls to the origins.", traffic.origin_calls);
  out.add("evictions_total", "Items dropped to make room.", traffic.evictions);
  out.add("skipped_pages_total", "Pages not cached, for lack of room or staging memory.",
          traffic.skipped_pages);
  out.add("compression_attempts_total", "Pages that were compressed, whether or not they shrank.",
          traffic.compression_attempts);
  out.add("moved_bytes_total", "Rewritten to free the chunks that they were in.",
          traffic.moved_bytes);
  out.add("files_moved_up_total", "Files that went from the block level to the file level.",
          traffic.files_moved_up);
  out.add("damaged_pages_total", "Pages that failed their checksum or could not be read.",
          traffic.damaged_pages);
  out.add("cache_resets_total", "Times that the tags were damaged and the cache started afresh.",
          traffic.cache_resets);
}

void add_shared_metrics(const MetricWriter& out, const cache::Status& status) {
  if (status.shared_servers.empty()) return;
  const cache::Traffic& traffic = status.traffic;
  out.add("shared_hits_total", "Blocks that the shared level had.", traffic.shared_hits);
  out.add("shared_hit_bytes_total", "Taken from the shared level.", traffic.shared_hit_bytes);
  out.add("shared_misses_total", "Blocks that the shared level lacked.", traffic.shared_misses);
  out.add("shared_miss_bytes_total", "Lacking at the shared level, and read from the origin.",
          traffic.shared_miss_bytes);
  out.add("shared_published_bytes_total", "Put into the shared level.",
          traffic.shared_published_bytes);
  out.add("shared_rejected_total", "Values that were altered, or of another file.",
          traffic.shared_rejected);
  out.add("shared_errors_total", "Times that a server was left out, or declined data.",
          traffic.shared_errors);
  for (const cache::SharedServerStatus& server : status.shared_servers) {
    out.with("server", server.address)
        .add_flag("shared_server_online", "Whether a memcached server is in use.",
                  server.is_online);
  }
}

void add_write_back_metrics(const MetricWriter& out, const cache::WriteBackStatus& writes) {
  out.add("dirty_bytes", "Data that the origin has yet to get.", writes.dirty_bytes);
  out.add("dirty_files", "Files with changes that the origin has yet to get.", writes.dirty_files);
  out.add("dirty_limit_bytes", "This origin's part of the write space.", writes.limit_bytes);
  out.add("local_bytes", "Data that lives only in the cache.", writes.local_bytes);
  out.add("local_files", "Files that live only in the cache.", writes.local_files);
  out.add("destages_in_flight", "Destages under way.", writes.destages_in_flight);
  out.add("destage_limit", "How many destages may be under way.", writes.destage_limit);
  out.add("waiting_writers", "Writes that wait for room.", writes.waiting_writers);
  out.add("destaged_bytes_total", "Dirty data sent to the origin.", writes.destaged_bytes);
  out.add("failing_files", "Files whose last destage failed.", writes.failing_files);
  out.add("conflicts_total", "Files that changed at the origin while they were dirty.",
          writes.conflict_count);
  for (const char* pace : {"idle", "trickle", "brisk", "full"}) {
    out.with("pace", pace)
        .add_flag("destage_pace", "1 for the pace in force.", writes.pace == pace);
  }
}

}  // namespace

void add_status_metrics(Metrics& metrics, std::span<const MountStatus> mounts) {
  if (mounts.empty()) return;
  const MetricWriter of_cache(metrics);
  add_space_metrics(of_cache, mounts.front().cache);
  add_traffic_metrics(of_cache, mounts.front().cache.traffic);
  add_shared_metrics(of_cache, mounts.front().cache);
  for (const MountStatus& mount : mounts) {
    const MetricWriter out = of_cache.with("mountpoint", mount.mountpoint.native());
    out.add_flag("origin_online", "Whether the origin answers.", mount.cache.origin_online);
    out.add_flag("passthrough_available", "Whether the kernel can read cached files by itself.",
                 mount.passthrough.available);
    out.add("passthrough_opens_total", "Opens handed to the kernel.", mount.passthrough.opens);
    out.add("passthrough_bytes_total", "The sizes of the files handed to the kernel.",
            mount.passthrough.bytes);
    add_write_back_metrics(out, mount.cache.write_back);
  }
}

}  // namespace nearfs::tools
