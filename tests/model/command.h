// One step of the model test. Any command suits any state, so that a list can shrink freely.
#pragma once

#include <cstdint>

namespace nearfs::cache {

class Twins;

struct Command {
  struct Action {
    const char* name;
    std::size_t weight;  // how often it is drawn
    void (Twins::*run)(const Command&);
  };

  const Action* action = nullptr;
  // Each chooses among what exists when the command runs, modulo its number.
  std::uint32_t subject = 0;
  std::uint32_t target = 0;
  std::uint32_t offset = 0;
  std::uint32_t size = 0;
  std::uint32_t variant = 0;  // flags, bytes or settings
};

}  // namespace nearfs::cache
