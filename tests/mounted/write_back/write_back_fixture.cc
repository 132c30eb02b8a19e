#include "write_back_fixture.h"

namespace nearfs::test {

void overwrite(const OpenFile& file, std::string& expected, std::size_t offset,
               std::string_view bytes) {
  file.write_at(offset, bytes);
  expected.resize(std::max(expected.size(), offset + bytes.size()));
  expected.replace(offset, bytes.size(), bytes);
}

std::int64_t mtime_of(const fs::path& path) {
  const timespec time = status_of(path).st_mtim;
  return (time.tv_sec * std::nano::den) + time.tv_nsec;
}

std::string shell_in(const fs::path& folder, const std::string& script) {
  return run_checked({"env", "-i", "PATH=/usr/local/bin:/usr/bin:/bin", "GIT_CONFIG_NOSYSTEM=1",
                      "sh", "-ec", "umask 022; cd \"$0\"\n" + script, folder});
}

testing::AssertionResult fails_saying(const Outcome& outcome, const std::string& words) {
  if (outcome.status == 1 && outcome.err.contains(words)) return testing::AssertionSuccess();
  return testing::AssertionFailure() << "expected a failure with \"" << words << "\": " << outcome;
}

std::string WriteBackTest::put(const fs::path& name, std::size_t size) {
  std::string bytes = seeded_bytes(size, ++puts_);
  write_file(view(name), bytes);
  return bytes;
}

std::string WriteBackTest::put_synced(const fs::path& name, std::size_t size) {
  std::string bytes = put(name, size);
  OpenFile(view(name), O_WRONLY).sync();
  return bytes;
}

Outcome WriteBackTest::unmount_by_force() {
  Outcome outcome = run_nearfs({"unmount", nearfs().path(), "--force"});
  EXPECT_EQ(outcome.status, 0) << outcome;
  nearfs().await_clean_exit();
  return outcome;
}

void WriteBackTest::crash_and_mount() {
  nearfs().crash();
  nearfs().mount();
}

void WriteBackTest::expect_nothing_dirty_or_in_conflict() {
  const Status status = nearfs().status();
  for (const char* field : {"dirty_files", "dirty_bytes", "conflict_count", "stranded_files"}) {
    EXPECT_EQ(status.number(field), 0) << field;
  }
}

void WriteBackTest::expect_to_arrive(const fs::path& name, std::string_view expected) {
  EXPECT_TRUE(serves(name, expected)) << "before the flush";
  nearfs().flush();
  EXPECT_TRUE(holds(real(name), expected));
  EXPECT_TRUE(serves(name, expected)) << "after the flush";
}

bool WriteBackTest::arrives_unaided(const fs::path& name, std::string_view expected) {
  return eventually([&] { return read_file(real(name)) == expected; });
}

}  // namespace nearfs::test
