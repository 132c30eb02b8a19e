#include "cache/origin/fixed_modes.h"

#include <gtest/gtest.h>
#include <sys/stat.h>

namespace nearfs::cache {
namespace {

TEST(FixedModesTest, AnSmbMountShowsThoseOfItsOptions) {
  const FixedModes modes = FixedModes::of_mount("rw,file_mode=0755,dir_mode=0750,nounix").value();
  EXPECT_EQ(modes.shown_for(S_IFREG | 0600), S_IFREG | 0755U);
  EXPECT_EQ(modes.shown_for(S_IFREG | 0444), S_IFREG | 0555U);
  EXPECT_EQ(modes.shown_for(S_IFDIR | 0777), S_IFDIR | 0750U);
  EXPECT_EQ(modes.shown_for(S_IFLNK | 0777), S_IFLNK | 0777U);
}

TEST(FixedModesTest, OtherMountsHaveNone) {
  EXPECT_FALSE(FixedModes::of_mount("rw,vers=4.2"));
  EXPECT_FALSE(FixedModes::of_mount("rw,file_mode=0755,dir_mode=0755,modefromsid"));
}

}  // namespace
}  // namespace nearfs::cache
