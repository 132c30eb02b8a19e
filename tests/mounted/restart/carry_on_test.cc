// What programs hold goes on through a restart and through a crash alike.

#include <dirent.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "restart_fixture.h"

namespace nearfs::test {
namespace {

using CarriesOn = AnyInterruptionTest;
NEARFS_THROUGH_EACH_INTERRUPTION(CarriesOn);

std::string bytes_past_page_cache(const OpenFile& file) {
  drop_pages(file);
  return file.read_all();
}

// One of each kind of open file, in one write mode.
struct OpenFiles {
  OpenFiles(const fs::path& folder, std::string old_bytes)
      : old(std::move(old_bytes)),
        fresh(folder / "fresh", O_RDWR | O_CREAT | O_EXCL),
        log(folder / "log", O_WRONLY | O_CREAT | O_APPEND),
        deleted_new(folder / "scratch", O_RDWR | O_CREAT),
        deleted_old(folder / "old", O_RDWR),
        renamed(folder / "before", O_RDWR | O_CREAT) {
    for (const OpenFile* file : {&fresh, &log, &deleted_new, &renamed}) file->write("one ");
    deleted_old.write_at(0, "one ");
    for (const char* name : {"scratch", "old"}) fs::remove(folder / name);
    fs::rename(folder / "before", folder / "after");
  }

  void write_more(std::string_view word) const {
    for (const OpenFile* file : {&fresh, &log, &deleted_new, &renamed}) {
      file->write(word);
      file->sync();
    }
  }

