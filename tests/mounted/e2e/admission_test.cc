// Reads and writes that are served but, by rule, not cached.

#include "fixture.h"

namespace nearfs::test {
namespace {

using Admission = AnyLevelTest;
NEARFS_AT_EACH_LEVEL(Admission);

TEST_P(Admission, ARequestAboveMaxRequestIsNotKept) {
  seed("file", 8 * kMiB);
  mount({.config = level_rule("max_request: 128KiB")});
  for (int i = 0; i < 2; ++i) EXPECT_EQ(cost_of_request("file", 0, 3 * kPage), 3 * kPage);
  EXPECT_EQ(cost_of_request("file", 0, 2 * kPage), 2 * kPage);
  EXPECT_EQ(cost_of_request("file", 0, 2 * kPage), 0);

  OpenFile(view("file"), O_WRONLY).write_at(kMiB, seeded_bytes(2 * kPage, 10));
  EXPECT_EQ(cost_of_request("file", kMiB, kPage), 0);
  // Over cached pages, which must not stay as they were.
  OpenFile(view("file"), O_WRONLY | O_DIRECT).write_at(0, seeded_bytes(4 * kPage, 11));
  cost_of_request("file", 0, 2 * kPage);
  EXPECT_EQ(cost_of_request("file", 3 * kPage, kPage), kPage);
}

TEST_P(Admission, AStreamIsKeptUpToTheSequentialCutoff) {
  const std::string bytes = seed("read", 8 * kMiB);
  mount({.config = level_rule("sequential_cutoff: 2MiB")});
  // A read that is not admitted can end inside the first page that is fetched ahead of it.
  EXPECT_LE(cost_of_reading("read", bytes) - bytes.size(), 2 * kPage);
  write_file(view("written"), bytes);
  nearfs().remount();
  for (const char* name : {"read", "written"}) {
    EXPECT_EQ(cost_of_request(name, kMiB, kPage), 0) << name;
    EXPECT_EQ(cost_of_request(name, 4 * kMiB, kPage), kPage) << name;
    EXPECT_EQ(cost_of_request(name, 4 * kMiB, kPage), 0) << name << " is no longer streamed";
  }
}

using DirectIo = MountTest;

TEST_F(DirectIo, IsCachedOnlyWhereARuleSaysSo) {
  const std::map<std::string, bool> is_cached{
      {"default", false}, {"asked", true}, {"block", true}, {"declined", false}};
  for (const auto& [name, cached] : is_cached) seed(name, kLarge);
  mount({.config = R"(rules:
  - {match: {name: asked}, cache_direct_io: true}
  - {match: {name: block}, cache: block}
  - {match: {name: declined}, cache: block, cache_direct_io: false})"});
  for (const auto& [name, cached] : is_cached) {
    SCOPED_TRACE(name);
    EXPECT_EQ(cost_of_request(name, 0, kPage), kPage);
    EXPECT_EQ(cost_of_request(name, 0, kPage), cached ? 0 : kPage);

    warm(name);
    OpenFile(view(name), O_WRONLY | O_DIRECT).write_at(4096, seeded_bytes(kPage, 10));
    EXPECT_TRUE(holds(view(name), read_file(real(name))));
    OpenFile(view(name), O_WRONLY).write_at(100, "buffered");
    cost_of_request(name, 0, 2 * kPage);
    cost_after_remount(name, read_file(real(name)));
  }
}

}  // namespace
}  // namespace nearfs::test
