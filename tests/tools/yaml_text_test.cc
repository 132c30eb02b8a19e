#include "tools/advice/yaml_text.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "config/loader.h"
#include "policy/rule_set.h"
#include "snapshots.h"
#include "tests/support/files.h"

namespace nearfs::tools {
namespace {

config::Config config_spelled(const std::string& text) {
  const test::TempDir temp;
  test::write_file(temp.path() / "a.yaml", text);
  const auto loaded = config::load_config(temp.path() / "a.yaml");
  if (!loaded) ADD_FAILURE() << to_string(loaded.error().front());
  return loaded.value_or(config::Config());
}

TEST(YamlTextTest, AGlobMatchesItsPathAndNoOther) {
  std::vector<std::string> paths{kAwkwardName,   "a/x",      "b/a/x",    "**",          "[ax]",
                                 "{a,x}",        "a\\x",     "~/x",      "# x: ",       "null",
                                 "\xef\xbb\xbf", "\xc2\x85", "\xc2\xa0", "\xe2\x80\xa8"};
  for (int byte = 1; byte < 256; ++byte) {
    // A lone byte is the same to a glob as the two above that spell its Latin-1 character.
    if (byte == '/' || byte == '.' || byte == 'a' || byte == 'b') continue;
    if (byte != 0x85 && byte != 0xa0 && byte != '~') paths.emplace_back(1, static_cast<char>(byte));
  }
  std::string text = "rules:\n";
  for (const std::string& path : paths) {
    text += "- match: {path: " + yaml_path_glob(path).value() + "}\n";
  }
  EXPECT_FALSE(text.contains('\x1b'));
  const auto rules = policy::RuleSet::compile(config_spelled(text)).value();
  for (std::size_t i = 0; i < paths.size(); ++i) {
    EXPECT_EQ(rules->decide({.path = paths[i]}).rule, i) << *yaml_path_glob(paths[i]);
  }
  EXPECT_EQ(yaml_path_glob(std::string(3000, '*')), std::nullopt);
}

TEST(YamlTextTest, AnApplicationIsSpelledExactlyOrNotAtAll) {
  for (const std::string name : {"Web Content", "a\"b\\c", "~", "[x]", "a\n\x1b", "日本", "#: "}) {
    const std::string text = "exclude: [{app: " + yaml_app(name).value() + "}]";
    EXPECT_THAT(config_spelled(text).exclude.at(0).apps, testing::ElementsAre(name));
  }
  for (const char* name : {"", "a*", "a, b", "pool/1", "caf\xe9"}) {
    EXPECT_EQ(yaml_app(name), std::nullopt) << name;
  }
}

TEST(YamlTextTest, SizesAreRoundedUp) {
  EXPECT_EQ(yaml_size(config::kMiB + 1), "2MiB");
  EXPECT_EQ(yaml_size((30 * config::kGiB) + 1), "31GiB");
}

}  // namespace
}  // namespace nearfs::tools
