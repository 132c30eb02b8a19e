// The parameters that several commands share. Plain values.
#pragma once

#include "tools/cli/command.h"
#include "tools/mounts/config_source.h"

namespace nearfs::tools {

inline Parameter json_flag() {
  return {.kind = Parameter::Kind::kFlag, .name = "--json", .help = "Print JSON"};
}

inline Parameter mountpoint_operand() {
  return {.kind = Parameter::Kind::kOperand,
          .name = "MOUNTPOINT",
          .help = "The mountpoint, or any path inside it"};
}

// These three choose a mount's settings.
Parameter cache_dir_option();
Parameter size_option();
Parameter config_option();
cache::Setup<ConfigSource> config_source_from(const Arguments& arguments);

}  // namespace nearfs::tools
