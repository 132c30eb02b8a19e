#include "cache/write_back/mirror_pairing.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <fstream>
#include <random>

#include "cache/base/data_files.h"
#include "cache/base/log.h"
#include "cache/base/printable.h"

namespace nearfs::cache {
namespace {

namespace fs = std::filesystem;

constexpr const char* kPairFile = "mirror-pair";
constexpr const char* kNoMirror = "none";

std::string pair_word_in(const fs::path& folder) {
  std::string word;
  std::ifstream(folder / kPairFile) >> word;
  return word;
}

Result<> write_pair_word(const fs::path& folder, const std::string& word) {
  const fs::path unfinished = folder / (std::string(kPairFile) + ".new");
  const Descriptor file = NEARFS_TRY(create_data_file(unfinished));
  NEARFS_TRY(file.write_at(word + "\n", 0));
  NEARFS_TRY(checked(::fsync(file.get())));
  NEARFS_TRY(checked(::rename(unfinished.c_str(), (folder / kPairFile).c_str())));
  return checked(::fsync(Descriptor(::open(folder.c_str(), O_RDONLY | O_CLOEXEC)).get()));
}

Result<> set_journals_aside(const fs::path& mirror_dir, const fs::path& aside) {
  std::error_code error;
  if (fs::is_empty(mirror_dir / "dirty", error) || error) return {};
  NEARFS_TRY(checked(::mkdir(aside.c_str(), S_IRWXU)));
  NEARFS_TRY(checked(::rename((mirror_dir / "dirty").c_str(), (aside / "dirty").c_str())));
  log_warning("the mirror is not as the cache left it, so its journals are now in " +
              printable(aside.native()) + "; 'nearfs recover' copies them out");
  return {};
}

}  // namespace

Setup<> pair_with_mirror(const fs::path& cache_dir, const fs::path& mirror_dir) {
  const std::string own = pair_word_in(cache_dir);
  if (mirror_dir.empty()) {
    // A disk that does not take this takes no journal either.
    if (own != kNoMirror) std::ignore = write_pair_word(cache_dir, kNoMirror);
    return {};
  }
  if (!own.empty() && own == pair_word_in(mirror_dir)) return {};

  std::random_device random;
  const std::string word = std::to_string(random()) + "-" + std::to_string(random());
  Result<> paired;
  if (!own.empty()) paired = set_journals_aside(mirror_dir, mirror_dir / ("outdated-" + word));
  // The cache last: until it has the word, it is new or the mirror is outdated, as before.
  if (paired) paired = write_pair_word(mirror_dir, word);
  if (paired) paired = write_pair_word(cache_dir, word);
  if (paired) return {};
  return refuse("cannot pair the cache with " + printable(mirror_dir.native()) + ": " +
                describe(paired.error()) + "; check both disks");
}

}  // namespace nearfs::cache
