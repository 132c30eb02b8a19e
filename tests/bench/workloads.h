// The workloads. Each sets up its data, prints a comparison, and returns whether it met its
// targets. To add one, give it a file, a line here and a row in main.cc.
#pragma once

namespace nearfs::bench {

bool large_file_from_ssd(int rounds);
bool memory_per_page(int rounds);
bool write_back_to_ssd(int rounds);
bool partitions_among_origins(int rounds);

}  // namespace nearfs::bench
