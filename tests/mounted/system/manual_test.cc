// The manual names just the commands, options and keys that there are.
#include <set>
#include <sstream>

#include "fixture.h"

namespace nearfs::test {
namespace {

using Words = std::set<std::string>;

// What grep -o finds.
Words matches_in(const std::string& text, const std::string& pattern) {
  const TempDir folder;
  write_file(folder.path() / "text", text);
  std::istringstream lines(run({"grep", "-oP", "--", pattern, folder.path() / "text"}).out);
  Words words;
  for (std::string line; std::getline(lines, line);) words.insert(line);
  return words;
}

std::string source_file(const std::string& name) {
  return read_file(fs::path(NEARFS_SOURCE_DIR) / name);
}

Words real_commands() { return matches_in(run_nearfs({"--help"}).out, R"(^  \K[a-z]+(?=  ))"); }

Words real_options(const std::string& command) {
  return matches_in(run_nearfs({command, "--help"}).out, R"(^  (-\w,)?\K--(?!help)[a-z-]+)");
}

std::string section_on(const std::string& command, const std::string& page) {
  const Words headings = matches_in(page, "^## (\\w+, )*" + command + "(, \\w+)*$");
  if (headings.size() != 1) return "";
  const std::size_t begin = page.find("\n" + *headings.begin() + "\n");
  return page.substr(begin, page.find("\n## ", begin + 1) - begin);
}

TEST(Manual, HasASectionForEachCommandWithAllItsOptions) {
  const std::string page = source_file("docs/commands.md");
  const Words commands = real_commands();
  ASSERT_THAT(commands, testing::Contains("mount"));
  EXPECT_EQ(matches_in(page, R"((^## |\G(?!^), )\K[a-z]+)"), commands);
  for (const std::string& command : commands) {
    Words described = matches_in(section_on(command, page), "--[a-z-]+");
    described.insert("--json");  // the top of the page says which take it
    EXPECT_THAT(described, testing::IsSupersetOf(real_options(command))) << command;
  }
}

TEST(Manual, ShowsNoCommandOrOptionThatDoesNotExist) {
  std::string text = source_file("README.md");
  for (const auto& page : fs::directory_iterator(fs::path(NEARFS_SOURCE_DIR) / "docs")) {
    if (page.path().extension() == ".md") text += read_file(page);
  }
  const Words commands = real_commands();
  EXPECT_THAT(commands,
              testing::IsSupersetOf(matches_in(text, R"((`|\$ |build/)nearfs \K[a-z]+)")));
  for (const std::string& command : commands) {
    Words shown;
    for (const std::string& use : matches_in(text, "nearfs " + command + " [^`|#]*"))
      shown.merge(matches_in(use, "--(?!help)[a-z-]+"));
    EXPECT_THAT(real_options(command), testing::IsSupersetOf(shown)) << command;
  }
}

// The schema's own tests hold it to the loader.
TEST(Manual, DescribesJustTheKeysOfTheSchema) {
  const std::string page = source_file("docs/configuration.md");
  Words described;
  for (std::size_t table = 0; (table = page.find("\n| key |", table + 1)) != std::string::npos;) {
    const std::string rows = page.substr(table, page.find("\n\n", table) - table);
    for (const std::string& cell : matches_in(rows, R"(^\| `[^|]*)"))
      described.merge(matches_in(cell, "[a-z_]+"));
  }
  described.insert({"file", "block"});  // as `cache.levels` shows them
  const Words real =
      matches_in(source_file("config/nearfs.schema.json"), R"(^ {8}"\K[a-z_]+(?=": \{$))");
  ASSERT_THAT(real, testing::Contains("page_size"));
  EXPECT_EQ(described, real);
}

}  // namespace
}  // namespace nearfs::test
