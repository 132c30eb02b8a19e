#include "tap.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <mutex>
#include <optional>

namespace nearfs::cache::tap {
namespace {

struct State {
  std::vector<std::filesystem::path> roots;
  int journal = -1;
  std::atomic<std::int64_t> calls_left = INT64_MAX;
  std::mutex turn;  // held from before a call until it is in the journal
};

// Null in the test's own process, where every call goes straight through.
State* state = nullptr;

std::string link_of(int fd) {
  return fd == AT_FDCWD ? "/proc/self/cwd" : "/proc/self/fd/" + std::to_string(fd);
}

std::optional<std::size_t> volume_of(const std::filesystem::path& path) {
  for (std::size_t volume = 0; volume < state->roots.size(); ++volume) {
    if ((path / "").native().starts_with((state->roots[volume] / "").native())) return volume;
  }
  return std::nullopt;
}

std::optional<std::size_t> volume_of(int fd) {
  std::error_code closed;
  return state != nullptr ? volume_of(std::filesystem::read_symlink(link_of(fd), closed))
                          : std::nullopt;
}

std::filesystem::path path_of(Name name) {
  std::error_code closed;
  return std::filesystem::read_symlink(link_of(name.folder), closed) / name.path;
}

Binding binding_of(const std::filesystem::path& path) {
  Binding binding;
  struct stat found{};
  if (::stat(path.parent_path().c_str(), &found) == 0) binding.folder = found.st_ino;
  path.filename().native().copy(binding.name.data(), NAME_MAX);
  if (::lstat(path.c_str(), &found) != 0) return binding;
  binding.inode = found.st_ino;
  binding.is_folder = S_ISDIR(found.st_mode);
  return binding;
}

[[noreturn]] void die() {
  ::kill(::getpid(), SIGKILL);
  std::abort();
}

bool is_fatal() { return state->calls_left-- <= 0; }

std::unique_lock<std::mutex> take_turn() {
  std::unique_lock lock(state->turn);
  if (is_fatal()) die();
  return lock;
}

void record(const Event& event, std::string_view bytes = {}) {
  if (::syscall(SYS_write, state->journal, &event, sizeof event) < 0 ||
      ::syscall(SYS_write, state->journal, bytes.data(), bytes.size()) < 0) {
    std::abort();
  }
}

Event event_on(int fd, Event::Kind kind) {
  struct stat found{};
  ::fstat(fd, &found);
  return {.kind = kind,
          .volume = volume_of(fd).value(),
          .inode = found.st_ino,
          .size = static_cast<std::uint64_t>(found.st_size),
          .modified = found.st_mtim};
}

long change_names(Event::Kind kind, Name first, Name second, const Call& call) {
  if (state == nullptr) return call();
  const std::filesystem::path path = path_of(first);
  const std::optional<std::size_t> volume = volume_of(path.parent_path());
  if (!volume) return call();
  const auto turn = take_turn();
  const bool existed = binding_of(path).inode != 0;
  const long result = call();
  if (result < 0 || (kind == Event::Kind::kCreate && existed)) return result;
  record({.kind = kind,
          .volume = *volume,
          .bindings = {binding_of(path),
                       second.path != nullptr ? binding_of(path_of(second)) : Binding()}});
  return result;
}

}  // namespace

void start(std::vector<std::filesystem::path> roots, int journal) {
  state = new State{.roots = std::move(roots), .journal = journal};
}

void kill_after(std::uint64_t calls) { state->calls_left = static_cast<std::int64_t>(calls); }

void kill_now() {
  state->turn.lock();
  die();
}

bool watches(int fd) { return volume_of(fd).has_value(); }

long write(int fd, std::string_view bytes, off_t offset, int flags) {
  const std::scoped_lock turn(state->turn);
  const bool fatal = is_fatal();
  // A kill ends a long write between two pages.
  if (fatal) bytes = bytes.substr(0, bytes.size() / 2 / 4096 * 4096);
  const iovec vector{const_cast<char*>(bytes.data()), bytes.size()};
  const long count = ::syscall(SYS_pwritev2, fd, &vector, 1, offset, offset < 0 ? -1L : 0L, flags);
  if (count > 0) {
    const int status = ::fcntl(fd, F_GETFL);
    Event event = event_on(fd, Event::Kind::kEdit);
    event.length = static_cast<std::uint64_t>(count);
    event.offset =
        static_cast<std::uint64_t>(offset < 0 ? ::lseek(fd, 0, SEEK_CUR) - count : offset);
    if ((status & O_APPEND) != 0 || (flags & RWF_APPEND) != 0) {
      event.offset = event.size - event.length;
    }
    record(event, bytes.substr(0, event.length));
    if (!fatal && ((status & O_DSYNC) != 0 || (flags & (RWF_DSYNC | RWF_SYNC)) != 0)) {
      record(event_on(fd, Event::Kind::kSync));
    }
  }
  if (fatal) die();
  return count;
}

long resize(int fd, off_t zeroed_from, off_t zeroed_length, const Call& call) {
  if (!watches(fd)) return call();
  const auto turn = take_turn();
  const long result = call();
  if (result < 0) return result;
  Event event = event_on(fd, Event::Kind::kEdit);
  event.offset = std::min(static_cast<std::uint64_t>(zeroed_from), event.size);
  event.length = std::min(static_cast<std::uint64_t>(zeroed_length), event.size - event.offset);
  record(event, std::string(event.length, '\0'));
  return result;
}

long sync(int fd, Event::Kind kind, const Call& call) {
  if (!watches(fd)) return call();
  const auto turn = take_turn();
  record(event_on(fd, kind));
  return 0;
}

long create(Name name, const Call& call) {
  return change_names(Event::Kind::kCreate, name, {}, call);
}

long rebind(Name first, Name second, const Call& call) {
  return change_names(Event::Kind::kRebind, first, second, call);
}

}  // namespace nearfs::cache::tap
