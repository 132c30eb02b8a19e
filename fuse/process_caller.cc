#include "fuse/process_caller.h"

#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <climits>
#include <filesystem>
#include <fstream>
#include <sstream>

namespace nearfs::fuse {
namespace {

// A /proc that was mounted in another namespace has other processes under the same ids.
bool is_proc_of_own_namespace() {
  static const bool is_own = [] {
    std::error_code error;
    return std::filesystem::read_symlink("/proc/self", error) == std::to_string(::getpid());
  }();
  return is_own;
}

}  // namespace

pid_t thread_in_proc(pid_t thread) { return is_proc_of_own_namespace() ? thread : 0; }

bool sees_every_process() {
  // The kernel gives the first namespace this number on every machine.
  constexpr ino_t kFirstPidNamespace = 0xEFFFFFFC;
  struct stat found{};
  const bool has_namespaces = ::stat("/proc/self/ns/pid", &found) == 0;
  return is_proc_of_own_namespace() && (!has_namespaces || found.st_ino == kFirstPidNamespace);
}

bool is_kernel_thread(pid_t thread) {
  constexpr unsigned long kKernelThreadFlag = 0x200000;
  std::ifstream file("/proc/" + std::to_string(thread_in_proc(thread)) + "/stat");
  std::string line;
  std::getline(file, line);
  // The flags are the seventh field after the name, which may hold anything.
  std::istringstream fields(line.substr(line.rfind(')') + 1));
  std::string skipped;
  for (int field = 0; field < 6; ++field) fields >> skipped;
  unsigned long flags = 0;
  return fields >> flags && (flags & kKernelThreadFlag) != 0;
}

std::string ProcessCaller::proc_path(std::string_view name) const {
  return "/proc/" + std::to_string(known_.thread) + "/" + std::string(name);
}

std::string ProcessCaller::status_field(std::string_view label) const {
  std::ifstream status(proc_path("status"));
  for (std::string line; std::getline(status, line);) {
    if (line.starts_with(label)) return line.substr(label.size());
  }
  return "";
}

// A process that cannot be seen, and that the kernel has not named, is nobody.
void ProcessCaller::read_credentials() {
  constexpr std::uint32_t kNobody = 65534;
  uid_t user = kNobody;
  gid_t group = kNobody;
  std::vector<gid_t> groups(1);
  std::ifstream status(proc_path("status"));
  for (std::string line; std::getline(status, line);) {
    if (!line.starts_with("Uid:") && !line.starts_with('G')) continue;
    std::istringstream words(line);
    std::string label;
    words >> label;
    // Of the four users and groups, the last is the one for files.
    for (std::uint32_t id = 0; words >> id;) {
      if (label == "Uid:") user = id;
      if (label == "Gid:") group = id;
      if (label == "Groups:") groups.push_back(id);
    }
    if (label == "Groups:") break;
  }
  if (known_.user == kUnknownId) known_.user = user;
  if (known_.group == kUnknownId) known_.group = group;
  groups.front() = known_.group;
  known_.groups = std::move(groups);
}

uid_t ProcessCaller::user() {
  if (known_.user == kUnknownId) read_credentials();
  return known_.user;
}

const std::vector<gid_t>& ProcessCaller::groups() {
  if (!known_.groups) read_credentials();
  return *known_.groups;
}

ProcessCaller::Signals ProcessCaller::signals() const {
  Signals found;
  std::ifstream status(proc_path("status"));
  for (std::string line; std::getline(status, line);) {
    const auto mask = [&] { return std::strtoull(line.c_str() + line.find('\t'), nullptr, 16); };
    if (line.starts_with("SigPnd:\t") || line.starts_with("ShdPnd:\t")) found.pending |= mask();
    if (line.starts_with("SigBlk:\t")) found.pending &= ~mask();
    if (line.starts_with("SigIgn:\t") || line.starts_with("SigCgt:\t"))
      found.ignored_or_caught |= mask();
  }
  return found;
}

const std::string& ProcessCaller::executable() {
  if (known_.executable) return *known_.executable;
  // Not std::filesystem, which would add a stat to every open.
  std::array<char, PATH_MAX> target;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  const ssize_t length = ::readlink(proc_path("exe").c_str(), target.data(), target.size());
  std::string path(target.data(), static_cast<std::size_t>(std::max<ssize_t>(length, 0)));
  // A program keeps its rule when its package is upgraded under it.
  constexpr std::string_view kDeleted = " (deleted)";
  if (path.ends_with(kDeleted)) path.resize(path.size() - kDeleted.size());
  return known_.executable.emplace(std::move(path));
}

const std::string& ProcessCaller::command() {
  if (known_.command) return *known_.command;
  // The process's, not the thread's: programs name their threads as they like.
  const std::string process = status_field("Tgid:\t");
  std::string name;
  if (std::ifstream comm("/proc/" + process + "/comm"); !process.empty()) std::getline(comm, name);
  return known_.command.emplace(std::move(name));
}

const std::vector<std::string>& ProcessCaller::cgroups() {
  if (known_.cgroups) return *known_.cgroups;
  std::vector<std::string> found;
  std::ifstream listed(proc_path("cgroup"));
  // Each line is ID:CONTROLLERS:PATH.
  for (std::string line; std::getline(listed, line);) {
    found.push_back(line.substr(line.find(':', line.find(':') + 1) + 1));
  }
  return known_.cgroups.emplace(std::move(found));
}

}  // namespace nearfs::fuse
