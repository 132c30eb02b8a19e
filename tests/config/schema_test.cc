// The JSON Schema agrees with the loader.
#include <map>
#include <sstream>

#include "loader_fixture.h"
#include "schema_validator.h"
#include "source_folder.h"

namespace nearfs::config {
namespace {

class Schema : public Loader {
 protected:
  // Each mapping's name in the schema, and a file with an @ where its keys go.
  static std::map<std::string, std::string> mappings() {
    return {{"config", "{@}"},
            {"cache", "cache: {@}"},
            {"levels", "cache: {levels: {@}}"},
            {"mount", "mounts: [{<<: {origin: /o, mountpoint: /m}, @}]"},
            {"tenant", "tenants: {db: {@}}"},
            {"monitoring", "monitoring: {@}"},
            {"shared", "shared: {<<: {memcached: a, key_file: /k}, @}"},
            {"rule", "rules: [{@}]"},
            {"matcher", "exclude: [{@}]"}};
  }

  static std::string with(std::string file, const std::string& key, const std::string& value) {
    return file.replace(file.find('@'), 1, key + ": " + value);
  }

  static nlohmann::json keys_in_schema(const std::string& mapping) {
    nlohmann::json keys = config_schema().at("definitions").at(mapping).at("properties");
    keys.erase("<<");
    return keys;
  }

  // The loader lists its table when it meets a key that is like none in it.
  std::vector<std::string> keys_in_loader(const std::string& file) const {
    const std::string problem = problems(with(file, "zzzzzzzz", "1")).at(0);
    std::istringstream words(problem.substr(problem.find("expected ")));
    std::vector<std::string> keys;
    for (std::string word; words >> word;) {
      if (word != "expected" && word != "or") keys.push_back(word.substr(0, word.find(',')));
    }
    return keys;
  }
};

TEST_F(Schema, DescribesJustTheLoadersKeys) {
  for (const auto& [mapping, file] : mappings()) {
    std::vector<std::string> described;
    const nlohmann::json keys = keys_in_schema(mapping);
    for (const auto& [key, about] : keys.items()) {
      if (about.contains("description")) described.push_back(key);
    }
    EXPECT_THAT(described, testing::UnorderedElementsAreArray(keys_in_loader(file)));
    EXPECT_FALSE(schema_accepts(with(file, "zzzzzzzz", "1"))) << mapping;
  }
}

TEST_F(Schema, EveryKeyAcceptsWhatTheLoaderDoes) {
  for (const auto& [mapping, file] : mappings()) {
    for (const std::string& key : keys_in_loader(file)) {
      int taken = 0;
      for (const char* value :
           {"~",    "0",      "1",       "'1'",       "9",     "true",     "No",    "ON",
            "64K",  "1.5 GB", "16mib",   "40%",       "1h30m", "2 Days",   "Never", "[5s, 1m]",
            "Auto", "FILE",   "block",   "None",      "LRU",   "adaptive", "clock", "Whole",
            "lz4",  "Zstd",   "zstd:19", "[root, 7]", "[]",    "{}",       "Back",  "AROUND"}) {
        const std::string text = with(file, key, value);
        if (!problems(text).empty()) continue;
        ++taken;
        EXPECT_TRUE(schema_accepts(text)) << text;
      }
      EXPECT_GT(taken, 0) << key;
    }
  }
}

TEST_F(Schema, OffersOnlyValuesThatTheLoaderAccepts) {
  for (const auto& [mapping, file] : mappings()) {
    const nlohmann::json keys = keys_in_schema(mapping);
    for (const auto& [key, about] : keys.items()) {
      auto offered = about.at("anyOf").front().value("enum", nlohmann::json::array());
      if (about.contains("default")) offered.push_back(about.at("default"));
      for (const nlohmann::json& value : offered) accepted(with(file, key, value.dump()));
    }
  }
}

TEST_F(Schema, AcceptsLoneValuesAnchorsAndMergeKeys) {
  for (const char* text : {
           "",
           "exclude: {app: rsync}\nrules: {match: {extension: [mp4, 001]}, pin: yes}",
           "x-a: &a {cache: file}\nx-b: &b {pin: on}\nrules: [{<<: *a}, {<<: [*a, *b]}]",
           "mounts: {origin: /a, mountpoint: /b, options: 'ro,noexec'}",
           "x-a: &a {size: 1G}\nx-b: &b {app: cp}\ncache: {<<: *a}\nexclude: [{<<: *b}]",
       }) {
    accepted(text);
    EXPECT_TRUE(schema_accepts(text)) << text;
  }
}

TEST_F(Schema, AcceptsTheExamples) {
  const auto examples = std::filesystem::path(kSourceFolder) / "examples";
  for (const auto& file : std::filesystem::directory_iterator(examples)) {
    std::ostringstream text;
    text << std::ifstream(file.path()).rdbuf();
    EXPECT_TRUE(schema_accepts(text.str())) << file;
  }
}

TEST_F(Schema, RejectsCommonMistakesAsTheLoaderDoes) {
  for (const char* text : {
           "version: 2",
           "shared: {}",
           "tenants: [db]",
           "tenants: {db: {shares: 0}}",
           "tenants: {db: {target_hit_ratio: 95}}",
           "monitoring: {listen: 'nas:9100'}",
           "revalidate: 5",
           "cache: /ssd",
           "cache: {size: 100}",
           "cache: {size: '1,5G'}",
           "cache: {eviction: arc}",
           "cache: {clock_hands: []}",
           "exclude: ['*.tmp']",
           "exclude: [{}]",
           "exclude: {path: []}",
           "exclude: {path: ~}",
           "rules: [{path: a}]",
           "rules: [{x-note: a}]",
           "rules: [{match: {paht: a}}]",
           "rules: [{<<: {cahce: file}}]",
           "rules: [{cache: fiel}]",
           "rules: [{pin: maybe}]",
           "rules: [{priority: 10}]",
           "rules: [{compress: 'zstd:20'}]",
           "rules: [{compress: yes}]",
           "rules: [{write: behind}]",
           "destage_delay: never",
           "mounts: [/data]",
           "mounts: [{origin: /a}]",
           "mounts: [{origin: /a, mountpoint: ~}]",
       }) {
    EXPECT_FALSE(schema_accepts(text)) << text;
    EXPECT_THAT(problems(text), testing::Not(testing::IsEmpty())) << text;
  }
}

}  // namespace
}  // namespace nearfs::config
