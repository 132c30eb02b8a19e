// The work that is timed. A job gets its subject's path under a contestant, and throws unless it
// moved as much data as it should.
#pragma once

#include <filesystem>
#include <functional>

#include "data.h"

namespace nearfs::bench {

using Job = std::function<void(const std::filesystem::path&, const Data&)>;

// Each reader opens the file, and reads a stretch of its own in pieces of 1 MiB.
Job stream_with(std::size_t readers);
// Each reader takes a run of the tree's files, whose names it knows.
Job read_tree_with(std::size_t readers);
void read_at_random(const std::filesystem::path& file, const Data& data);
void tar_tree(const std::filesystem::path& tree, const Data& data);
void find_in_tree(const std::filesystem::path& tree, const Data& data);
void untar_tree(const std::filesystem::path& output, const Data& data);
void write_and_fsync(const std::filesystem::path& output, const Data& data);

}  // namespace nearfs::bench
