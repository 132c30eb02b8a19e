// A mirror that has missed a mount of its cache may hold journals that have been destaged since.
// So the two folders share a random word, which changes whenever the cache goes without it.
#pragma once

#include <filesystem>

#include "cache/base/result.h"

namespace nearfs::cache {

// `mirror_dir` is empty if there is none. Moves the journals of an outdated mirror aside. A cache
// that has no word is new, and takes the mirror's journals.
Setup<> pair_with_mirror(const std::filesystem::path& cache_dir,
                         const std::filesystem::path& mirror_dir);

}  // namespace nearfs::cache
