// What a test needs of the machine. Where it is lacking the test is skipped, but with CI set in
// the environment it fails, so that a green run there means that everything ran.
#pragma once

#include <gtest/gtest.h>
#include <unistd.h>

#include <cstdlib>

#include "tests/support/process.h"
#include "tests/support/sandbox.h"

// For the body of a test or of SetUp().
#define NEARFS_REQUIRE(condition, what)                                       \
  do {                                                                        \
    if (condition) break;                                                     \
    if (std::getenv("CI") != nullptr) FAIL() << "CI must provide " << (what); \
    GTEST_SKIP() << "needs " << (what);                                       \
  } while (false)

#define NEARFS_REQUIRE_FUSE() NEARFS_REQUIRE(::nearfs::test::can_mount(), "the right to mount FUSE")
#define NEARFS_REQUIRE_ROOT() \
  NEARFS_REQUIRE(::geteuid() == 0 && ::nearfs::test::has_private_mounts(), "root")
#define NEARFS_REQUIRE_PROGRAM(name) NEARFS_REQUIRE(::nearfs::test::is_installed(name), name)
#define NEARFS_REQUIRE_EXT4_ON_LOOP()  \
  NEARFS_REQUIRE_PROGRAM("mkfs.ext4"); \
  NEARFS_REQUIRE_PROGRAM("losetup");   \
  NEARFS_REQUIRE(::nearfs::test::run({"losetup", "--find"}).status == 0, "a loop device")

namespace nearfs::test {

// Found by trying, once.
bool can_mount();

}  // namespace nearfs::test
