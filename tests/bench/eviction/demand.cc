#include "demand.h"

#include <algorithm>
#include <map>

#include "tests/support/files.h"

namespace nearfs::bench {

void Demand::write_files(const std::filesystem::path& folder) const {
  const std::string noise = test::seeded_bytes(std::ranges::max(files, {}, &File::size).size, 1);
  // A cache may distrust a file that has only just changed.
  const auto long_ago = std::filesystem::file_time_type::clock::now() - std::chrono::days(1);
  for (const File& file : files) {
    std::string bytes = file.start.empty() ? noise.substr(0, file.size) : file.start;
    bytes.resize(file.size, ' ');
    test::write_file(folder / file.name, bytes);
    std::filesystem::last_write_time(folder / file.name, long_ago);
  }
}

std::uint64_t Demand::data_bytes() const {
  std::uint64_t sum = 0;
  for (const File& file : files) sum += file.size;
  return sum;
}

std::uint64_t Demand::read_bytes() const {
  std::uint64_t sum = 0;
  for (const Step& step : steps) {
    for (const std::size_t file : step) sum += files[file].size;
  }
  return sum;
}

std::uint64_t Demand::least_fetched_bytes() const {
  Step reads;
  for (const Step& step : steps) reads.insert(reads.end(), step.begin(), step.end());
  const std::size_t never = reads.size();
  std::vector<std::size_t> next_read(reads.size());
  std::vector<std::size_t> upcoming(files.size(), never);
  for (std::size_t at = reads.size(); at-- > 0;) {
    next_read[at] = std::exchange(upcoming[reads[at]], at);
  }

  std::map<std::size_t, std::uint64_t> kept;  // bytes, by the read that they wait for
  std::uint64_t held = 0;
  std::uint64_t fetched = 0;
  for (std::size_t at = 0; at < reads.size(); ++at) {
    const std::uint64_t size = files[reads[at]].size;
    const auto entry = kept.extract(at);
    const std::uint64_t hit = entry ? entry.mapped() : 0;
    fetched += size - hit;
    held += size - hit;
    kept[next_read[at]] += size;
    while (held > cache_bytes) {
      const auto furthest = std::prev(kept.end());
      const std::uint64_t dropped = std::min(furthest->second, held - cache_bytes);
      held -= dropped;
      furthest->second -= dropped;
      if (furthest->second == 0) kept.erase(furthest);
    }
  }
  return fetched;
}

}  // namespace nearfs::bench
