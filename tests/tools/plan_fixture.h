// What the tests of check_plan() share: an empty folder to plan in, and an unprivileged user.
#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "tests/support/files.h"
#include "tools/mounts/mount_plan.h"

namespace nearfs::tools {

class PlanTest : public testing::Test {
 protected:
  // The message, which must be one line that blames the usage and has a remedy.
  std::string refusal(const MountPlan& wrong) const {
    const auto checked = check_plan(wrong, account_);
    if (checked) return "accepted";
    EXPECT_TRUE(checked.error().is_usage);
    EXPECT_THAT(checked.error().message, testing::MatchesRegex("[^\n]*; [^\n]*"));
    return checked.error().message;
  }

  const test::TempDir temp_;
  const std::filesystem::path top_ = temp_.path();
  const UserAccount account_{.user = 1000, .home = top_ / "home"};
};

}  // namespace nearfs::tools
