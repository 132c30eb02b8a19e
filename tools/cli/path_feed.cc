#include "tools/cli/path_feed.h"

#include <unistd.h>

#include <algorithm>
#include <array>

#include "tools/reports/wording.h"

namespace nearfs::tools {

void PathFeed::take(const std::string& line, Batch& batch) const {
  if (line.empty()) return;
  const std::filesystem::path given = std::filesystem::path(line).lexically_normal();
  const std::filesystem::path below =
      given.is_absolute() ? given.lexically_relative(mount_.mountpoint) : given;
  if (line.contains('\0')) {
    batch.refusals.emplace_back("a line has a NUL in it; for such input, add --null");
  } else if (below.empty() || *below.begin() == "..") {
    batch.refusals.push_back(quote(line) + " is not in " + quote(mount_.mountpoint) +
                             "; give paths relative to it, as from 'cd /export && inotifywait .'");
  } else {
    const std::filesystem::path top = given.is_absolute() ? mount_.root.relative_path() : base_;
    const std::string path = top / below;
    if (std::ranges::count(batch.paths, path) == 0) batch.paths.push_back(path);
  }
}

cache::UserResult<std::optional<PathFeed::Batch>> PathFeed::next() {
  // Far beyond any path that a program can use, and still a bound on what stray input can take.
  constexpr std::size_t kLongestLine = 1 << 16;
  Batch batch;
  while (batch.paths.empty() && batch.refusals.empty()) {
    if (has_ended_) return std::nullopt;
    std::array<char, 1 << 16> buffer{};
    const ssize_t count = ::read(input_, buffer.data(), buffer.size());
    if (count < 0 && errno == EINTR) continue;
    if (count < 0)
      return cache::refuse("cannot read standard input: " + cache::describe(cache::Errno{errno}));
    unfinished_.append(buffer.data(), static_cast<std::size_t>(count));
    has_ended_ = count == 0;
    if (has_ended_) unfinished_ += terminator_;

    std::size_t start = 0;
    for (std::size_t end = unfinished_.find(terminator_); end != std::string::npos;
         end = unfinished_.find(terminator_, start)) {
      take(unfinished_.substr(start, end - start), batch);
      start = end + 1;
    }
    unfinished_.erase(0, start);
    if (unfinished_.size() > kLongestLine)
      return cache::refuse_usage(
          "standard input has a line too long for a path; give one to a line");
  }
  return batch;
}

}  // namespace nearfs::tools
