#include "tools/top/terminal.h"

#include <poll.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include <array>
#include <ostream>

namespace nearfs::tools {
namespace {

// The alternate screen, no cursor, and no wrapping, in case the terminal finds a name wider than we
// do.
constexpr std::string_view kEnterLiveView = "\x1b[?1049h\x1b[?25l\x1b[?7l";
constexpr std::string_view kLeaveLiveView = "\x1b[?7h\x1b[?25h\x1b[?1049l";

sigset_t signal_set(std::initializer_list<int> signals) {
  sigset_t set;
  ::sigemptyset(&set);
  for (const int signal : signals) ::sigaddset(&set, signal);
  return set;
}

bool quit_was_typed() {
  std::array<char, 64> keys{};
  const ssize_t count = ::read(STDIN_FILENO, keys.data(), keys.size());
  if (count <= 0) return true;  // the terminal has gone
  return std::string_view(keys.data(), static_cast<std::size_t>(count)).find_first_of("qQ") !=
         std::string_view::npos;
}

}  // namespace

std::optional<ScreenSize> terminal_size() {
  winsize size{};
  if (::ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_col == 0 || size.ws_row == 0) {
    return std::nullopt;
  }
  return ScreenSize{.width = size.ws_col, .height = size.ws_row};
}

Terminal::Terminal(std::ostream& out) : out_(out) {
  const sigset_t watched = signal_set({SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP, SIGWINCH});
  signals_ = cache::Descriptor(::signalfd(-1, &watched, SFD_CLOEXEC));
  // If signalfd() failed, the signals stay unblocked and keep their usual effect.
  ::pthread_sigmask(SIG_BLOCK, signals_ ? &watched : nullptr, &mask_before_);
  enter_full_screen();
}

Terminal::~Terminal() {
  leave_full_screen();
  if (fatal_signal_ != 0) std::raise(fatal_signal_);
  ::pthread_sigmask(SIG_SETMASK, &mask_before_, nullptr);
}

void Terminal::enter_full_screen() {
  // In the background, this stops the process before it has saved the modes of the shell's editor.
  ::tcdrain(STDIN_FILENO);
  if (termios modes{}; ::tcgetattr(STDIN_FILENO, &modes) == 0) {
    modes_before_ = modes;
    modes.c_lflag &= ~static_cast<tcflag_t>(ICANON | ECHO);
    modes.c_cc[VMIN] = 1;
    modes.c_cc[VTIME] = 0;
    ::tcsetattr(STDIN_FILENO, TCSANOW, &modes);
  }
  out_ << kEnterLiveView << std::flush;
}

void Terminal::leave_full_screen() {
  out_ << kLeaveLiveView << std::flush;
  if (modes_before_) ::tcsetattr(STDIN_FILENO, TCSANOW, &*modes_before_);
}

void Terminal::draw(const std::vector<ScreenLine>& lines) {
  // Line by line and in one write, since clearing the whole screen would flicker.
  std::string frame;
  const std::size_t height = terminal_size().value_or(ScreenSize()).height;
  for (std::size_t row = 0; row < height; ++row) {
    frame += "\x1b[" + std::to_string(row + 1) + "H\x1b[K";
    if (row >= lines.size()) continue;
    frame += lines[row].is_heading ? "\x1b[7m" + lines[row].text + "\x1b[m" : lines[row].text;
  }
  out_ << frame << std::flush;
}

Terminal::Event Terminal::await(std::chrono::steady_clock::time_point due) {
  std::array<pollfd, 2> sources{{{.fd = signals_.get(), .events = POLLIN},
                                 {.fd = modes_before_ ? STDIN_FILENO : -1, .events = POLLIN}}};
  while (out_) {
    const auto left =
        std::chrono::ceil<std::chrono::milliseconds>(due - std::chrono::steady_clock::now());
    const int ready =
        ::poll(sources.data(), sources.size(), std::max(static_cast<int>(left.count()), 0));
    if (ready == 0) return Event::kDue;
    if (ready < 0) continue;
    if (sources[0].revents != 0) return handle_signal();
    if (quit_was_typed()) break;
  }
  return Event::kQuit;
}

Terminal::Event Terminal::handle_signal() {
  signalfd_siginfo info{};
  if (::read(signals_.get(), &info, sizeof info) <= 0 || info.ssi_signo == SIGWINCH) {
    return Event::kRedraw;
  }
  if (info.ssi_signo != SIGTSTP) {
    fatal_signal_ = static_cast<int>(info.ssi_signo);
    return Event::kQuit;
  }
  leave_full_screen();
  // While it is stopped, `kill %1` must be able to end it.
  sigset_t watched;
  std::raise(SIGTSTP);
  ::pthread_sigmask(SIG_SETMASK, &mask_before_, &watched);
  ::tcdrain(STDIN_FILENO);  // stops it again after `bg`
  ::pthread_sigmask(SIG_SETMASK, &watched, nullptr);
  enter_full_screen();
  return Event::kRedraw;
}

}  // namespace nearfs::tools
