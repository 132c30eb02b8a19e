// What one file call did. A journal is a series of these, each followed by its bytes.
#pragma once

#include <linux/limits.h>
#include <sys/types.h>

#include <array>
#include <cstdint>
#include <ctime>

namespace nearfs::cache {

// What a name leads to after the call.
struct Binding {
  ino_t folder = 0;  // 0: this binding is not used
  std::array<char, NAME_MAX + 1> name{};
  ino_t inode = 0;  // 0: nothing
  bool is_folder = false;
};

struct Event {
  enum class Kind : std::uint8_t { kCreate, kRebind, kEdit, kSync, kSyncAll };

  Kind kind{};
  std::size_t volume = 0;
  std::array<Binding, 2> bindings{};  // of kCreate and kRebind; they change as one
  ino_t inode = 0;                    // of kEdit and kSync
  // Of kEdit: the bytes that it wrote, if any, and the file afterwards.
  std::uint64_t offset = 0;
  std::uint64_t length = 0;
  std::uint64_t size = 0;
  timespec modified{};
};

}  // namespace nearfs::cache
