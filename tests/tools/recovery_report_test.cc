#include "tools/reports/recovery_report.h"

#include <gtest/gtest.h>
#include <nlohmann/json.hpp>

namespace nearfs::tools {
namespace {

std::vector<cache::CopiedFile> one_whole_and_one_flawed() {
  return {{.origin = "/nas", .path = "a\x1b", .copy = "/out/a", .size = 1024, .is_local = true},
          {.copy = "/out/7",
           .size = 2048,
           .dirty_bytes = 5,
           .missing = {{10, 20}, {30, 40}},
           .damaged = {{0, 5}},
           .has_lost_writes = true}};
}

TEST(RecoveryReportTest, SaysWhichCopiesAreIncompleteAndWhy) {
  EXPECT_EQ(recovery_screen(one_whole_and_one_flawed()),
            "'/out/a' (1 KiB, local), from '/nas/a\\x1b'\n"
            "'/out/7' (2 KiB), whose name is lost\n"
            "  INCOMPLETE: zeros stand for 20 B in 2 ranges, from byte 10 on: that was not written "
            "here, and the origin no longer has it as it was\n"
            "  INCOMPLETE: zeros stand for 5 B in 1 range, from byte 0 on: that was written, but "
            "fails its checksum\n"
            "  INCOMPLETE: its journal has a gap, so some writes are lost\n"
            "wrote 2 files, 3 KiB\n");
  EXPECT_EQ(recovery_screen({}), "there is no dirty or local data to recover\n");
}

TEST(RecoveryReportTest, JsonHasEveryRange) {
  const auto files = nlohmann::json::parse(recovery_json(one_whole_and_one_flawed()));
  EXPECT_EQ(files.at(0).at("complete"), true);
  EXPECT_EQ(files.at(1), nlohmann::json::parse(R"({
    "origin": null, "path": null, "copy": "/out/7", "size_bytes": 2048, "dirty_bytes": 5,
    "type": "file", "changes": [], "from": null,
    "local": false, "complete": false, "lost_writes": true, "damaged": [{"offset": 0, "bytes": 5}],
    "missing": [{"offset": 10, "bytes": 10}, {"offset": 30, "bytes": 10}]})"));
}

}  // namespace
}  // namespace nearfs::tools
