#include "cache/origin/fixed_modes.h"

#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <string>

namespace nearfs::cache {

std::optional<FixedModes> FixedModes::of_mount(std::string_view options) {
  const std::string all = "," + std::string(options) + ",";
  const auto mode_after = [&](std::string_view key) -> std::optional<mode_t> {
    constexpr int kOctal = 8;
    const std::size_t at = all.find(key);
    if (at == std::string::npos) return std::nullopt;
    const std::string_view digits = std::string_view(all).substr(at + key.size());
    mode_t mode = 0;
    if (std::from_chars(digits.begin(), digits.end(), mode, kOctal).ec != std::errc())
      return std::nullopt;
    return mode & ALLPERMS;
  };
  constexpr std::array kKeepModes = {",posix,", ",cifsacl,", ",modefromsid,", ",dynperm,"};
  const std::optional<mode_t> file = mode_after(",file_mode=");
  const std::optional<mode_t> folder = mode_after(",dir_mode=");
  if (!file || !folder ||
      std::ranges::any_of(kKeepModes, [&](const char* option) { return all.contains(option); })) {
    return std::nullopt;
  }
  return FixedModes{*file, *folder};
}

mode_t FixedModes::shown_for(mode_t mode) const {
  constexpr mode_t kWriting = S_IWUSR | S_IWGRP | S_IWOTH;
  if (S_ISDIR(mode)) return S_IFDIR | folder;
  if (!S_ISREG(mode)) return mode;
  return S_IFREG | ((mode & kWriting) != 0 ? file : file & ~kWriting);
}

}  // namespace nearfs::cache
