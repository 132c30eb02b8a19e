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

std::string ProcessCaller::proc_path(std::string_view name) const {
  return "/proc/" + std::to_string(thread_) + "/" + std::string(name);
}

std::string ProcessCaller::status_field(std::string_view label) const {
  std::ifstream status(proc_path("status"));
  for (std::string line; std::getline(status, line);) {
    if (line.starts_with(label)) return line.substr(label.size());
  }
  return "";
}

const std::vector<gid_t>& ProcessCaller::groups() {
  if (groups_) return *groups_;
  std::vector<gid_t> found{group_};
  std::istringstream listed(status_field("Groups:\t"));
  for (gid_t group = 0; listed >> group;) found.push_back(group);
  return groups_.emplace(std::move(found));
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
  if (executable_) return *executable_;
  // Not std::filesystem, which would add a stat to every open.
  std::array<char, PATH_MAX> target;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  const ssize_t length = ::readlink(proc_path("exe").c_str(), target.data(), target.size());
  std::string path(target.data(), static_cast<std::size_t>(std::max<ssize_t>(length, 0)));
  // A program keeps its rule when its package is upgraded under it.
  constexpr std::string_view kDeleted = " (deleted)";
  if (path.ends_with(kDeleted)) path.resize(path.size() - kDeleted.size());
  return executable_.emplace(std::move(path));
}

const std::string& ProcessCaller::command() {
  if (command_) return *command_;
  // The process's, not the thread's: programs name their threads as they like.
  const std::string process = status_field("Tgid:\t");
  std::string name;
  if (std::ifstream comm("/proc/" + process + "/comm"); !process.empty()) std::getline(comm, name);
  return command_.emplace(std::move(name));
}

const std::vector<std::string>& ProcessCaller::cgroups() {
  if (cgroups_) return *cgroups_;
  std::vector<std::string> found;
  std::ifstream listed(proc_path("cgroup"));
  // Each line is ID:CONTROLLERS:PATH.
  for (std::string line; std::getline(listed, line);) {
    found.push_back(line.substr(line.find(':', line.find(':') + 1) + 1));
  }
  return cgroups_.emplace(std::move(found));
}

}  // namespace nearfs::fuse
