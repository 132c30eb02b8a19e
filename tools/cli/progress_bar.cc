#include "tools/cli/progress_bar.h"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <ostream>

#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

constexpr const char* kEraseToLineEnd = "\x1b[K";

bool errors_go_to_terminal() {
  const char* kind = ::secure_getenv("TERM");
  return ::isatty(STDERR_FILENO) != 0 && (kind == nullptr || std::string_view(kind) != "dumb");
}

// Asked each time, since a window can be resized.
std::size_t terminal_columns() {
  winsize size{};
  return ::ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

// A job that was sent to the background must not draw over the prompt.
bool is_background_job() {
  const pid_t foreground = ::tcgetpgrp(STDERR_FILENO);
  return foreground > 0 && foreground != ::getpgrp();
}

std::string time_left_text(std::uint64_t bytes, std::uint64_t rate) {
  if (rate == 0) return "-:--";
  const std::uint64_t seconds = bytes / rate + (bytes % rate != 0 ? 1 : 0);
  if (seconds >= 100 * 3600) return count_text(seconds / (24 * 3600), "day");
  if (seconds < 3600) return fmt::format("{}:{:02}", seconds / 60, seconds % 60);
  return fmt::format("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
}

}  // namespace

std::string progress_line(const cache::Tally& tally, std::uint64_t rate, std::size_t width) {
  if (tally.is_counting) {
    return fmt::format("counting: {}, {}", count_text(tally.total_files, "file"),
                       size_text(tally.total_bytes))
        .substr(0, width);
  }
  const std::uint64_t done = std::min(tally.done_bytes, tally.total_bytes);
  // Padded, so that the bar keeps its length while the figures change.
  std::string head = fmt::format("{:>4}", percent_text(done, tally.total_bytes));
  const std::string all_files = std::to_string(tally.total_files);
  constexpr std::size_t kShortestBar = 13;
  std::string tail;
  const auto add = [&](const std::string& part, std::size_t spare) {
    if (head.size() + part.size() + tail.size() + spare <= width) tail.insert(0, part);
  };
  add(fmt::format(" {:>5} left", time_left_text(tally.total_bytes - done, rate)), 0);
  add(fmt::format(" {:>10}/s", size_text(rate)), 0);
  add(fmt::format(" {:>10} of {}", size_text(done), size_text(tally.total_bytes)), kShortestBar);
  add(fmt::format(" {:>{}}/{} files", tally.done_files, all_files.size(), all_files), kShortestBar);

  if (head.size() + tail.size() + kShortestBar <= width) {
    const std::size_t cells = width - head.size() - tail.size() - 3;
    const double share = done == tally.total_bytes
                             ? 1
                             : static_cast<double>(done) / static_cast<double>(tally.total_bytes);
    const auto full = static_cast<std::size_t>(share * static_cast<double>(cells));
    head += " [" + std::string(full, '#') + std::string(cells - full, '-') + "]";
  }
  return (head + tail).substr(0, width);
}

std::uint64_t RateMeter::update(Time now, std::uint64_t count) {
  constexpr std::chrono::seconds kWindow{5};
  samples_.emplace_back(now, count);
  while (samples_.size() > 2 && now - samples_[1].first >= kWindow) samples_.pop_front();
  const auto& [then, earlier] = samples_.front();
  const std::chrono::duration<double> passed = now - then;
  if (passed.count() <= 0 || count < earlier) return 0;
  return static_cast<std::uint64_t>(static_cast<double>(count - earlier) / passed.count());
}

ProgressBar::ProgressBar(Task task, std::ostream& errors)
    : task_(task), errors_(errors), is_on_terminal_(errors_go_to_terminal()) {}

ProgressBar::~ProgressBar() {
  if (is_drawn_) errors_ << std::string("\r") + kEraseToLineEnd << std::flush;
}

void ProgressBar::show(const cache::Tally& tally) {
  if (!is_on_terminal_ || is_background_job()) return;
  // Data that was already cached is done at once, so counting it would inflate the rate.
  const std::uint64_t moved = fetches(task_) ? tally.fetched_bytes : tally.done_bytes;
  const std::uint64_t rate =
      tally.is_counting ? 0 : meter_.update(std::chrono::steady_clock::now(), moved);
  // With room for the "^C" that the terminal echoes, which must not wrap the line.
  const std::size_t width = std::max<std::size_t>(terminal_columns(), 4) - 3;
  // Names are found as the work goes, so there is no total to draw a bar for.
  const std::string line = counts_names(task_)
                               ? count_text(tally.done_files, "name").substr(0, width)
                               : progress_line(tally, rate, width);
  errors_ << "\r" + line + kEraseToLineEnd << std::flush;
  is_drawn_ = true;
}

}  // namespace nearfs::tools
