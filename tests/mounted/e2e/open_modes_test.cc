// The kernel gives all opens of one node one I/O mode, and answers a mixture with EIO. Users must
// never notice.

#include <sys/mman.h>

#include "fixture.h"

namespace nearfs::test {
namespace {

using OpenModes = PassthroughTest;

TEST_F(OpenModes, AReadWriteOpenBesideAPassthroughReader) {
  const OpenFile reader = open_passed_through();
  const Mapping mapping(reader, kLarge, PROT_READ);
  const OpenFile writer(view("file"), O_RDWR);
  overwrite(writer, kPage - 2, "written");
  EXPECT_EQ(writer.stat().st_ino, reader.stat().st_ino);
  EXPECT_TRUE(same_bytes(reader.read_all(), bytes()));
  EXPECT_TRUE(same_bytes(mapping.bytes(), bytes()));
  EXPECT_TRUE(same_bytes(writer.read_all(), bytes()));
  EXPECT_TRUE(holds(real("file"), bytes()));
}

// The second name still leads to the first node, and the kernel's one retry to the second.
TEST_F(OpenModes, AReadWriteOpenByAnotherNameBesideReadersOfTwoNodes) {
  fs::create_hard_link(view("file"), view("link"));
  warm("file");
  const OpenFile first_reader = open_passed_through();
  const OpenFile by_link(view("link"), O_RDONLY);
  {
    const OpenFile retires_the_first_node(view("file"), O_RDWR);
  }
  const OpenFile second_reader = open_passed_through();

  overwrite(OpenFile(view("link"), O_RDWR), 5, "written");
  EXPECT_TRUE(same_bytes(first_reader.read_all(), bytes()));
  EXPECT_TRUE(same_bytes(second_reader.read_all(), bytes()));
  EXPECT_TRUE(holds(real("file"), bytes()));
}

TEST_F(OpenModes, AWriteOnlyOpenBesideAPassthroughReader) {
  const OpenFile reader = open_passed_through();
  const OpenFile writer(view("file"), O_WRONLY);
  overwrite(writer, 5, "written");
  overwrite(writer, kLarge, "appended");
  EXPECT_TRUE(same_bytes(reader.read_all(), bytes()));
  EXPECT_EQ(reader.stat().st_size, bytes().size());
  EXPECT_TRUE(holds(view("file"), bytes()));
  EXPECT_TRUE(holds(real("file"), bytes()));
}

TEST_F(OpenModes, ATruncatingOpenBesideAPassthroughReader) {
  const OpenFile reader = open_passed_through();
  write_file(view("file"), "short");
  EXPECT_TRUE(same_bytes(reader.read_all(), "short"));
  EXPECT_TRUE(holds(view("file"), "short"));
  EXPECT_TRUE(holds(real("file"), "short"));
}

TEST_F(OpenModes, TruncateByNameReachesAPassthroughReader) {
  const OpenFile reader = open_passed_through();
  for (const std::size_t size : {kPage + 1, kLarge + 1}) {
    fs::resize_file(view("file"), size);
    bytes().resize(size);
    EXPECT_TRUE(same_bytes(reader.read_all(), bytes()));
  }
}

TEST_F(OpenModes, DirectOpensBesideAPassthroughReader) {
  const OpenFile reader = open_passed_through();
  const OpenFile direct_reader(view("file"), O_RDONLY | O_DIRECT);
  overwrite(OpenFile(view("file"), O_RDWR | O_DIRECT), kPage, std::string(4096, 'd'));
  EXPECT_TRUE(same_bytes(direct_reader.read_at(0, kLarge), bytes()));
  EXPECT_TRUE(same_bytes(reader.read_all(), bytes()));
  EXPECT_TRUE(holds(real("file"), bytes()));
}

TEST_F(OpenModes, AReaderOfACompleteCopyBesideEachKindOfWriter) {
  char letter = 'a';
  for (const int flags : {O_RDWR, O_WRONLY, O_RDWR | O_DIRECT, O_WRONLY | O_TRUNC}) {
    SCOPED_TRACE(testing::Message() << "flags 0" << std::oct << flags);
    const OpenFile writer(view("file"), flags);
    writer.write_at(0, bytes());
    warm("file");
    const OpenFile reader(view("file"), O_RDONLY);
    EXPECT_TRUE(same_bytes(reader.read_all(), bytes()));
    overwrite(writer, kPage, std::string(4096, letter++));
    EXPECT_TRUE(same_bytes(reader.read_all(), bytes()));
  }
}

TEST_F(OpenModes, AReaderOfACompleteCopyBesideTheOneThatFilledIt) {
  const std::string other = seed("other", kLarge);
  let_revalidate_pass();
  const OpenFile filler(view("other"), O_RDONLY);
  filler.read_all();
  nearfs().flush();
  EXPECT_TRUE(holds(view("other"), other));
}

TEST_F(OpenModes, ASharedMappingBesideAPassthroughReaderReachesTheOrigin) {
  const OpenFile reader = open_passed_through();
  Mapping mapping(OpenFile(view("file"), O_RDWR), kLarge, PROT_READ | PROT_WRITE);
  mapping.store(kMiB, "mapped");
  mapping.sync();
  bytes().replace(kMiB, 6, "mapped");
  EXPECT_TRUE(holds(real("file"), bytes()));
  EXPECT_TRUE(same_bytes(reader.read_all(), bytes()));
}

// The mapping belongs to another node than the write does, and both touch one page.
TEST_F(OpenModes, AWriteIsNotUndoneByAnEarlierStoreToAMapping) {
  const OpenFile reader = open_passed_through();
  const OpenFile writer(view("file"), O_WRONLY);
  const OpenFile mapped(view("file"), O_RDWR);
  Mapping mapping(mapped, 4096, PROT_READ | PROT_WRITE);
  mapping.store(0, "M");
  bytes().front() = 'M';
  overwrite(writer, 4, "WWWW");
  writer.sync();
  mapping.sync();
  EXPECT_TRUE(holds(real("file"), bytes()));
  EXPECT_TRUE(same_bytes(mapping.bytes(), bytes().substr(0, 4096)));
}

TEST_F(OpenModes, APassthroughReaderSeesWritesAfterItsFileIsLengthenedBeyondTheCache) {
  const OpenFile reader = open_passed_through();
  const OpenFile writer(view("file"), O_WRONLY);
  writer.truncate(64 * kMiB);
  writer.write_at(0, "new");
  EXPECT_EQ(reader.read_at(0, 3), "new");
}

TEST_F(OpenModes, AWriteReachesAPassthroughMappingWhoseFileIsClosed) {
  const Mapping mapping(open_passed_through(), kLarge, PROT_READ);
  overwrite(OpenFile(view("file"), O_WRONLY), kMiB, "written");
  EXPECT_TRUE(same_bytes(mapping.bytes(), bytes()));
}

TEST_F(OpenModes, PagesFromBeforeAPassthroughOpenAreNotServedStale) {
  OpenFile(view("file"), O_RDWR).read_all();
  {
    const OpenFile reader = open_passed_through();
    overwrite(OpenFile(view("file"), O_WRONLY), kMiB, "written");
  }
  EXPECT_TRUE(same_bytes(OpenFile(view("file"), O_RDWR).read_all(), bytes()));
}

TEST_F(OpenModes, RacingOpensOfEveryKindAllSucceed) {
  std::vector<std::future<void>> openers;
  for (const int flags : {O_RDONLY, O_RDONLY, O_RDONLY | O_DIRECT, O_RDWR, O_RDWR}) {
    openers.push_back(in_background([&, flags] {
      for (int i = 0; i < 300; ++i) {
        ASSERT_TRUE(
            same_bytes(OpenFile(view("file"), flags).read_at(0, 4096), bytes().substr(0, 4096)));
      }
    }));
  }
  for (auto& opener : openers) opener.get();
}

}  // namespace
}  // namespace nearfs::test
