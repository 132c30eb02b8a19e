#include "fuse/case_rename.h"

#include <fcntl.h>
#include <linux/limits.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <fstream>
#include <optional>
#include <string>
#include <thread>

#include "cache/base/descriptor.h"
#include "cache/base/letter_case.h"
#include "fuse/pid_namespace.h"

namespace nearfs::fuse {
namespace {

struct SystemCall {
  long number = -1;
  std::array<std::uint64_t, 4> arguments{};
};

// The file says "running" until the thread has gone to sleep to wait for our answer.
SystemCall system_call_of(const std::string& thread_folder) {
  constexpr int kAttempts = 100;
  SystemCall call;
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    std::ifstream file(thread_folder + "/syscall");
    if (file.peek() != 'r') {
      file >> call.number >> std::hex;
      for (std::uint64_t& argument : call.arguments) file >> argument;
      return file ? call : SystemCall();
    }
    std::this_thread::sleep_for(std::chrono::microseconds(100));
  }
  return call;
}

// The addresses of a rename's two paths.
std::optional<std::array<std::uint64_t, 2>> renamed_paths(const SystemCall& call) {
#ifdef SYS_rename
  if (call.number == SYS_rename) return {{call.arguments[0], call.arguments[1]}};
#endif
#ifdef SYS_renameat
  if (call.number == SYS_renameat) return {{call.arguments[1], call.arguments[3]}};
#endif
  if (call.number == SYS_renameat2) return {{call.arguments[1], call.arguments[3]}};
  return std::nullopt;
}

// A page at a time. The kernel has just read the path, but a page beyond it may be of a file on
// this mount, and reading that would wait for us.
std::string last_name_at(const cache::Descriptor& memory, std::uint64_t address) {
  const auto page_size = static_cast<std::uint64_t>(::getpagesize());
  std::string path;
  while (!path.contains('\0') && path.size() < PATH_MAX) {
    std::string part(page_size - (address % page_size), '\0');
    if (!memory.read_at(part, address)) return "";
    path += part;
    address += part.size();
  }
  path.resize(std::min(path.find('\0'), path.size()));
  path.resize(path.find_last_not_of('/') + 1);
  return path.substr(path.rfind('/') + 1);
}

}  // namespace

bool is_changing_case_to(pid_t thread, std::string_view name) {
  const std::string folder = "/proc/" + std::to_string(thread_in_proc(thread));
  const auto paths = renamed_paths(system_call_of(folder));
  if (!paths) return false;
  const cache::Descriptor memory(::open((folder + "/mem").c_str(), O_RDONLY | O_CLOEXEC));
  const std::string from = last_name_at(memory, paths->front());
  return from != name && cache::fold_case(from) == cache::fold_case(name) &&
         last_name_at(memory, paths->back()) == name;
}

}  // namespace nearfs::fuse
