#include "tools/mounts/paths.h"

#include <fmt/core.h>
#include <xxhash.h>

#include <algorithm>
#include <deque>

#include "cache/base/text.h"

namespace nearfs::tools {

namespace fs = std::filesystem;

cache::UserResult<fs::path> resolve_path(const fs::path& path,
                                         const std::function<bool(const fs::path&)>& keep_out) {
  constexpr int kMaxLinks = 40;  // the kernel's limit
  std::error_code error;
  const fs::path absolute = fs::absolute(path, error);
  if (error) {
    return cache::refuse_usage("cannot find " + quote(path) + " from the working directory (" +
                               error.message() + "); give an absolute path");
  }

  fs::path resolved;
  std::deque<fs::path> rest(absolute.begin(), absolute.end());
  for (int links = 0; !rest.empty();) {
    const fs::path part = std::move(rest.front());
    rest.pop_front();
    if (part.empty() || part == ".") continue;
    resolved = part == ".." ? resolved.parent_path() : resolved / part;
    if (keep_out && keep_out(resolved)) continue;

    const fs::path target = fs::read_symlink(resolved, error);
    if (error) continue;
    if (++links > kMaxLinks) {
      return cache::refuse_usage(quote(path) +
                                 " leads into a loop of symbolic links; give another path");
    }
    resolved = resolved.parent_path();
    rest.insert(rest.begin(), target.begin(), target.end());
  }
  return resolved;
}

fs::path nearest_existing(fs::path path) {
  std::error_code ignored;
  while (!fs::exists(path, ignored) && path.has_relative_path()) path = path.parent_path();
  return path;
}

std::string name_for(const fs::path& path) {
  constexpr std::size_t kMaxReadable = 40;
  const std::string& text = path.native();
  std::string name;
  // The end of a path says most about it.
  for (const char c : text.substr(text.size() - std::min(text.size(), kMaxReadable)) + "/") {
    if ((c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '_') {
      name += c;
    } else if (!name.empty() && !name.ends_with('-')) {
      name += '-';
    }
  }
  return fmt::format("{}{:016x}", name, XXH64(text.data(), text.size(), 0));
}

std::string quote(const fs::path& path) { return "'" + cache::printable(path.native()) + "'"; }

}  // namespace nearfs::tools
