#include "outage_fixture.h"

#include <array>

namespace nearfs::test {

void PrintTo(Absence absence, std::ostream* stream) {
  constexpr std::array kNames{"Hangs",        "GivesEio",   "GivesEnotconn",
                              "ServerKilled", "Unmounted",  "Detached",
                              "StrayFiles",   "MovedAside", "Missing"};
  *stream << kNames.at(std::to_underlying(absence));
}

bool OutageTest::is_local() const {
  return GetParam() == Absence::kMovedAside || GetParam() == Absence::kMissing;
}

bool OutageTest::has_stand_in() const {
  return GetParam() == Absence::kUnmounted || GetParam() == Absence::kDetached ||
         GetParam() == Absence::kStrayFiles || GetParam() == Absence::kMovedAside;
}

std::string OutageTest::describe_stand_in() {
  return has_stand_in() ? describe_tree(origin_path()) : "";
}

void OutageTest::mount_and_fill() {
  for (const char* name : {"listed/small", "listed/deep/file", "partly/seen", "pinned/file"}) {
    cached_[name] = seed(name, 1000);
  }
  cached_["listed/large"] = seed("listed/large", kLarge);
  first_page_ = seed("image", 8 * kPage).substr(0, kPage);
  seed("partly/unseen", 1000);
  fs::create_symlink("deep/file", real("listed/link"));
  mount_over(origin_path(), {.revalidate = kBriefly,
                             .config = kShortTimeout +
                                       rule("match: {name: image}, cache: block, prefetch: none")});
  report_of("pin", "pinned");
  for (const auto& [name, bytes] : cached_) read_file(view(name));
  open_for_random_reads(view("image")).read_at(0, kPage);
  listing_ = describe_tree(view("listed"));
  capacity_ = fs::space(view()).capacity;
  nearfs().flush();
}

void OutageTest::expect_the_cached_to_be_served() {
  for (const auto& [name, bytes] : cached_) EXPECT_TRUE(serves(name, bytes));
  EXPECT_TRUE(same_bytes(open_for_random_reads(view("image")).read_at(0, kPage), first_page_));
  EXPECT_EQ(describe_tree(view("listed")), listing_);
  EXPECT_EQ(error_of_reading("listed/absent"), ENOENT);
  EXPECT_EQ(fs::space(view()).capacity, capacity_);
}

void OutageTest::expect_nothing_was_dropped() {
  const std::uint64_t fetched = reported("origin_read_bytes");
  let_revalidate_pass();
  expect_the_cached_to_be_served();
  EXPECT_TRUE(report_of("ls", "pinned/file").flag("0.pinned"));
  EXPECT_EQ(reported("origin_read_bytes"), fetched);
}

void OutageTest::go_away() {
  switch (GetParam()) {
    case Absence::kHangs:
      origin().hang();
      break;
    case Absence::kGivesEio:
    case Absence::kGivesEnotconn:
      origin().fail({}, GetParam() == Absence::kGivesEio ? EIO : ENOTCONN);
      break;
    case Absence::kServerKilled:
      origin().kill();
      break;
    case Absence::kUnmounted:
      // The daemon's look at a pin keeps the mount busy for an instant.
      ASSERT_TRUE(eventually([&] { return origin().unmount(); }));
      break;
    case Absence::kDetached:
      origin().detach();
      break;
    case Absence::kStrayFiles:
      origin().detach();
      for (const char* name : {"stray", "listed/small", "partly/unseen"}) {
        write_file(origin().path() / name, "stray");
      }
      break;
    case Absence::kMovedAside:
    case Absence::kMissing:
      fs::rename(origin_path(), aside());
      if (has_stand_in()) fs::create_directory(origin_path());
      break;
  }
}

void OutageTest::come_back() {
  if (is_local()) {
    fs::rename(aside(), origin_path());
  } else if (has_stand_in() || GetParam() == Absence::kServerKilled) {
    origin().mount();
  } else {
    origin().heal();
  }
}

}  // namespace nearfs::test
