// The maker of a file writes round the kernel's page cache, which others may be reading through.

#include <sys/mman.h>

#include "write_back_fixture.h"

namespace nearfs::test {
namespace {

using NewFile = WriteBackTest;

TEST_F(NewFile, ItsMakersWritesReachReadersAndMappingsAtOnce) {
  mount({.config = kHeld + kBack});
  const OpenFile maker(view("file"), O_WRONLY | O_CREAT);
  maker.write(std::string(kPage, 'a'));
  const OpenFile other(view("file"), O_RDWR);
  Mapping mapping(other, kPage, PROT_READ | PROT_WRITE);
  for (char letter = 'b'; letter <= 'z'; ++letter) {
    const std::string text(1, letter);
    mapping.store(1, text);
    maker.write_at(0, text);
    ASSERT_EQ(other.read_at(0, 3), text + text + "a");
    ASSERT_EQ(mapping.bytes().substr(0, 3), text + text + "a");
  }
  mapping.sync();
  nearfs().flush();
  EXPECT_EQ(read_file(real("file")).substr(0, 3), "zza");
}

}  // namespace
}  // namespace nearfs::test
