// Finds rules whose tenant is not in `tenants`, and is spelled much like one that is. Thread-safe.
#pragma once

#include "config/reading/problem_log.h"
#include "config/reading/yaml_tree.h"

namespace nearfs::config {

// `root` is a valid config.
void find_tenant_slips(const YamlNode& root, ProblemLog& log);

}  // namespace nearfs::config
