// Encodings, YAML's own features, and the bounds on a file.
#include "config/reading/bounds.h"
#include "loader_fixture.h"

namespace nearfs::config {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

template <typename Unit>
std::string serialised(std::basic_string_view<Unit> text, bool big_endian) {
  std::string bytes;
  for (const std::uint32_t unit : text) {
    for (std::size_t i = 0; i < sizeof(Unit); ++i) {
      bytes += static_cast<char>(unit >> (8 * (big_endian ? sizeof(Unit) - 1 - i : i)));
    }
  }
  return bytes;
}

std::string repeated(const std::string& text, std::size_t times) {
  std::string result;
  while (times-- > 0) result += text;
  return result;
}

TEST_F(Loader, EveryUnicodeEncodingAndLineEndingReadsAlike) {
  std::vector<std::string> files{"\uFEFFrules:\n  name: é😀\n", "rules:\r\n  name: é😀\r\n\x1A",
                                 "rules:\r  name: é😀\r"};
  const std::u16string_view utf16 = u"\uFEFFrules:\r\n  name: é😀";
  const std::u32string_view utf32 = U"\uFEFFrules:\n  name: é😀";
  for (const bool big_endian : {false, true}) {
    for (const std::size_t skip_mark : {0U, 1U}) {
      files.push_back(serialised(utf16.substr(skip_mark), big_endian));
      files.push_back(serialised(utf32.substr(skip_mark), big_endian));
    }
  }
  for (const std::string& file : files) EXPECT_EQ(accepted(file).rules.at(0).name, "é😀");
}

TEST_F(Loader, NamesWhatIsNotText) {
  expect_refused({
      {"rules:\r\n  name: caf\xE9\r\n", "2:12: the byte \\xe9 is not UTF-8"},
      {"a: \xED\xA0\x80", "legacy code page"},
      {serialised<char16_t>(u"a: b", false) + "x", "1:5: this is not valid UTF-16"},
      {"version: 1\n\x04zebra: 1", "2:1: the control character \\x04"},
  });
}

TEST_F(Loader, NothingMeansTheDefaults) {
  for (const char* text :
       {"", "\uFEFF", "# none\n", "---\n", "~", "version: 1\n---\n", "exclude: {}",
        "cache: {dir: ~, size: }\nrevalidate:\nexclude: ~\nrules: []\n"}) {
    const Config config = accepted(text);
    EXPECT_EQ(config.cache.dir, std::nullopt);
    EXPECT_EQ(config.cache.size, Config().cache.size);
    EXPECT_EQ(config.revalidate, Config().revalidate);
    EXPECT_TRUE(config.rules.empty() && config.exclude.empty());
  }
}

TEST_F(Loader, OwnKeysWinOverMergedOnesAndEarlierOverLater) {
  const Config config = accepted(R"(
x-first: &first {name: first, cache: none}
x-second: &second {<<: {passthrough: no}, name: second, cache: file}
x-apps: &apps [a, b]
rules:
  - {name: own, <<: [*first, *second], match: {app: *apps}}
)");
  const Rule& rule = config.rules.at(0);
  EXPECT_EQ(rule.name, "own");
  EXPECT_EQ(rule.options.cache, CacheMode::kNone);
  EXPECT_FALSE(rule.options.passthrough);
  EXPECT_THAT(rule.match.apps, ElementsAre("a", "b"));
}

TEST_F(Loader, ABlockScalarLosesItsLastNewline) {
  EXPECT_THAT(accepted("exclude:\n  regex: |\n    a$\nversion: 1").exclude.at(0).regexes,
              ElementsAre("a$"));
}

TEST_F(Loader, ExplainsYamlsTraps) {
  expect_refused({
      {"exclude:\n  path: *.tmp", "2:9: no anchor has this name; quote a glob"},
      {"exclude:\n  path: **/x", "quote a glob"},
      {"exclude:\n  regex: \"\\.log\"", "single quotes"},
      {"exclude:\n  path: \u201C*.tmp\u201D", "curly quotes"},
      {"rules:\n  name: !keep x", "YAML tag"},
      {"rules:\n  name: \"open\n  cache: none\n", "never closed"},
      {"cache:\n\tsize: 1G", "2:6: a tab cannot indent"},
      {"exclude: [{app: a}\nversion: 1", "the ] that closes"},
      {"version: 1\n---\nversion: 1", "3:1: a second YAML document"},
      {"```yaml\nversion: 1\n```", "1:1: a Markdown fence"},
      {"version:\u00A01\ncache: {}", "no-break spaces"},
      {",", "unexpected ','"},
      {"rules: &loop [*loop]", "inside the value"},
      {"cache: {<<: 5}", "merges a mapping"},
      {"[a]: 1", "plain word"},
      {"x-a: &a {cache: x}\nrules: [*a, *a]", "1:17: cache: unknown value"},
  });
}

TEST_F(Loader, RefusesFilesPastItsBounds) {
  std::string bomb = "x-0: &0 [a]\n";
  for (int i = 1; i < 30; ++i) {
    bomb += "x-" + std::to_string(i) + ": &" + std::to_string(i) + " [";
    bomb += repeated("*" + std::to_string(i - 1) + ",", 9) + "]\n";
  }
  const std::string rule = "- name: a\n";
  EXPECT_EQ(accepted("rules:\n" + repeated(rule, kMaxRules)).rules.size(), kMaxRules);
  expect_refused({
      {"rules:\n" + repeated(rule, kMaxRules + 1), "10002:3: rules: more entries than the limit"},
      {repeated("#", kMaxFileSize.bytes + 1), "limit of 2 MiB"},
      {"x-a: " + repeated("[", 40) + repeated("]", 40), "limit of 32 levels"},
      {bomb, "aliases expanded"},
      {"x-a: &a " + repeated("a", 4000) + "\nx-b: [" + repeated("*a,", 3000) + "]",
       "8 MiB of text"},
      {"rules: {name: " + repeated("a", kMaxValueLength + 1) + "}", "limit of 4096 bytes"},
  });
}

TEST_F(Loader, BoundsTheWorkOfCompilingPatterns) {
  std::string text = "exclude:\n";
  for (int i = 0; i < 100; ++i) text += "- regex: '\\pL{100}" + std::to_string(i) + "'\n";
  expect_refused({{text, "RE2 instructions"}});
}

TEST_F(Loader, StopsAFloodOfProblems) {
  const auto lines = problems("rules:\n" + repeated("- zebra: 1\n", 2 * kMaxProblems));
  ASSERT_EQ(lines.size(), kMaxProblems + 1);
  EXPECT_THAT(lines.back(), HasSubstr("stopped after"));
}

TEST_F(Loader, SaysWhyAFileCannotBeRead) {
  EXPECT_EQ(to_string(load_config(folder() / "absent").error().at(0)),
            folder().string() + "/absent: cannot read the file: No such file or directory");
  EXPECT_THAT(load_config(folder()).error().at(0).cause, HasSubstr("Is a directory"));
}

TEST(Problem, IsOneLineThatIsSafeOnATerminal) {
  EXPECT_EQ(to_string({"a\nb", 3, 7, "é \x1B[2J \xFF \u009B"}),
            "a\\x0ab:3:7: é \\x1b[2J \\xff \\xc2\\x9b");
}

}  // namespace
}  // namespace nearfs::config
