// The keys under `monitoring`.
#pragma once

#include "config/config.h"
#include "config/reading/reader.h"

namespace nearfs::config {

MonitoringSettings read_monitoring_settings(Reader& reader, const Entry& entry);

}  // namespace nearfs::config
