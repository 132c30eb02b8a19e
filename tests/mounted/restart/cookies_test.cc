// A listing that goes on at a cookie through a new descriptor, as an NFS server's does.

#include <dirent.h>
#include <unistd.h>

#include <set>

#include "restart_fixture.h"

namespace nearfs::test {
namespace {

// Some names from the cookie on, which it moves past them.
std::vector<std::string> next_names(const fs::path& folder, off_t& cookie) {
  const OpenFile listing(folder, O_RDONLY | O_DIRECTORY);
  ::lseek(listing.fd(), cookie, SEEK_SET);
  alignas(dirent64) std::array<char, 1024> buffer{};
  const ssize_t size = ::getdents64(listing.fd(), buffer.data(), buffer.size());
  if (size < 0) throw_errno("getdents64");
  std::vector<std::string> names;
  for (ssize_t at = 0; at < size;) {
    const auto* const entry = reinterpret_cast<const dirent64*>(buffer.data() + at);
    if (entry->d_name[0] != '.') names.emplace_back(entry->d_name);
    cookie = entry->d_off;
    at += entry->d_reclen;
  }
  return names;
}

class Cookies : public RestartTest {
 protected:
  // Calls `between` with the last name of each batch.
  std::multiset<std::string> list(const fs::path& folder,
                                  const std::function<void(const std::string&)>& between) {
    std::multiset<std::string> seen;
    off_t cookie = 0;
    for (auto names = next_names(view(folder), cookie); !names.empty() && seen.size() < 1000;
         names = next_names(view(folder), cookie)) {
      seen.insert(names.begin(), names.end());
      between(names.back());
    }
    std::erase_if(seen, [](const std::string& name) { return name.contains("new"); });
    return seen;
  }
  std::multiset<std::string> seeded(const fs::path& folder) {
    seed_folder(folder, 150, 0);
    const std::vector<std::string> names = names_in(real(folder));
    return {names.begin(), names.end()};
  }
};

TEST_F(Cookies, EachNameComesOnceWhileOthersComeAndGo) {
  const std::multiset<std::string> names = seeded("through");
  for (const char* folder : {"deferred", "renamed", "elsewhere"}) seeded(folder);
  mount({.revalidate = "0s", .config = kFolderForEachMode});
  for (const std::string folder : {"through", "deferred"}) {
    EXPECT_EQ(list(folder,
                   [&](const std::string& last) {
                     if (last.contains("new")) return;
                     fs::remove(view(folder) / last);
                     for (const char* early : {"+new", "-new"})
                       write_file(view(folder) / (early + last), "");
                   }),
              names)
        << folder;
  }
  EXPECT_EQ(list("renamed",
                 [&](const std::string& last) { fs::rename(view("renamed") / last, view(last)); }),
            names);
  EXPECT_EQ(
      list("elsewhere", [&](const std::string& last) { fs::remove(real("elsewhere") / last); }),
      names);
}

TEST_F(Cookies, TheyHoldThroughARestartAndARemount) {
  const std::multiset<std::string> names = seeded("folder");
  mount();
  int batch = 0;
  EXPECT_EQ(list("folder",
                 [&](const std::string& last) {
                   if (++batch == 1) fs::remove(view("folder") / last);
                   if (batch == 1) restart();
                   if (batch == 2) nearfs().remount();
                 }),
            names);
}

}  // namespace
}  // namespace nearfs::test
