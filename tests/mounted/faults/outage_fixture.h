// An origin that goes away in each way that real ones do, and comes back.
#pragma once

#include "fault_fixture.h"

namespace nearfs::test {

enum class Absence : std::uint8_t {
  kHangs,
  kGivesEio,
  kGivesEnotconn,
  kServerKilled,
  kUnmounted,
  kDetached,
  kStrayFiles,  // unmounted, and the bare mountpoint has names that the origin has too
  kMovedAside,  // a local folder, replaced by an empty one
  kMissing,     // a local folder
};
void PrintTo(Absence absence, std::ostream* stream);

class OutageTest : public FaultTest, public testing::WithParamInterface<Absence> {
 protected:
  // Mounts, and caches all of "listed", the pinned "pinned/file" and the first page of "image".
  // Of the folder "partly" it knows only "seen". The root is not listed.
  void mount_and_fill();
  void expect_the_cached_to_be_served();
  void expect_nothing_was_dropped();

  void go_away();
  void come_back();
  // What lies at the origin's path in its place, if anything does.
  std::string describe_stand_in();
  bool has_stand_in() const;

 private:
  bool is_local() const;
  fs::path origin_path() { return is_local() ? origin().backing() : origin().path(); }
  fs::path aside() { return origin().backing().string() + "-aside"; }

  std::map<std::string, std::string> cached_;
  std::string first_page_;
  std::string listing_;
  std::uintmax_t capacity_ = 0;
};

#define NEARFS_FOR_EACH_ABSENCE(suite)                                                 \
  INSTANTIATE_TEST_SUITE_P(                                                            \
      , suite,                                                                         \
      testing::Values(Absence::kHangs, Absence::kGivesEio, Absence::kGivesEnotconn,    \
                      Absence::kServerKilled, Absence::kUnmounted, Absence::kDetached, \
                      Absence::kStrayFiles, Absence::kMovedAside, Absence::kMissing),  \
      testing::PrintToStringParamName())

}  // namespace nearfs::test
