#include "rows.h"

namespace nearfs::bench {

std::vector<Row> all_rows() {
  using enum Start;
  using enum Subject;
  using enum Row::Mounting;
  const Job stream = stream_with(1);
  const Target beat_rclone{"rclone", 1.0 / 3};
  return {
      {"cold-large", kCold, kLarge, stream, Target{"link", 1 / 0.9}},
      {"cold-tree", kCold, kTree, tar_tree, Target{"origin", 1.0 / 4}},
      {"ssd-large", kSsd, kLarge, stream, Target{"disk", 1.1}},
      {"ssd-random", kSsd, kLarge, read_at_random, Target{"disk", 1.15}},
      {"ssd-tree", kSsd, kTree, tar_tree, Target{"disk", 2}},
      {"memory-large", kMemory, kLarge, stream, Target{"disk", 1.1}},
      {"memory-tree", kMemory, kTree, tar_tree, Target{"disk", 1.5}},
      {"write-through", kCold, kOutput, write_and_fsync, Target{"origin", 1.05}},

      {"no-passthrough-large", kSsd, kLarge, stream, Target{"disk", 1.5}, "", kNoPassthrough},
      {"skip-opens-memory-tree", kMemory, kTree, tar_tree, Target{"disk", 1.5}, "", kSkippingOpens},
      {"skip-opens-ssd-tree", kSsd, kTree, tar_tree, Target{"disk", 2}, "serve_stale: 1h",
       kSkippingOpens},
      {"unprivileged-large", kSsd, kLarge, stream, Target{"disk", 2}, "", kUnprivileged},
      {"unprivileged-tree", kSsd, kTree, tar_tree, beat_rclone, "", kUnprivileged},
      {"unprivileged-random", kSsd, kLarge, read_at_random, {}, "", kUnprivileged},
      {"block-large", kSsd, kLarge, stream, beat_rclone, "cache: block"},
      {"block-tree", kSsd, kTree, tar_tree, beat_rclone, "cache: block"},
      {"block-random", kSsd, kLarge, read_at_random, {}, "cache: block"},
      {"lz4-large", kSsd, kText, stream, beat_rclone, "compress: lz4"},
      {"lz4-tree", kSsd, kTree, tar_tree, beat_rclone, "compress: lz4"},

      {"ssd-tree-trusted", kSsd, kTree, tar_tree, {}, "revalidate: 1h"},
      {"ssd-tree-stale", kSsd, kTree, tar_tree, {}, "serve_stale: 1h"},
      {"ssd-find", kSsd, kTree, find_in_tree},
      {"memory-find", kMemory, kTree, find_in_tree},
      {"untar-through", kCold, kOutput, untar_tree},
      {"untar-back", kCold, kOutput, untar_tree, {}, "write: back"},
      {"ssd-large-16", kSsd, kLarge, stream_with(16)},
      {"ssd-tree-16", kSsd, kTree, read_tree_with(16)},

      // These show what the origin can give, and so that it is not the limit of the cold rows.
      {"cold-large-8", kCold, kLarge, stream_with(8)},
      {"cold-tree-32", kCold, kTree, read_tree_with(32)},
  };
}

}  // namespace nearfs::bench
