// Sees every call by which this process changes a file below some folders, writes it to a journal,
// and kills the process at a chosen one. Thread-safe: such calls take turns.
#pragma once

#include <filesystem>
#include <functional>
#include <string_view>
#include <vector>

#include "event.h"

namespace nearfs::cache::tap {

// Before any thread starts. An event's `volume` is an index into `roots`.
void start(std::vector<std::filesystem::path> roots, int journal);
// Lets so many more calls pass. The next one is fatal.
void kill_after(std::uint64_t calls);
[[noreturn]] void kill_now();

// The rest is for the replacements of libc's functions. `call` makes the system call.
using Call = std::function<long()>;

struct Name {
  int folder = -1;
  const char* path = nullptr;
};

bool watches(int fd);
// For a watched descriptor. A negative offset is the descriptor's own. `flags` are pwritev2's.
long write(int fd, std::string_view bytes, off_t offset, int flags);
// A call that may change the size or the mtime, and that zeroes a range, which may be empty.
long resize(int fd, off_t zeroed_from, off_t zeroed_length, const Call& call);
// Only noted: what is durable is for the journal's reader to say.
long sync(int fd, Event::Kind kind, const Call& call);
long create(Name name, const Call& call);
long rebind(Name first, Name second, const Call& call);

}  // namespace nearfs::cache::tap
