// The modes of an SMB mount without Unix extensions, which come from its options. Plain values.
#pragma once

#include <sys/types.h>

#include <optional>
#include <string_view>

namespace nearfs::cache {

struct FixedModes {
  // Nothing if a mount with these options keeps a mode for each file.
  static std::optional<FixedModes> of_mount(std::string_view options);

  // What it shows for a file that was given `mode`, with its type. The server keeps only whether a
  // regular file can be written.
  mode_t shown_for(mode_t mode) const;

  mode_t file = 0;
  mode_t folder = 0;
};

}  // namespace nearfs::cache
