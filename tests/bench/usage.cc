#include "usage.h"

#include <ctime>
#include <fstream>
#include <stdexcept>
#include <string>

#include "tests/support/files.h"

namespace nearfs::bench {
namespace {

double bytes_in_status(pid_t process, std::string_view field) {
  const std::string status = test::read_file("/proc/" + std::to_string(process) + "/status");
  return std::stod(status.substr(status.find(field) + field.size())) * test::kKiB;
}

}  // namespace

// The handover is shared memory.
double anonymous_memory_of(pid_t process) {
  return bytes_in_status(process, "RssAnon:") + bytes_in_status(process, "RssShmem:");
}

double peak_memory_of(pid_t process) { return bytes_in_status(process, "VmHWM:"); }

double cpu_milliseconds_of(pid_t process) {
  clockid_t clock{};
  timespec used{};
  if (::clock_getcpuclockid(process, &clock) != 0 || ::clock_gettime(clock, &used) != 0) {
    throw std::runtime_error("cannot read the CPU time of process " + std::to_string(process));
  }
  return (static_cast<double>(used.tv_sec) * 1e3) + (static_cast<double>(used.tv_nsec) / 1e6);
}

std::uint64_t disk_bytes_written_by(pid_t process) {
  constexpr std::string_view kField = "\nwrite_bytes:";
  const std::string counts = test::read_file("/proc/" + std::to_string(process) + "/io");
  return std::stoull(counts.substr(counts.find(kField) + kField.size()));
}

std::map<pid_t, std::uint64_t> sleeps_by_thread(pid_t process) {
  std::map<pid_t, std::uint64_t> sleeps;
  for (const auto& thread :
       std::filesystem::directory_iterator("/proc/" + std::to_string(process) + "/task")) {
    std::ifstream status(thread.path() / "status");  // empty if the thread has just ended
    for (std::string word; status >> word;) {
      if (word == "voluntary_ctxt_switches:") status >> sleeps[std::stoi(thread.path().filename())];
    }
  }
  return sleeps;
}

}  // namespace nearfs::bench
