// Spreading work that mostly computes, such as loading a long change log, over the processors.
#pragma once

#include <cstddef>
#include <functional>

namespace nearfs::cache {

// Calls `task` for 0 to count - 1, in runs of neighbours, and returns when all are done. A small
// count starts no thread.
void for_each_in_parallel(std::size_t count, const std::function<void(std::size_t)>& task);

}  // namespace nearfs::cache
