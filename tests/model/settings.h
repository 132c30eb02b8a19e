// The configs that the model test starts with and reloads.
#pragma once

#include "common/trials.h"

namespace nearfs::cache {

// Names have rules of their own, so that a rename can change a file's treatment.
config::Config seeded_config(const WriteMode& mode, std::uint32_t seed);

}  // namespace nearfs::cache
