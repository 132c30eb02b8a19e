#include "config/write_mode.h"

#include <algorithm>
#include <array>

#include "config/reading/words.h"

namespace nearfs::config {
namespace {

constexpr auto kWriteModeWords = std::to_array<Word<WriteMode>>({{"through", WriteMode::kThrough},
                                                                 {"around", WriteMode::kAround},
                                                                 {"back", WriteMode::kBack},
                                                                 {"deferred", WriteMode::kDeferred},
                                                                 {"local", WriteMode::kLocal}});

}  // namespace

std::expected<WriteMode, std::string> parse_write_mode(std::string_view text) {
  return parse_word<WriteMode>(text, kWriteModeWords);
}

std::string_view name_of(WriteMode mode) {
  return std::ranges::find(kWriteModeWords, mode, &Word<WriteMode>::value)->spelling;
}

std::vector<std::string> write_mode_names() {
  std::vector<std::string> names;
  names.reserve(kWriteModeWords.size());
  for (const Word<WriteMode>& word : kWriteModeWords) names.emplace_back(word.spelling);
  return names;
}

}  // namespace nearfs::config
