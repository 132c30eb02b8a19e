// Some of the kernel's headers, as an archive and as a git repository, for real programs to unpack.
#pragma once

#include "tests/support/files.h"
#include "tests/support/process.h"

namespace nearfs::bench {

class SourceTree {
 public:
  explicit SourceTree(const std::filesystem::path& headers = "/usr/include/linux") {
    test::run_checked({"sh", "-ec", R"(cd "$0"; cp -r "$1" source
        tar -cf source.tar source; cd source; git init -q; git add .
        git -c user.name=bench -c user.email=bench@example.org commit -qm first; git gc -q)",
                       folder_.path(), headers});
  }

  std::filesystem::path path() const { return folder_.path() / "source"; }

  // The first makes "source" in `root`, and the second removes that.
  test::Command untar(const std::filesystem::path& root) const {
    return {"tar", "-C", root, "-xf", folder_.path() / "source.tar"};
  }
  static test::Command remove(const std::filesystem::path& root) {
    return {"rm", "-r", root / "source"};
  }
  test::Command clone(const std::filesystem::path& target) const {
    return {"git", "clone", "-q", "file://" + path().string(), target};
  }

 private:
  test::TempDir folder_;
};

}  // namespace nearfs::bench
