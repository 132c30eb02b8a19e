// What the tests of `write: deferred` share.
#pragma once

#include "write_back_fixture.h"

namespace nearfs::test {

inline const std::string kDeferred = rule("write: deferred");

class DeferredTest : public WriteBackTest {
 protected:
  // The origin has "folder/old", "folder/other" and "top", each of which holds its own name.
  void fill_origin() {
    shell_in(real(),
             "mkdir folder; printf old >folder/old; printf other >folder/other;"
             "printf top >top; touch -d 2020-01-01 folder/* top folder .");
  }
  // Both folders have been listed.
  void mount_deferred(const std::string& config = kDeferred, const std::string& cache_keys = "") {
    fill_origin();
    mount({.revalidate = kBriefly, .cache_keys = cache_keys, .config = kHeld + config});
    names_in(view());
    names_in(view("folder"));
  }

  std::string here(const std::string& script) { return shell_in(view(), script); }
  std::string there(const std::string& script) { return shell_in(real(), script); }

  // Every entry with its type, mode, links, target and bytes, and the mtime of files.
  static std::string contents_of(const fs::path& folder) {
    return shell_in(folder,
                    "find . -mindepth 1 \\( -type f -printf '%p %m %n %T@ ' -exec cksum {} \\; \\) "
                    "-o -printf '%p %y %m %l\\n' | sort");
  }
  // A flush changes nothing that the mount shows, and gives the origin the same.
  void expect_all_to_arrive() {
    const std::string shown = contents_of(view());
    nearfs().flush();
    EXPECT_EQ(contents_of(real()), shown);
    EXPECT_EQ(contents_of(view()), shown);
    EXPECT_EQ(reported("pending_changes"), 0);
    expect_nothing_dirty_or_in_conflict();
  }

  std::uint64_t changes_at_origin() {
    using enum Call;
    const CallTally calls = origin().counters().calls;
    std::uint64_t sum = 0;
    for (const Call call : {kSetattr, kCreate, kMknod, kMkdir, kSymlink, kLink, kUnlink, kRmdir,
                            kRename, kWrite, kSetxattr, kRemovexattr}) {
      sum += calls[call];
    }
    return sum;
  }
};

// One of each kind of change, to new files and to those of the origin.
inline constexpr const char* kEveryChange = R"(
  mkdir -p new/deep; seq 1000 >new/deep/small; seq 200000 >new/large; : >new/empty
  ln -s deep/small new/symlink; ln new/deep/small new/link; mkfifo new/fifo
  chmod 600 new/large; touch -d 2001-02-03 new/empty; truncate -s 10 new/deep/small
  mv folder/old new/moved; rm top; ln folder/other second; chmod 640 second
  mv folder renamed; echo edit >renamed/saved.tmp; mv renamed/saved.tmp renamed/other
  mkdir gone; rmdir gone)";

}  // namespace nearfs::test
