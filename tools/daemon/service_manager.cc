#include "tools/daemon/service_manager.h"

#include <sys/stat.h>
#include <systemd/sd-daemon.h>

#include <cstdlib>
#include <string>

namespace nearfs::tools {

void notify_ready() { ::sd_notify(0, "READY=1"); }

void notify_stopping() { ::sd_notify(0, "STOPPING=1\nSTATUS=Sending dirty data to the origin"); }

bool is_journal_stream(int descriptor) {
  const char* const stream = ::secure_getenv("JOURNAL_STREAM");
  struct stat found{};
  return stream != nullptr && ::fstat(descriptor, &found) == 0 &&
         stream == std::to_string(found.st_dev) + ":" + std::to_string(found.st_ino);
}

}  // namespace nearfs::tools
