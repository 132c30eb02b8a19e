// Reads what `warm --from` is given: a working set, or a plain list of paths. It starts threads.
#pragma once

#include <string>
#include <vector>

#include "tools/mounts/mount_table.h"

namespace nearfs::tools {

struct SetFile {
  std::vector<std::string> lines;     // of a working set, whose paths all lie in the mount
  std::vector<std::string> refusals;  // of the entries that do not, ready to print
};

// "-" is standard input. Refuses all of a file that is malformed.
cache::Setup<SetFile> read_set_file(const std::string& file, const MountTable& table,
                                    const Mount& mount);

}  // namespace nearfs::tools
