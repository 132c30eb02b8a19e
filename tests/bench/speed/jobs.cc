#include "jobs.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <future>
#include <memory>
#include <random>
#include <stdexcept>

#include "tests/support/files.h"
#include "tests/support/process.h"

namespace nearfs::bench {
namespace {

void read_range(const test::OpenFile& file, std::size_t from, std::size_t to) {
  const std::size_t piece = std::min(test::kMiB, to - from);
  const auto buffer = std::make_unique_for_overwrite<char[]>(piece);
  while (from < to) {
    const ssize_t count =
        ::pread(file.fd(), buffer.get(), std::min(piece, to - from), static_cast<off_t>(from));
    if (count < 0) test::throw_errno("pread");
    if (count == 0) throw std::runtime_error("a file ended early");
    from += static_cast<std::size_t>(count);
  }
}

void share_among(std::size_t readers, std::size_t total,
                 const std::function<void(std::size_t, std::size_t)>& work) {
  std::vector<std::future<void>> others;
  for (std::size_t i = 1; i < readers; ++i) {
    others.push_back(
        std::async(std::launch::async, work, total * i / readers, total * (i + 1) / readers));
  }
  work(0, total / readers);
  for (std::future<void>& other : others) other.get();
}

// Through a pipe, since tar reads nothing for /dev/null. test::run polls, which is too coarse here.
std::size_t bytes_printed_by(test::Command command) {
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) test::throw_errno("pipe");
  const test::OpenFile output(ends[0]);
  test::OpenFile their_end(ends[1]);
  std::vector<char*> words(command.size() + 1);
  std::ranges::transform(command, words.begin(), [](std::string& word) { return word.data(); });
  posix_spawn_file_actions_t actions;
  ::posix_spawn_file_actions_init(&actions);
  ::posix_spawn_file_actions_adddup2(&actions, their_end.fd(), STDOUT_FILENO);
  pid_t child = 0;
  const int error = ::posix_spawnp(&child, words[0], &actions, nullptr, words.data(), environ);
  ::posix_spawn_file_actions_destroy(&actions);
  if (error != 0) throw std::system_error(error, std::generic_category(), command[0]);
  their_end.close();

  std::array<char, 64 * test::kKiB> buffer{};
  std::size_t total = 0;
  for (ssize_t count = 0; (count = ::read(output.fd(), buffer.data(), buffer.size())) > 0;) {
    total += static_cast<std::size_t>(count);
  }
  int status = 0;
  if (::waitpid(child, &status, 0) != child || status != 0)
    throw std::runtime_error(command[0] + " failed");
  return total;
}

}  // namespace

Job stream_with(std::size_t readers) {
  return [readers](const std::filesystem::path& file, const Data& data) {
    share_among(readers, data.large_size, [&](std::size_t from, std::size_t to) {
      read_range(test::OpenFile(file, O_RDONLY), from, to);
    });
  };
}

Job read_tree_with(std::size_t readers) {
  return [readers](const std::filesystem::path& tree, const Data&) {
    share_among(readers, kTreeFiles, [&](std::size_t from, std::size_t to) {
      for (std::size_t i = from; i < to; ++i) {
        read_range(test::OpenFile(tree / tree_file(i), O_RDONLY), 0, kTreeFileSize);
      }
    });
  };
}

void read_at_random(const std::filesystem::path& file, const Data& data) {
  constexpr int kReads = 2000;
  constexpr std::size_t kSize = 4 * test::kKiB;
  const test::OpenFile opened(file, O_RDONLY);
  std::mt19937_64 random(data.large_size);  // the same places for every contestant
  for (int i = 0; i < kReads; ++i) {
    const std::size_t at = random() % (data.large_size / kSize) * kSize;
    read_range(opened, at, at + kSize);
  }
}

void tar_tree(const std::filesystem::path& tree, const Data& /*data*/) {
  if (bytes_printed_by({"tar", "-cf", "-", "-C", tree, "."}) < kTreeFiles * kTreeFileSize) {
    throw std::runtime_error("tar missed files");
  }
}

void find_in_tree(const std::filesystem::path& tree, const Data& /*data*/) {
  // Asking for the size makes it stat each file.
  if (bytes_printed_by({"find", tree, "-type", "f", "-size", "+0", "-printf", "."}) != kTreeFiles) {
    throw std::runtime_error("find missed files");
  }
}

void untar_tree(const std::filesystem::path& output, const Data& data) {
  // With the flags that an ordinary user gets, whoever runs it.
  bytes_printed_by(
      {"tar", "-xf", data.archive(), "--no-same-owner", "--no-same-permissions", "-C", output});
}

void write_and_fsync(const std::filesystem::path& output, const Data& data) {
  static const std::string piece = test::seeded_bytes(test::kMiB, 1);
  test::OpenFile file(output / "file", O_WRONLY | O_CREAT | O_EXCL);
  for (std::size_t at = 0; at < data.large_size / 4; at += piece.size()) file.write(piece);
  file.sync();
  file.close();
}

}  // namespace nearfs::bench
