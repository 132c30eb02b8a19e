// The operations on a file's bytes, each over a cached copy that must stay right.

#include <linux/aio_abi.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "fixture.h"

namespace nearfs::test {
namespace {

class Contents : public MountTest {
 protected:
  OpenFile open_cached(std::size_t size) {
    bytes_ = seed("file", size);
    mount();
    warm("file");
    return {view("file"), O_RDWR};
  }

  // In the page cache, at the origin and on the cache disk.
  void expect_everywhere(OpenFile file) {
    EXPECT_TRUE(same_bytes(file.read_all(), bytes_));
    EXPECT_EQ(file.stat().st_size, bytes_.size());
    EXPECT_TRUE(holds(real("file"), bytes_));
    drop_pages(file);
    EXPECT_TRUE(same_bytes(file.read_all(), bytes_));
    file.close();
    nearfs().remount();
    EXPECT_TRUE(holds(view("file"), bytes_));
  }

  std::string& bytes() { return bytes_; }

 private:
  std::string bytes_;
};

TEST_F(Contents, FilesOfAwkwardSizesReadWhole) {
  const std::vector<std::size_t> sizes{0, 1, 4095, kPage - 1, kPage, kPage + 1, kMiB, kMiB + 1};
  for (const std::size_t size : sizes) seed(std::to_string(size), size);
  mount();
  for (const char* source : {"the origin", "the cache"}) {
    for (const std::string& name : names_in(real())) {
      EXPECT_TRUE(holds(view(name), read_file(real(name)))) << "from " << source;
    }
    nearfs().remount();
  }
}

TEST_F(Contents, OffsetsPastFourGibibytesWork) {
  constexpr std::size_t kFar = std::size_t{5} * 1024 * kMiB + 3;
  mount();
  OpenFile(view("sparse"), O_WRONLY | O_CREAT).write_at(kFar, "far");
  nearfs().remount();
  EXPECT_EQ(OpenFile(view("sparse"), O_RDONLY).read_at(kFar - 1, 10), std::string("\0far", 4));
  EXPECT_EQ(fs::file_size(real("sparse")), kFar + 3);
}

TEST_F(Contents, AWriteAcrossPagesKeepsItsNeighbours) {
  OpenFile file = open_cached(4 * kPage);
  const std::string patch = seeded_bytes(kPage + 20, 99);
  file.write_at(kPage - 10, patch);
  bytes().replace(kPage - 10, patch.size(), patch);
  expect_everywhere(std::move(file));
}

TEST_F(Contents, AWritePastTheEndLeavesZeros) {
  OpenFile file = open_cached(kPage + 5);
  file.write_at(3 * kPage + 7, "tail");
  bytes().resize(3 * kPage + 7);
  bytes() += "tail";
  expect_everywhere(std::move(file));
}

TEST_F(Contents, TruncatedBytesDoNotComeBack) {
  OpenFile file = open_cached(kLarge);
  for (const std::size_t size : {kPage + 5, kLarge}) {
    file.truncate(size);
    bytes().resize(size);
  }
  expect_everywhere(std::move(file));
}

TEST_F(Contents, FallocateExtendsAndPunches) {
  OpenFile file = open_cached(3 * kPage);
  ASSERT_EQ(error_of(::fallocate(file.fd(), 0, 0, 4 * kPage + 1)), 0);
  ASSERT_EQ(error_of(::fallocate(file.fd(), FALLOC_FL_KEEP_SIZE, 0, 8 * kPage)), 0);
  ASSERT_EQ(
      error_of(::fallocate(file.fd(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 100, 2 * kPage)),
      0);
  bytes().resize(4 * kPage + 1);
  bytes().replace(100, 2 * kPage, 2 * kPage, '\0');
  expect_everywhere(std::move(file));
}

TEST_F(Contents, LseekFindsTheOriginsHoles) {
  const OpenFile sparse(real("sparse"), O_RDWR | O_CREAT);
  sparse.write_at(kMiB, "data");
  sparse.truncate(4 * kMiB);
  mount();
  const OpenFile file(view("sparse"), O_RDONLY);
  EXPECT_EQ(::lseek(file.fd(), 0, SEEK_DATA), ::lseek(sparse.fd(), 0, SEEK_DATA));
  EXPECT_EQ(::lseek(file.fd(), kMiB, SEEK_HOLE), ::lseek(sparse.fd(), kMiB, SEEK_HOLE));
  EXPECT_EQ(error_of(::lseek(file.fd(), 4 * kMiB, SEEK_DATA)), ENXIO);
}

TEST_F(Contents, CopyFileRangeUpdatesItsTarget) {
  const std::string source_bytes = seed("source", 3 * kPage);
  OpenFile file = open_cached(2 * kPage);
  OpenFile source(view("source"), O_RDONLY);
  off64_t from = 10;
  off64_t to = kPage + 1;
  ssize_t copied = 0;
  while ((copied = ::copy_file_range(source.fd(), &from, file.fd(), &to, kMiB, 0)) > 0) continue;
  ASSERT_EQ(error_of(copied), 0);
  source.close();
  bytes().replace(kPage + 1, std::string::npos, source_bytes.substr(10));
  expect_everywhere(std::move(file));
}

TEST_F(Contents, AMappingAndWritesSeeEachOther) {
  OpenFile file = open_cached(2 * kPage + 9);
  {
    Mapping mapping(file, bytes().size(), PROT_READ | PROT_WRITE);
    EXPECT_TRUE(same_bytes(mapping.bytes(), bytes()));
    file.write_at(5, "written");
    mapping.store(2 * kPage, "mapped");
    bytes().replace(5, 7, "written").replace(2 * kPage, 6, "mapped");
    EXPECT_TRUE(same_bytes(mapping.bytes(), bytes()));
    mapping.sync();
  }
  expect_everywhere(std::move(file));
}

TEST_F(Contents, AMappingCanBeWrittenAfterItsFileIsClosed) {
  {
    Mapping mapping(open_cached(kLarge), kLarge, PROT_READ | PROT_WRITE);
    mapping.store(kMiB, "late");
  }
  bytes().replace(kMiB, 4, "late");
  EXPECT_TRUE(eventually([&] { return read_file(real("file")) == bytes(); }));
  expect_everywhere({view("file"), O_RDONLY});
}

TEST_F(Contents, WhatIsReadDuringAnAsynchronousDirectWriteDoesNotOutlastIt) {
  const std::string old = seed("file", kPage);
  mount({.config = rule("cache_direct_io: true")});
  warm("file");
  const OpenFile reader(view("file"), O_RDONLY);
  const OpenFile direct(view("file"), O_WRONLY | O_DIRECT);
  alignas(4096) std::array<char, 4096> block{};
  block.fill('d');
  iocb write{.aio_lio_opcode = IOCB_CMD_PWRITE,
             .aio_fildes = static_cast<std::uint32_t>(direct.fd()),
             .aio_buf = std::bit_cast<std::uint64_t>(block.data()),
             .aio_nbytes = block.size()};
  std::array requests{&write};
  aio_context_t context = 0;
  ASSERT_EQ(::syscall(SYS_io_setup, 1, &context), 0);
  origin().hang({.kind = Call::kWrite});
  ASSERT_EQ(::syscall(SYS_io_submit, context, 1, requests.data()), 1);
  auto meanwhile = in_background([&] { reader.read_at(0, 1); });
  meanwhile.wait_for(std::chrono::milliseconds(300));
  origin().heal();
  meanwhile.get();
  io_event done{};
  EXPECT_EQ(::syscall(SYS_io_getevents, context, 1, 1, &done, nullptr), 1);
  EXPECT_EQ(::syscall(SYS_io_destroy, context), 0);
  EXPECT_TRUE(same_bytes(reader.read_all(), std::string(4096, 'd') + old.substr(4096)));
}

TEST_F(Contents, DirectIoBypassesTheCacheAndStaysCoherent) {
  OpenFile file = open_cached(2 * kPage);
  {
    const OpenFile direct(view("file"), O_RDWR | O_DIRECT);
    origin().reset_counters();
    EXPECT_TRUE(same_bytes(direct.read_at(0, kPage), bytes().substr(0, kPage)));
    EXPECT_EQ(origin().counters().bytes_read, kPage);

    direct.write_at(4096, std::string(4096, 'd'));
    file.write_at(0, "buffered");
    bytes().replace(4096, 4096, 4096, 'd').replace(0, 8, "buffered");
    EXPECT_TRUE(same_bytes(direct.read_at(0, 2 * kPage), bytes()));
  }
  expect_everywhere(std::move(file));
}

}  // namespace
}  // namespace nearfs::test
