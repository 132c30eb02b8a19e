// A mount of root's that other users share.
#pragma once

#include "fault_fixture.h"

namespace nearfs::test {

struct User {
  uid_t id;           // and that of the user's own group
  gid_t other_group;  // a supplementary one
};

inline constexpr gid_t kTeam = 52000;
inline constexpr User kAlice{.id = 51001, .other_group = kTeam};
inline constexpr User kBob{.id = 51002, .other_group = kTeam};
inline constexpr User kCarol{.id = 51003, .other_group = kTeam + 1};

class UsersTest : public FaultTest {
 protected:
  void SetUp() override;

  void share(const fs::path& folder, MountOptions options = {});

  // Runs a shell script in the root of the mount.
  Outcome as(User user, const std::string& script);
  testing::AssertionResult may(User user, const std::string& script);
  testing::AssertionResult is_denied(User user, const std::string& script);

  // Runs one as root, in the folder behind the origin.
  std::string behind(const std::string& script);
  // As in "51001:52000 2750". Fails the test unless the mount shows what the origin has.
  std::string owner_and_mode(const fs::path& name);
};

}  // namespace nearfs::test
