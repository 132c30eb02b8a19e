// flock and POSIX locks, also between the two kernel nodes that one file can have.

#include <sys/file.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <future>

#include "fixture.h"

namespace nearfs::test {
namespace {

int lock_range(const OpenFile& file, int command, short type, off_t start, off_t length) {
  struct flock range{.l_type = type, .l_whence = SEEK_SET, .l_start = start, .l_len = length};
  return error_of(::fcntl(file.fd(), command, &range));
}

int try_flock(const OpenFile& file, int type) {
  return error_of(::flock(file.fd(), type | LOCK_NB));
}

// Record locks conflict only between processes. The result must fit an exit status.
int in_another_process(const std::function<int()>& action) {
  const pid_t child = ::fork();
  if (child < 0) throw_errno("fork");
  if (child == 0) ::_exit(action());
  int status = 0;
  if (::waitpid(child, &status, 0) != child) throw_errno("waitpid");
  return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

bool free_for_others(const OpenFile& file, short type, off_t start, off_t length) {
  const int error =
      in_another_process([&] { return lock_range(file, F_SETLK, type, start, length); });
  EXPECT_THAT(error, testing::AnyOf(0, EAGAIN));
  return error == 0;
}

class Locks : public MountTest {
 protected:
  void SetUp() override {
    NEARFS_REQUIRE_FUSE();
    seed("file", 100);
    mount();
  }
  OpenFile open() { return {view("file"), O_RDWR}; }
};

TEST_F(Locks, AReaderClosesWithoutTheDaemon) {
  OpenFile file(view("file"), O_RDONLY);
  ::kill(nearfs().pid(), SIGSTOP);
  auto closing = std::async(std::launch::async, [&] { file.close(); });
  const bool is_done = closing.wait_for(kPatience) == std::future_status::ready;
  ::kill(nearfs().pid(), SIGCONT);
  EXPECT_TRUE(is_done);
}

TEST_F(Locks, ThoseOfReadersEndWithTheirHandlesThoughNoCloseIsHeard) {
  std::vector<OpenFile> readers;
  readers.reserve(200);
  while (readers.size() < 200) readers.emplace_back(view("file"), O_RDONLY);
  for (OpenFile& reader : readers) {
    ASSERT_EQ(try_flock(reader, LOCK_EX), 0);
    reader.close();
  }
}

TEST_F(Locks, OnceAReaderHasLockedAnyCloseOfALaterOneEndsItsRecordLocks) {
  EXPECT_EQ(lock_range(OpenFile(view("file"), O_RDONLY), F_SETLK, F_RDLCK, 0, 0), 0);
  seed("other", 100);
  const OpenFile reader(view("other"), O_RDONLY);
  const OpenFile writer(view("other"), O_RDWR);
  EXPECT_EQ(lock_range(reader, F_SETLK, F_RDLCK, 0, 0), 0);
  EXPECT_FALSE(free_for_others(writer, F_WRLCK, 0, 0));
  OpenFile(::dup(reader.fd())).close();
  EXPECT_TRUE(free_for_others(writer, F_WRLCK, 0, 0));
}

TEST_F(Locks, FlockIsSharedOrExclusiveAndEndsWithItsHandle) {
  OpenFile first = open();
  const OpenFile second = open();
  EXPECT_EQ(try_flock(first, LOCK_SH), 0);
  EXPECT_EQ(try_flock(second, LOCK_SH), 0);
  EXPECT_EQ(try_flock(second, LOCK_UN), 0);
  EXPECT_EQ(try_flock(second, LOCK_EX), EWOULDBLOCK);
  EXPECT_EQ(lock_range(second, F_SETLK, F_WRLCK, 0, 0), 0);
  first.close();
  EXPECT_EQ(error_of(::flock(second.fd(), LOCK_EX)), 0);
}

TEST_F(Locks, RecordLocksCoverRangesAndEndWithAnyClose) {
  const OpenFile file = open();
  ASSERT_EQ(lock_range(file, F_SETLK, F_WRLCK, 10, 30), 0);
  ASSERT_EQ(lock_range(file, F_SETLK, F_UNLCK, 20, 10), 0);
  EXPECT_FALSE(free_for_others(file, F_RDLCK, 19, 1));
  EXPECT_TRUE(free_for_others(file, F_WRLCK, 20, 10));
  EXPECT_FALSE(free_for_others(file, F_RDLCK, 30, 0));
  open().close();
  EXPECT_TRUE(free_for_others(file, F_WRLCK, 0, 0));
}

TEST_F(Locks, GetlkNamesTheHolder) {
  const OpenFile file = open();
  ASSERT_EQ(lock_range(file, F_SETLK, F_RDLCK, 10, 5), 0);
  const OpenFile report(::memfd_create("report", MFD_CLOEXEC));
  const auto ask = [&] {
    struct flock lock{.l_type = F_WRLCK, .l_whence = SEEK_SET};
    const int error = error_of(::fcntl(file.fd(), F_GETLK, &lock));
    return error != 0 ? error : error_of(::write(report.fd(), &lock, sizeof lock));
  };
  ASSERT_EQ(in_another_process(ask), 0);
  struct flock found{};
  ASSERT_EQ(::pread(report.fd(), &found, sizeof found, 0), sizeof found);
  EXPECT_EQ(found.l_type, F_RDLCK);
  EXPECT_EQ(found.l_start, 10);
  EXPECT_EQ(found.l_len, 5);
  EXPECT_EQ(found.l_pid, ::getpid());
}

TEST_F(Locks, ManyWaitersEachGetTheirTurn) {
  constexpr int kWaiters = 100;
  std::atomic<int> arrived = 0;
  std::atomic<int> served = 0;
  std::vector<std::future<void>> waiters(kWaiters);
  const OpenFile holder = open();
  ASSERT_EQ(lock_range(holder, F_OFD_SETLK, F_WRLCK, 0, 0), 0);
  for (auto& waiter : waiters) {
    waiter = in_background([&] {
      const OpenFile file = open();
      ++arrived;
      if (lock_range(file, F_OFD_SETLKW, F_WRLCK, 0, 0) == 0) ++served;
    });
  }
  EXPECT_TRUE(eventually([&] { return arrived == kWaiters; }));
  EXPECT_EQ(served, 0);
  EXPECT_EQ(lock_range(holder, F_OFD_SETLK, F_UNLCK, 0, 0), 0);
  EXPECT_TRUE(eventually([&] { return served == kWaiters; }));
}

TEST_F(Locks, AWaitCanBeInterrupted) {
  const OpenFile holder = open();
  ASSERT_EQ(try_flock(holder, LOCK_EX), 0);
  EXPECT_EQ(
      run({"flock", "--wait", "0.2", "--conflict-exit-code", "7", view("file"), "true"}).status, 7);
  ASSERT_EQ(try_flock(holder, LOCK_UN), 0);
  EXPECT_EQ(try_flock(open(), LOCK_EX), 0);
}

using LocksAcrossNodes = PassthroughTest;

TEST_F(LocksAcrossNodes, AReaderThatIsPassedThroughExcludesAWriter) {
  const OpenFile reader = open_passed_through();
  ASSERT_EQ(try_flock(reader, LOCK_SH), 0);
  ASSERT_EQ(lock_range(reader, F_SETLK, F_RDLCK, 0, 10), 0);
  const OpenFile writer(view("file"), O_RDWR);
  EXPECT_EQ(try_flock(writer, LOCK_EX), EWOULDBLOCK);
  EXPECT_FALSE(free_for_others(writer, F_WRLCK, 5, 1));

  ASSERT_EQ(lock_range(writer, F_SETLK, F_WRLCK, 20, 10), 0);
  EXPECT_FALSE(free_for_others(reader, F_RDLCK, 25, 1));
  ASSERT_EQ(try_flock(reader, LOCK_UN), 0);
  EXPECT_EQ(try_flock(writer, LOCK_EX), 0);
}

}  // namespace
}  // namespace nearfs::test
