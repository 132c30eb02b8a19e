// The file system calls and their flags, on a file in each state, beside a plain folder.

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/uio.h>
#include <sys/xattr.h>

#include <set>
#include <thread>
#include <tuple>

#include "fixture.h"

namespace nearfs::test {
namespace {

// Gets the folder that has "file", and returns what a program would see.
using Step = std::function<std::string(const fs::path&)>;

std::string outcome(long returned) {
  return (returned < 0 ? ::strerrorname_np(errno) : std::to_string(returned)) + std::string(" ");
}

// With the file open as `flags` say.
Step on_file(int flags, const std::function<std::string(int)>& call) {
  return [=](const fs::path& in) { return call(OpenFile(in / "file", flags).fd()); };
}

Step allocating(int mode, off_t offset) {
  return on_file(O_RDWR, [=](int fd) { return outcome(::fallocate(fd, mode, offset, 8192)); });
}

Step writing(int open_flags, int write_flags) {
  return on_file(O_WRONLY | open_flags, [=](int fd) {
    alignas(4096) std::array<char, 4096> block{'w'};
    const iovec part{block.data(), block.size()};
    return outcome(::pwritev2(fd, &part, 1, 4096, write_flags));
  });
}

Step renaming(unsigned flags) {
  return [=](const fs::path& in) {
    write_file(in / "other", "other");
    return outcome(
        ::renameat2(AT_FDCWD, (in / "other").c_str(), AT_FDCWD, (in / "file").c_str(), flags));
  };
}

std::string rename_leaving_whiteout(const fs::path& in) {
  const fs::path file = in / "file";
  const fs::path moved = in / "moved";
  const int renamed = ::renameat2(AT_FDCWD, file.c_str(), AT_FDCWD, moved.c_str(), RENAME_WHITEOUT);
  if (renamed < 0) return outcome(renamed);
  const bool is_whiteout = fs::is_character_file(file);
  fs::rename(moved, file);
  return is_whiteout ? "whiteout" : "no whiteout";
}

std::string ctime_after_rename(const fs::path& in) {
  const timespec before = status_of(in / "file").st_ctim;
  // Longer than a tick of the kernel's clock.
  std::this_thread::sleep_for(std::chrono::milliseconds(30));
  fs::rename(in / "file", in / "moved");
  const timespec after = status_of(in / "moved").st_ctim;
  return std::tie(after.tv_sec, after.tv_nsec) > std::tie(before.tv_sec, before.tv_nsec)
             ? "later"
             : "not later";
}

Step with_temporary_file(int flags) {
  return [=](const fs::path& in) {
    const int fd = ::open(in.c_str(), O_TMPFILE | O_CLOEXEC | flags, 0640);
    if (fd < 0) return outcome(fd);
    const OpenFile file(fd);
    file.write(seeded_bytes(kPage, 7));
    std::string seen =
        outcome(static_cast<long>(file.stat().st_nlink)) + outcome(::fchmod(fd, 0604));
    seen += outcome(static_cast<long>(names_in(in).size()));
    const std::string path = "/proc/self/fd/" + std::to_string(fd);
    seen += outcome(static_cast<long>(read_file(path).size()));
    seen += outcome(
        ::linkat(AT_FDCWD, path.c_str(), AT_FDCWD, (in / "linked").c_str(), AT_SYMLINK_FOLLOW));
    file.write("more");
    return seen + outcome(static_cast<long>(file.stat().st_nlink));
  };
}

std::string copy_within(const fs::path& in) {
  const OpenFile from(in / "file", O_RDONLY);
  const OpenFile to(in / "copy", O_WRONLY | O_CREAT);
  off_t offset = 3;
  std::string seen = outcome(::copy_file_range(from.fd(), &offset, to.fd(), nullptr, kPage, 0));
  seen += outcome(::sendfile(to.fd(), from.fd(), &offset, kPage));
  offset = kMiB;
  return seen + outcome(::copy_file_range(from.fd(), nullptr, OpenFile(in / "file", O_WRONLY).fd(),
                                          &offset, kPage, 0));
}

std::string splice_both_ways(int fd) {
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) throw_errno("pipe");
  const OpenFile out(ends[0]);
  const OpenFile into(ends[1]);
  off_t offset = 5;
  const std::string seen = outcome(::splice(fd, &offset, into.fd(), nullptr, 1000, 0));
  offset = kMiB;
  return seen + outcome(::splice(out.fd(), nullptr, fd, &offset, 1000, 0));
}

std::string use_xattrs(int fd) {
  std::string seen = outcome(::fsetxattr(fd, "user.a", "1", 1, XATTR_REPLACE));
  seen += outcome(::fsetxattr(fd, "user.a", "12", 2, XATTR_CREATE));
  seen += outcome(::fsetxattr(fd, "user.a", "1", 1, XATTR_CREATE));
  seen += outcome(::fgetxattr(fd, "user.a", nullptr, 0));
  seen += outcome(::flistxattr(fd, nullptr, 0));
  return seen + outcome(::fremovexattr(fd, "user.a"));
}

std::string set_times(int fd) {
  std::string seen;
  for (const std::array<timespec, 2>& times :
       {std::array<timespec, 2>{{{5, 6}, {-7, 8}}}, {{{.tv_nsec = UTIME_OMIT}, {9, 10}}}}) {
    struct stat found{};
    seen += outcome(::futimens(fd, times.data()));
    ::fstat(fd, &found);
    seen +=
        std::to_string(found.st_mtim.tv_sec) + "." + std::to_string(found.st_mtim.tv_nsec) + " ";
  }
  return seen;
}

std::string use_after_unlink(const fs::path& in) {
  const OpenFile file(in / "file", O_RDWR);
  fs::remove(in / "file");
  file.write_at(1, "written");
  file.truncate(kPage);
  file.sync();
  std::string seen = outcome(::fchmod(file.fd(), 0600));
  seen += outcome(static_cast<long>(file.stat().st_nlink));
  return seen + read_file("/proc/self/fd/" + std::to_string(file.fd())).substr(0, 20);
}

std::string map_and_store(const fs::path& in) {
  const OpenFile place(in / "file", O_PATH);
  const OpenFile file("/proc/self/fd/" + std::to_string(place.fd()), O_RDWR | O_APPEND);
  Mapping mapping(file, kPage, PROT_READ | PROT_WRITE);
  mapping.store(9, "stored");
  mapping.sync();
  file.sync();
  return file.read_at(0, 20);
}

const std::map<std::string, Step>& steps() {
  static const std::map<std::string, Step> all = {
      {"open_truncating", on_file(O_WRONLY | O_TRUNC, [](int) { return ""; })},
      {"open_truncating_to_read", on_file(O_RDONLY | O_TRUNC, [](int) { return ""; })},
      {"open_noatime", on_file(O_RDONLY | O_NOATIME | O_NONBLOCK, [](int) { return ""; })},
      {"open_without_access",
       on_file(O_ACCMODE, [](int fd) { return outcome(::write(fd, "", 1)); })},
      {"write_sync", writing(O_SYNC, 0)},
      {"write_direct", writing(O_DIRECT, 0)},
      {"write_appending", writing(O_APPEND, 0)},
      {"write_rwf_append", writing(0, RWF_APPEND)},
      {"write_rwf_dsync", writing(0, RWF_DSYNC)},
      {"allocate", allocating(0, kLarge)},
      {"allocate_keeping_size", allocating(FALLOC_FL_KEEP_SIZE, kLarge)},
      {"allocate_hole", allocating(FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 100)},
      {"allocate_zeros", allocating(FALLOC_FL_ZERO_RANGE, kLarge - 100)},
      {"seek", on_file(O_RDONLY,
                       [](int fd) {
                         return outcome(::lseek(fd, 5, SEEK_DATA)) +
                                outcome(::lseek(fd, 5, SEEK_HOLE)) +
                                outcome(::lseek(fd, kLarge, SEEK_DATA)) +
                                outcome(::lseek(fd, -1, SEEK_END));
                       })},
      {"advise_and_sync", on_file(O_RDONLY,
                                  [](int fd) {
                                    return outcome(::readahead(fd, 0, kPage)) +
                                           outcome(::fsync(fd)) + outcome(::syncfs(fd)) +
                                           outcome(
                                               ::sync_file_range(fd, 0, 0, SYNC_FILE_RANGE_WRITE));
                                  })},
      {"lock", on_file(O_RDWR,
                       [](int fd) {
                         return outcome(::flock(fd, LOCK_EX | LOCK_NB)) +
                                outcome(::lockf(fd, F_TLOCK, 10));
                       })},
      {"mode_and_owner", on_file(O_RDONLY,
                                 [](int fd) {
                                   const std::string seen = outcome(::fchmod(fd, 06750));
                                   return seen + outcome(::fchown(fd, ::geteuid(), ::getegid()));
                                 })},
      {"link",
       [](const fs::path& in) {
         return outcome(::link((in / "file").c_str(), (in / "link").c_str()));
       }},
      {"rename", renaming(0)},
      {"rename_noreplace", renaming(RENAME_NOREPLACE)},
      {"rename_exchange", renaming(RENAME_EXCHANGE)},
      {"rename_whiteout", rename_leaving_whiteout},
      {"rename_ctime", ctime_after_rename},
      {"tmpfile", with_temporary_file(O_RDWR)},
      {"tmpfile_write_only", with_temporary_file(O_WRONLY)},
      {"tmpfile_exclusive", with_temporary_file(O_RDWR | O_EXCL)},
      {"copy", copy_within},
      {"splice", on_file(O_RDWR, splice_both_ways)},
      {"xattrs", on_file(O_RDONLY, use_xattrs)},
      {"times", on_file(O_RDONLY, set_times)},
      {"unlinked", use_after_unlink},
      {"mapped", map_and_store},
  };
  return all;
}

std::string describe_files(const fs::path& folder) {
  std::ostringstream text;
  for (const std::string& name : names_in(folder)) {
    const struct stat found = status_of(folder / name);
    text << name << ' ' << std::oct << found.st_mode << std::dec << ' ' << found.st_nlink << ' '
         << found.st_size << ' ' << std::hash<std::string>()(read_file(folder / name)) << '\n';
  }
  return text.str();
}

// The parameter is the file's state.
class EveryCall : public MountTest, public testing::WithParamInterface<std::string> {};
INSTANTIATE_TEST_SUITE_P(, EveryCall, testing::Values("clean", "dirty", "local", "passed_through"),
                         [](const auto& test) { return test.param; });

TEST_P(EveryCall, DoesWhatItDoesInAPlainFolder) {
  // Each is under "Known limits" in docs/semantics.md.
  const std::set<std::string> refused_when_local = {
      "rename_exchange",   "rename_whiteout",    "tmpfile",
      "tmpfile_exclusive", "tmpfile_write_only", "xattrs"};
  const std::string& state = GetParam();
  const bool is_in_journal = state == "dirty" || state == "local";
  const std::string mode = is_in_journal ? (state == "dirty" ? "back" : "local") : "through";
  const std::string bytes = seeded_bytes(kLarge, 1);
  const TempDir plain;
  for (const auto& [name, step] : steps()) {
    write_file(plain.path() / name / "file", bytes);
    if (!is_in_journal) write_file(real(name) / "file", bytes);
  }
  // Straight over the disk, whose calls the plain folder has too.
  mount_over(real(), {.size = "1GiB",
                      .cache_keys = state == "clean" ? "passthrough: false" : "",
                      .config = "destage_delay: 1h\n" + rule("write: " + mode)});
  if (state == "passed_through") {
    NEARFS_REQUIRE(nearfs().status().flag("passthrough"), "passthrough");
    run_checked({nearfs_program(), "warm", view()});
    nearfs().flush();
  }

  std::map<std::string, std::string> expected;
  for (const auto& [name, step] : steps()) {
    SCOPED_TRACE(name);
    if (is_in_journal) write_file(view(name) / "file", bytes);
    const OpenFile reader(view(name) / "file", O_RDONLY);
    const OpenFile plain_reader(plain.path() / name / "file", O_RDONLY);
    const std::string wanted = step(plain.path() / name);
    const std::string seen = step(view(name));
    if (state == "local" && refused_when_local.contains(name)) {
      EXPECT_THAT(seen, testing::ContainsRegex("^(EINVAL|EOPNOTSUPP) "));
      continue;
    }
    EXPECT_EQ(seen, wanted);
    EXPECT_TRUE(same_bytes(reader.read_all(), plain_reader.read_all()));
    EXPECT_EQ(describe_files(view(name)), expected[name] = describe_files(plain.path() / name));
  }
  if (state == "passed_through") EXPECT_GE(reported("passthrough_opens"), steps().size());
  nearfs().remount();
  for (const auto& [name, files] : expected) {
    EXPECT_EQ(describe_files(view(name)), files) << name;
    if (state != "local") EXPECT_EQ(describe_files(real(name)), files) << name;
  }
}

}  // namespace
}  // namespace nearfs::test
