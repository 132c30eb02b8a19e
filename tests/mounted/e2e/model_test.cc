// Seeded random operations on a few files, each result compared with strings in memory.

#include <sys/mman.h>

#include <random>

#include "fixture.h"

namespace nearfs::test {
namespace {

constexpr std::size_t kLargestModelFile = 3 * kMiB;

struct ModelRun {
  const char* name;
  std::uint64_t seed;
  MountOptions options;
  int steps = 250;
};

void PrintTo(const ModelRun& run, std::ostream* stream) { *stream << run.name; }

struct ModelFile {
  std::string name;
  std::string bytes;
  std::optional<OpenFile> held;  // a reader from an earlier step, perhaps passed through
};

class Model : public MountTest, public testing::WithParamInterface<ModelRun> {
 protected:
  // Returns its name, for the failure message.
  const char* take_step(std::vector<ModelFile>& files) {
    ModelFile& file = files[below(files.size())];
    switch (below(16)) {
      case 0:
      case 1:
      case 2:
        write(file, position(kLargestModelFile));
        return "write";
      case 3:
        write(file, file.bytes.size() % kLargestModelFile);
        return "append";
      case 4:
        truncate(file);
        return "truncate";
      case 5:
        punch(file);
        return "punch";
      case 6:
        store_through_mapping(file);
        return "mmap";
      case 7:
        file.held.emplace(view(file.name), O_RDONLY);
        return "hold";
      case 8:
        file.held.reset();
        return "release";
      case 9:
        read_whole(file);
        return "read whole";
      case 10:
        restart(files);
        return "restart";
      default:
        read_range(file);
        return "read";
    }
  }

  void read_whole(const ModelFile& file) {
    EXPECT_TRUE(holds(view(file.name), file.bytes));
    EXPECT_TRUE(holds(real(file.name), file.bytes));
    nearfs().flush();
  }

 private:
  std::size_t below(std::size_t limit) { return random_() % limit; }

  // Often at a page boundary or one byte beside it.
  std::size_t position(std::size_t limit) {
    const std::size_t any = below(limit);
    return below(2) == 0 ? any : std::max<std::size_t>(any / kPage * kPage + below(3), 1) - 1;
  }

  std::size_t length() { return 1 + position(below(2) == 0 ? 5000 : 5 * kPage); }

  // So that a page changes between being stored compressed and as it is.
  std::string text_or_noise(std::size_t size) {
    return below(2) == 0 ? seeded_text(size, random_()) : seeded_bytes(size, random_());
  }

  void write(ModelFile& file, std::size_t offset) {
    const std::string bytes = text_or_noise(length());
    const int append = offset == file.bytes.size() ? O_APPEND : 0;
    OpenFile(view(file.name), (below(2) == 0 ? O_WRONLY : O_RDWR) | append).write_at(offset, bytes);
    file.bytes.resize(std::max(file.bytes.size(), offset));
    file.bytes.replace(offset, bytes.size(), bytes);
  }

  void truncate(ModelFile& file) {
    file.bytes.resize(position(kLargestModelFile));
    fs::resize_file(view(file.name), file.bytes.size());
  }

  void punch(ModelFile& file) {
    const std::size_t offset = below(file.bytes.size() + 1);
    const std::size_t size = length();
    EXPECT_EQ(error_of(::fallocate(OpenFile(view(file.name), O_WRONLY).fd(),
                                   FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                                   static_cast<off_t>(offset), static_cast<off_t>(size))),
              0);
    const std::size_t zeroed = std::min(size, file.bytes.size() - offset);
    file.bytes.replace(offset, zeroed, zeroed, '\0');
  }

  void store_through_mapping(ModelFile& file) {
    if (file.bytes.empty()) return;
    const std::size_t offset = below(file.bytes.size());
    const std::size_t size = std::min(length(), file.bytes.size() - offset);
    const std::string bytes = text_or_noise(size);
    Mapping mapping(OpenFile(view(file.name), O_RDWR), file.bytes.size(), PROT_READ | PROT_WRITE);
    mapping.store(offset, bytes);
    mapping.sync();
    file.bytes.replace(offset, size, bytes);
  }

  void read_range(const ModelFile& file) {
    const std::size_t offset = std::min(position(file.bytes.size() + 1), file.bytes.size());
    const std::size_t size = length();
    const std::string expected = file.bytes.substr(offset, size);
    if (file.held) {
      EXPECT_TRUE(same_bytes(file.held->read_at(offset, size), expected))
          << "held " << file.name << " from " << offset;
    }
    const OpenFile reader(view(file.name), O_RDONLY);
    if (below(2) == 0) drop_pages(reader);
    EXPECT_TRUE(same_bytes(reader.read_at(offset, size), expected))
        << file.name << " from " << offset;
    EXPECT_EQ(reader.stat().st_size, file.bytes.size());
  }

  void restart(std::vector<ModelFile>& files) {
    if (below(2) == 0) return;  // it is the slowest step
    for (ModelFile& file : files) file.held.reset();
    if (below(3) == 0) {
      nearfs().crash();
    } else {
      nearfs().unmount();
    }
    nearfs().mount();
  }

  std::mt19937_64 random_{GetParam().seed +
                          static_cast<std::uint64_t>(GTEST_FLAG_GET(random_seed))};
};

// --gtest_random_seed=N takes other paths.
TEST_P(Model, TheMountBehavesLikePlainFiles) {
  std::vector<ModelFile> files;
  for (const char* name : {"a", "b", "c", "d"}) files.push_back({name, seed(name, kLarge + 1)});
  mount(GetParam().options);
  std::string history;
  for (int step = 0; step < GetParam().steps; ++step) {
    history += std::string(take_step(files)) + ", ";
    ASSERT_FALSE(HasFailure()) << "at step " << step << " of " << history;
  }
  for (const ModelFile& file : files) read_whole(file);
}

INSTANTIATE_TEST_SUITE_P(
    , Model,
    testing::Values(
        ModelRun{"Roomy", 1000, {}, 400}, ModelRun{"Evicting", 2000, {.size = "8MiB"}, 400},
        ModelRun{
            "Revalidating", 3000, {.revalidate = "0", .cache_keys = "passthrough: false"}, 400},
        ModelRun{"Blocks", 4000, {.config = rule("cache: block")}},
        ModelRun{"CompressedBlocksEvicting",
                 5000,
                 {.size = "8MiB", .config = rule("cache: block, compress: lz4, page_size: 4KiB")}},
        ModelRun{"CompressedFiles", 6000, {.config = rule("cache: file, compress: zstd")}},
        ModelRun{"MixedWithLittleStaging",
                 7000,
                 {.size = "8MiB",
                  .cache_keys = "staging_memory: 1MiB, eviction: clock",
                  .config = R"(rules:
  - {match: {name: a}, cache: block, page_size: 1MiB, compress: zstd}
  - {match: {name: b}, cache: file, page_size: 8KiB, compress: lz4}
  - {match: {name: c}, compress: lz4, prefetch: whole})"}}),
    testing::PrintToStringParamName());

}  // namespace
}  // namespace nearfs::test