  std::string old;
  OpenFile fresh;
  OpenFile log;
  OpenFile deleted_new;
  OpenFile deleted_old;
  OpenFile renamed;
};

TEST_P(CarriesOn, OpenAndDeletedFilesInEveryWriteMode) {
  std::vector<std::string> old;
  old.reserve(kModeFolders.size());
  for (const std::string& mode : kModeFolders) old.push_back(seed(mode + "/old", 300 * kKiB));
  mount_either({.config = kFolderForEachMode});
  std::list<OpenFiles> open;
  for (const std::string& mode : kModeFolders) open.emplace_back(view(mode), old.at(open.size()));

  // Twice, since a successor must leave in its turn what it has been left.
  for (const char* word : {"two ", "three"}) {
    interrupt();
    for (const OpenFiles& files : open) files.write_more(word);
  }
  for (const OpenFiles& files : open) {
    for (const OpenFile* file : {&files.fresh, &files.deleted_new, &files.renamed})
      EXPECT_EQ(bytes_past_page_cache(*file), "one two three");
    EXPECT_TRUE(same_bytes(bytes_past_page_cache(files.deleted_old), "one " + files.old.substr(4)));
    EXPECT_EQ(files.deleted_new.stat().st_nlink, 0);
  }
  EXPECT_GT(reported("dirty_files"), 0);
  EXPECT_FALSE(fs::exists(real("deferred/fresh")));

  open.clear();
  nearfs().flush();
  for (const std::string& mode : kModeFolders) {
    const fs::path folder = mode == "local" ? view(mode) : real(mode);
    EXPECT_THAT(names_in(folder), ElementsAre("after", "fresh", "log")) << mode;
    for (const char* name : {"after", "fresh", "log"})
      EXPECT_TRUE(holds(folder / name, "one two three"));
  }
  EXPECT_TRUE(
      eventually([&] { return reported("local_files") == 3 && reported("dirty_files") == 0; }));
  EXPECT_EQ(reported("conflict_count"), 0);
}

TEST_P(CarriesOn, AFileThatWasReplacedAtTheOriginAndOneThatHasNoNameYet) {
  const std::string first = seed("file", 3 * kMiB);
  MountOptions options{.revalidate = "0s", .config = rule("cache: none")};
  if (GetParam() != Interruption::kRestart) options.arguments = {"--supervise"};
  mount_over(real(), options);
  const OpenFile replaced(view("file"), O_RDONLY);
  const OpenFile nameless(view(), O_TMPFILE | O_RDWR);
  nameless.write("no name");
  write_file(real("next"), "second");
  fs::rename(real("next"), real("file"));
  interrupt();

  EXPECT_TRUE(same_bytes(bytes_past_page_cache(replaced), first));
  EXPECT_TRUE(holds(view("file"), "second"));
  const std::string path = "/proc/self/fd/" + std::to_string(nameless.fd());
  ASSERT_EQ(::linkat(AT_FDCWD, path.c_str(), AT_FDCWD, view("named").c_str(), AT_SYMLINK_FOLLOW),
            0);
  EXPECT_TRUE(holds(real("named"), "no name"));
}

TEST_P(CarriesOn, MappingsAndPassthrough) {
  std::string bytes = seed("large", kLarge);
  std::string stored = seed("stored", kLarge);
  std::string small = seed("small", kPage);
  mount_either();
  if (!nearfs().status().flag("passthrough")) GTEST_SKIP() << "needs passthrough";
  for (const char* name : {"large", "stored"}) warm(name);
  const auto passed_through = [&](const char* name) {
    OpenFile file;
    EXPECT_TRUE(eventually([&] {
      const std::uint64_t before = reported("passthrough_opens");
      file = OpenFile();
      file = OpenFile(view(name), O_RDONLY);
      return reported("passthrough_opens") > before;
    }));
    return file;
  };
  const OpenFile reader = passed_through("large");
  const Mapping without_handle(passed_through("large"), kLarge, PROT_READ);
  // Opened by a way that is not a name, it maps the very copy that the kernel reads.
  const OpenFile beside = passed_through("stored");
  const OpenFile storer("/proc/self/fd/" + std::to_string(beside.fd()), O_RDWR);
  Mapping into_copy(storer, kLarge, PROT_READ | PROT_WRITE);
  const OpenFile ordinary(view("small"), O_RDWR);
  Mapping into_pages(ordinary, kPage, PROT_READ | PROT_WRITE);
  into_copy.store(10, "before");
  into_pages.store(10, "before");
  interrupt();

  into_copy.store(kMiB, "after");
  into_pages.store(20, "after");
  into_pages.sync();
  storer.sync();
  EXPECT_TRUE(holds(real("stored"), stored.replace(10, 6, "before").replace(kMiB, 5, "after")));
  EXPECT_TRUE(holds(real("small"), small.replace(10, 6, "before").replace(20, 5, "after")));
  // A second reader must join the first on the same copy, which must still follow writes.
  const OpenFile second(view("large"), O_RDONLY);
  OpenFile(view("large"), O_WRONLY).write_at(kMiB, "written");
  bytes.replace(kMiB, 7, "written");
  EXPECT_TRUE(same_bytes(reader.read_all(), bytes));
  EXPECT_TRUE(same_bytes(second.read_all(), bytes));
  EXPECT_TRUE(same_bytes(without_handle.bytes(), bytes));
}

TEST_P(CarriesOn, AListingAndAFolderThatWasJustMade) {
  seed_folder("many", 600, 0);
  mount_either();
  const std::unique_ptr<DIR, int (*)(DIR*)> listing(::opendir(view("many").c_str()), ::closedir);
  std::vector<std::string> names;
  // NOLINTNEXTLINE(concurrency-mt-unsafe): no other thread has it
  const auto next = [&] { return ::readdir(listing.get()); };
  while (names.size() < 100) names.emplace_back(next()->d_name);
  fs::create_directories(view("a/b"));
  const OpenFile working(view("a/b"), O_PATH);
  fs::rename(view("a"), view("moved"));
  interrupt();

  for (const dirent* entry = next(); entry != nullptr; entry = next())
    names.emplace_back(entry->d_name);
  std::erase_if(names, [](const std::string& name) { return name.starts_with('.'); });
  std::ranges::sort(names);
  EXPECT_EQ(names, names_in(real("many")));
  OpenFile(::openat(working.fd(), "made", O_CREAT | O_WRONLY | O_CLOEXEC, 0644)).close();
  EXPECT_TRUE(fs::exists(real("moved/b/made")));
}

int lock_bytes(const OpenFile& file, int command, short type) {
  struct flock range{.l_type = type, .l_whence = SEEK_SET, .l_start = 10, .l_len = 10};
  return error_of(::fcntl(file.fd(), command, &range));
}

// Whether the thread is in that system call.
bool is_in_call(pid_t thread, long call) {
  return read_file("/proc/" + std::to_string(thread) + "/syscall")
      .starts_with(std::to_string(call) + " ");
}

TEST_P(CarriesOn, LocksAndThoseWhoWaitForThem) {
  seed("file", 100);
  mount_either();
  OpenFile holder(view("file"), O_RDWR);
  const OpenFile other(view("file"), O_RDWR);
  ASSERT_EQ(::flock(holder.fd(), LOCK_EX), 0);
  ASSERT_EQ(lock_bytes(holder, F_OFD_SETLK, F_WRLCK), 0);
  std::atomic<pid_t> waiting_thread = 0;
  auto waiter = in_background([&] {
    waiting_thread = ::gettid();
    return lock_bytes(other, F_OFD_SETLKW, F_WRLCK);
  });
  Process impatient({"flock", view("file"), "true"});
  EXPECT_TRUE(eventually([&] {
    return waiting_thread != 0 && is_in_call(waiting_thread, SYS_fcntl) &&
           is_in_call(impatient.pid(), SYS_flock);
  }));
  interrupt();
  interrupt();

  EXPECT_EQ(error_of(::flock(other.fd(), LOCK_SH | LOCK_NB)), EWOULDBLOCK);
  EXPECT_EQ(lock_bytes(other, F_OFD_SETLK, F_RDLCK), EAGAIN);
  EXPECT_EQ(waiter.wait_for(0s), std::future_status::timeout);
  impatient.signal(SIGTERM);
  EXPECT_EQ(impatient.wait().status, 128 + SIGTERM);
  holder.close();
  EXPECT_EQ(waiter.get(), 0);
  EXPECT_EQ(error_of(::flock(other.fd(), LOCK_EX | LOCK_NB)), 0);
}

TEST_P(CarriesOn, ACachedFileStaysCachedAndTheKernelStillHearsOfChanges) {
  const std::string kept = seed("kept", 3 * kPage);
  seed("changed", kPage);
  mount_either();
  warm("kept");
  const OpenFile changed(view("changed"), O_RDONLY);
  changed.read_all();
  interrupt();

  origin().reset_counters();
  EXPECT_TRUE(serves("kept", kept));
  EXPECT_EQ(origin().counters().bytes_read, 0);
  const std::string second = seed("changed", kPage + 1);
  run_checked({nearfs_program(), "refresh", view()});
  EXPECT_TRUE(same_bytes(changed.read_all(), second));
}

TEST_P(CarriesOn, AVolumeInAnotherMountNamespace) {
  NEARFS_REQUIRE_ROOT();
  seed("folder/file", 10);
  mount_either();
  const TempDir volume;
  const TempDir signals;
  Process container({"unshare", "--mount", "--pid", "--fork", "--kill-child", "--propagation",
                     "private", "sh", "-ec",
                     R"(mount --bind "$0/folder" "$1"; umount -l "$0"; cd "$1"; exec 3>>log
                        echo one >&3; touch "$2/begun"
                        until [ -e "$2/go" ]; do sleep 0.01; done
                        echo two >&3; ls; cat log)",
                     nearfs().path(), volume.path(), signals.path()});
  ASSERT_TRUE(eventually([&] { return fs::exists(signals.path() / "begun"); }))
      << container.errors_so_far();
  interrupt();
  write_file(signals.path() / "go", "");
  const Outcome outcome = container.wait();
  EXPECT_EQ(outcome.out, "file\nlog\none\ntwo\n") << outcome;
}

}  // namespace
}  // namespace nearfs::test
