// The terminal on standard output, taken over for a live view and given back however that ends.
// One at a time, in a process with a single thread.
#pragma once

#include <termios.h>

#include <chrono>
#include <csignal>
#include <iosfwd>
#include <optional>

#include "cache/base/descriptor.h"
#include "tools/top/top_screen.h"

namespace nearfs::tools {

// Empty if standard output is no terminal, or one that does not know its size.
std::optional<ScreenSize> terminal_size();

class Terminal {
 public:
  enum class Event : std::uint8_t { kDue, kRedraw, kQuit };

  // `out` is standard output.
  explicit Terminal(std::ostream& out);
  Terminal(const Terminal&) = delete;
  Terminal& operator=(const Terminal&) = delete;
  // If a signal ended the view, kills the process with it, as a shell expects.
  ~Terminal();

  void draw(const std::vector<ScreenLine>& lines);
  // Ctrl-Z stops the process in here, with the terminal given back meanwhile.
  Event await(std::chrono::steady_clock::time_point due);

 private:
  void enter_full_screen();
  void leave_full_screen();
  Event handle_signal();

  std::ostream& out_;
  sigset_t mask_before_{};
  cache::Descriptor signals_;
  std::optional<termios> modes_before_;  // empty if standard input is no terminal
  int fatal_signal_ = 0;
};

}  // namespace nearfs::tools
