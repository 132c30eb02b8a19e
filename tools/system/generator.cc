#include <fmt/format.h>

#include <cstdlib>
#include <fstream>
#include <set>

#include "config/loader.h"
#include "tools/mounts/mount_plan.h"
#include "tools/mounts/paths.h"
#include "tools/system/entry_points.h"

namespace nearfs::tools {
namespace {

namespace fs = std::filesystem;

// What %E stands for in the unit.
fs::path unit_config_folder() {
  const auto variable = [](const char* name) {
    const char* const value = ::secure_getenv(name);
    return std::string(value == nullptr ? "" : value);
  };
  if (variable("SYSTEMD_SCOPE") != "user") return "/etc/nearfs";
  const fs::path chosen = variable("XDG_CONFIG_HOME");
  return (chosen.is_absolute() ? chosen : fs::path(variable("HOME")) / ".config") / "nearfs";
}

// As `systemd-escape --path` spells it.
std::string mount_unit_of(const fs::path& path) {
  std::string name;
  for (const char letter : path.relative_path().string()) {
    const bool is_plain = (letter >= 'a' && letter <= 'z') || (letter >= 'A' && letter <= 'Z') ||
                          (letter >= '0' && letter <= '9') || letter == '_' || letter == ':' ||
                          (letter == '.' && !name.empty());
    if (letter == '/') {
      name += '-';
    } else {
      name += is_plain ? std::string(1, letter)
                       : fmt::format("\\x{:02x}", static_cast<unsigned char>(letter));
    }
  }
  return name + ".mount";
}

// Any folder on the way may be a mount, and systemd passes over a unit that does not exist.
void add_mount_units(const fs::path& path, std::set<std::string>& units) {
  constexpr std::size_t kLongestUnitName = 255;
  for (fs::path above = path.lexically_normal(); above.has_relative_path();
       above = above.parent_path()) {
    const std::string unit = mount_unit_of(above);
    if (above.has_filename() && unit.size() <= kLongestUnitName) units.insert(unit);
  }
}

// In quotes, and with no specifier. Empty if a unit file cannot hold it.
std::string unit_file_word(const fs::path& path) {
  if (path.empty() || path.native().find_first_of("\r\n") != std::string::npos) return "";
  std::string word = " \"";
  for (const char letter : path.lexically_normal().string()) {
    if (letter == '"' || letter == '\\') word += '\\';
    word.append(letter == '%' ? 2 : 1, letter);
  }
  return word + '"';
}

// An origin's mount is only wanted and not required, since the cache serves while the origin is
// away. Without the cache's disk, a new cache would be made beneath it, and hide the dirty data of
// the real one.
std::string drop_in_for(const config::Config& places) {
  const fs::path usual = default_cache_root(UserAccount::current()).value_or("");
  std::string required = unit_file_word(places.cache.dir.value_or(usual)) +
                         unit_file_word(places.cache.mirror_dir.value_or(""));
  std::set<std::string> units;
  for (const config::MountEntry& mount : places.mounts) {
    add_mount_units(mount.origin, units);
    required += unit_file_word((mount.mountpoint / "").parent_path().parent_path());
  }
  return fmt::format(
      "# Made by nearfs-generator.\n[Unit]\nWants={0}\nAfter={0}\nRequiresMountsFor={1}\n",
      fmt::join(units, " "), required);
}

cache::UserResult<> write_drop_in(const fs::path& config_file, const fs::path& output) {
  const auto places = config::load_places(config_file);
  if (!places) return cache::refuse(to_string(places.error().front()));
  if (places->mounts.empty()) return {};
  const fs::path folder = output / ("nearfs@" + config_file.stem().string() + ".service.d");
  std::error_code ignored;
  fs::create_directory(folder, ignored);
  if (std::ofstream(folder / "mounts.conf") << drop_in_for(*places) << std::flush) return {};
  return cache::refuse("cannot write to " + quote(folder));
}

}  // namespace

int run_generator(const std::vector<std::string>& words, const Console& console) {
  if (words.size() != 1 && words.size() != 3) {
    console.say("usage: nearfs-generator NORMAL_DIR [EARLY_DIR LATE_DIR]");
    return EXIT_FAILURE;
  }
  int status = EXIT_SUCCESS;
  std::error_code error;
  for (fs::directory_iterator file(unit_config_folder(), error), end; file != end;
       file.increment(error)) {
    if (file->path().extension() != ".yaml") continue;
    const cache::UserResult<> written = write_drop_in(file->path(), words.front());
    if (written) continue;
    console.say(written.error().message);
    status = EXIT_FAILURE;
  }
  return status;
}

}  // namespace nearfs::tools
