// Listings that the kernel answers by itself.

#include <dirent.h>
#include <unistd.h>

#include <csignal>
#include <future>
#include <set>

#include "fixture.h"

namespace nearfs::test {
namespace {

class OpenFolder {
 public:
  explicit OpenFolder(const fs::path& path) : folder_(::opendir(path.c_str()), ::closedir) {
    if (!folder_) throw_errno("opendir");
  }

  std::multiset<std::string> next(std::size_t at_most = SIZE_MAX) {
    std::multiset<std::string> names;
    while (names.size() < at_most) {
      const dirent* const entry = ::readdir(folder_.get());
      if (entry == nullptr) break;
      if (entry->d_name[0] != '.') names.insert(entry->d_name);
    }
    return names;
  }
  std::multiset<std::string> again() {
    ::rewinddir(folder_.get());
    return next();
  }

 private:
  std::unique_ptr<DIR, int (*)(DIR*)> folder_;
};

class KernelListing : public MountTest {
 protected:
  // Returns once the daemon has heard of the close, or the next open would go round the kernel.
  std::multiset<std::string> list() {
    std::multiset<std::string> names = OpenFolder(view("folder")).next();
    nearfs().flush();
    return names;
  }
};

TEST_F(KernelListing, IsReadWithoutTheDaemon) {
  seed_folder("folder", 3, 1);
  mount();
  list();
  OpenFolder folder(view("folder"));
  ::kill(nearfs().pid(), SIGSTOP);
  auto reading = std::async(std::launch::async, [&] { return folder.next(); });
  const bool is_done = reading.wait_for(kPatience) == std::future_status::ready;
  ::kill(nearfs().pid(), SIGCONT);
  EXPECT_TRUE(is_done);
  EXPECT_THAT(reading.get(), ElementsAre("0", "1", "2"));
}

TEST_F(KernelListing, FollowsChangesThroughTheMount) {
  seed_folder("folder", 2, 1);
  mount();
  list();
  OpenFolder held(view("folder"));
  write_file(view("folder/new"), "");
  fs::remove(view("folder/0"));
  EXPECT_THAT(list(), ElementsAre("1", "new"));
  EXPECT_THAT(held.next(), ElementsAre("1", "new"));
}

TEST_F(KernelListing, EndsWithTheTrustEvenForAHandleThatStaysOpen) {
  seed_folder("folder", 2, 1);
  mount({.revalidate = "1500ms"});
  OpenFolder held(view("folder"));
  EXPECT_THAT(held.next(), ElementsAre("0", "1"));
  for (const std::string name : {"a", "b"}) {
    seed("folder/" + name, 1);
    std::this_thread::sleep_for(std::chrono::milliseconds(1600));
    EXPECT_TRUE(eventually([&] { return held.again().contains(name); }));
  }
}

TEST_F(KernelListing, EndsWithTheTrustAtTheNextOpen) {
  seed_folder("folder", 2, 1);
  mount({.revalidate = "1500ms"});
  list();
  fs::rename(real("folder/0"), real("folder/moved"));
  std::this_thread::sleep_for(std::chrono::milliseconds(1600));
  EXPECT_THAT(list(), ElementsAre("1", "moved"));
}

TEST_F(KernelListing, AReaderMissesNothingWhileOthersDeleteAndList) {
  constexpr std::size_t kFiles = 3000;  // several calls of getdents
  seed_folder("folder", kFiles, 0);
  mount();
  const std::multiset<std::string> all = list();
  OpenFolder folder(view("folder"));
  std::multiset<std::string> seen;
  for (std::multiset<std::string> part; !(part = folder.next(500)).empty(); seen.merge(part)) {
    for (const std::string& name : part) fs::remove(view("folder") / name);
    list();
    std::this_thread::sleep_for(std::chrono::milliseconds(120));  // the kernel's copy is withdrawn
  }
  EXPECT_TRUE(seen == all);
}

}  // namespace
}  // namespace nearfs::test
