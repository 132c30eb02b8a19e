#include "tools/status/status_report.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <nlohmann/json.hpp>

#include "config/units.h"

namespace nearfs::tools {
namespace {

using config::kMiB;
using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

std::string screen_of(const MountStatus& status) { return status_screen(status_report(status)); }

TEST(StatusReportTest, HasTheFixedNames) {
  const MountStatus status{
      .mountpoint = "/m",
      .origin = "/o",
      .cache_dir = "/c",
      .mirror_dir = "/t",
      .log_file = "/l",
      .config_file = "/f",
      .pid = 1,
      .cache_origins = 2,
      .cache = {2,
                3,
                4,
                5,
                20,
                21,
                22,
                {6, 7},
                {8, 9},
                {{"default", 10}, {"db", 4}},
                {{"s:1", false}},
                false,
                {23, 24, 10, 11, 12, 14, 15, 70, 71, 72, 60, 61, 62, 16, 80,
                 81, 17, 25, 26, 27, 18, 0,  50, 51, 52, 53, 54, 55, 56},
                {30,
                 31,
                 63,
                 32,
                 33,
                 34,
                 35,
                 36,
                 "brisk",
                 37,
                 38,
                 39,
                 40,
                 41,
                 {{"p", "why", 42, 43, true, "how"}},
                 44,
                 {{"q", "r", false}},
                 45}},
      .passthrough = {.available = true, .reason = "why", .opens = 19, .bytes = 100}};
  const auto expected = nlohmann::json::parse(R"({
    "mountpoint": "/m", "origin": "/o", "cache_dir": "/c", "log_file": "/l", "pid": 1,
    "supervised": false,
    "config_file": "/f", "capacity_bytes": 2, "used_bytes": 3, "metadata_bytes": 4,
    "staged_bytes": 5, "pinned_bytes": 20, "pinnable_bytes": 21, "unpinned_for_room_bytes": 22,
    "shared": {"servers": [{"address": "s:1", "online": false}], "hits": 50, "hit_bytes": 51,
               "misses": 52, "miss_bytes": 53, "published_bytes": 54, "rejected": 55, "errors": 56},
    "origin_online": false, "mirror_dir": "/t", "cache_origins": 2,
    "dirty_bytes": 30, "dirty_files": 31, "local_bytes": 32, "local_files": 33,
    "unsent_disk_bytes": 34, "write_space_bytes": 35, "dirty_limit_bytes": 36,
    "destage_pace": "brisk", "destages_in_flight": 37, "destage_limit": 38, "waiting_writers": 39, "warnings": [],
    "destaged_bytes": 40, "failing_files": 41, "conflict_count": 44, "stranded_files": 45,
    "destage_problems": [
      {"path": "p", "cause": "why", "dirty_bytes": 42, "attempts": 43, "permanent": true,
       "remedy": "how"}],
    "conflicts": [{"path": "q", "kept_as": "r", "whole": false, "kind": "data"}],
    "waited_changes": 60, "waited_change_microseconds": 61, "deferred_changes": 62,
    "pending_changes": 63, "stale_answers": 70, "checks_ahead": 71, "used_checks_ahead": 72,
    "levels": {"file": {"used_bytes": 6, "files": 7}, "block": {"used_bytes": 8, "pages": 9}},
    "tenants": {"default": {"used_bytes": 10}, "db": {"used_bytes": 4}},
    "read_opens": 23, "cached_opens": 24, "saved_bytes": 110,
    "hit_bytes": 10, "miss_bytes": 11, "origin_read_bytes": 12, "origin_written_bytes": 14,
    "origin_calls": 15, "evictions": 16, "skipped_pages": 17, "damaged_pages": 18,
    "cache_resets": 0, "declined_bytes": 80, "expired_bytes": 81,
    "compression_attempts": 25, "moved_bytes": 26, "files_moved_up": 27,
    "passthrough": true, "passthrough_reason": "why", "passthrough_opens": 19,
    "passthrough_bytes": 100})");
  EXPECT_EQ(status_report(status).dump(1), expected.dump(1));
}

TEST(StatusScreenTest, SaysWhetherItHelpsAndFitsAScreen) {
  MountStatus status{.mountpoint = "/data", .origin = "/nas", .log_file = "/l"};
  status.cache.capacity_bytes = 100 * kMiB;
  status.cache.used_bytes = 25 * kMiB;
  status.cache.traffic = {.read_opens = 4, .cached_opens = 3, .hit_bytes = 999, .miss_bytes = 1};
  status.passthrough = {.available = true, .reason = "for large files", .opens = 1, .bytes = kMiB};
  const std::string screen = screen_of(status);
  EXPECT_THAT(screen, AllOf(HasSubstr("(25%)"), HasSubstr("hit (99%)"), HasSubstr("(online)"),
                            HasSubstr("passthrough (1 open)"), HasSubstr("for large files"),
                            HasSubstr("leave out"), Not(HasSubstr("Damaged"))));
  EXPECT_THAT(screen, AllOf(testing::StartsWith("/data\n  Saved      up to 1 MiB"),
                            HasSubstr("upper bound"), HasSubstr("3 of 4 (75%)"),
                            Not(HasSubstr("does not fit"))));
  EXPECT_LT(std::ranges::count(screen, '\n'), 24);
}

TEST(StatusScreenTest, ShowsTroubleAndEscapesNames) {
  MountStatus status{.mountpoint = "/a\x1b[2J\xff"};
  status.cache.origin_online = false;
  status.cache.unpinned_for_room_bytes = kMiB;
  status.cache.traffic = {.skipped_pages = 2, .damaged_pages = 3};
  status.passthrough.reason = "needs CAP_SYS_ADMIN";
  EXPECT_THAT(screen_of(status), AllOf(HasSubstr(R"(/a\x1b[2J\xff)"), HasSubstr("OFFLINE"),
                                       HasSubstr("1 MiB more does not fit; raise cache.size"),
                                       HasSubstr("2 pages not"), HasSubstr("3 pages could not"),
                                       HasSubstr("no passthrough"), HasSubstr("CAP_SYS_ADMIN"),
                                       HasSubstr("standard error"), Not(HasSubstr("%"))));
}

TEST(StatusScreenTest, ShowsWhatTheOriginLacksAndWhatIsShared) {
  MountStatus status{.mirror_dir = "/twin", .cache_origins = 3};
  status.cache.write_back = {.dirty_bytes = kMiB,
                             .dirty_files = 2,
                             .local_bytes = 5,
                             .local_files = 1,
                             .pace = "full",
                             .waiting_writers = 4,
                             .failing_files = 1,
                             .problems = {{.path = "a\x1b", .cause = "quota"}},
                             .conflict_count = 1,
                             .conflicts = {{.path = "b", .kept_as = "c"}}};
  EXPECT_THAT(screen_of(status),
              AllOf(HasSubstr("1 MiB in 2 files"), HasSubstr("4 writers waiting"),
                    HasSubstr("5 B in 1 file, only in the cache"), HasSubstr(R"('a\x1b': quota)"),
                    HasSubstr("kept as 'c'"), HasSubstr("of the whole cache"), HasSubstr("/twin")));
  EXPECT_THAT(screen_of({}),
              AllOf(Not(HasSubstr("Problem")), Not(HasSubstr("shared")), Not(HasSubstr("Local"))));
}

TEST(StatusScreenTest, ShowsAMountWithoutADaemon) {
  EXPECT_THAT(status_screen({{"mountpoint", "/m"}, {"origin", "/o"}, {"error", "it is dead"}}),
              HasSubstr("it is dead"));
}

}  // namespace
}  // namespace nearfs::tools
