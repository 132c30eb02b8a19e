// What the workloads of the eviction benchmark read. Each is the same in every run.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <string>
#include <vector>

namespace nearfs::bench {

struct Demand {
  struct File {
    std::string name;
    std::size_t size = 0;
    std::string start;  // its first bytes, where they matter
  };
  using Step = std::vector<std::size_t>;  // places in `files`, each of which is read whole

  std::string name;
  std::size_t cache_bytes = 0;
  std::vector<File> files;
  std::vector<Step> steps;
  // Reads the files of a step below the mount's root, past the kernel's page cache.
  std::function<void(const Demand&, const Step&, const std::filesystem::path&)> take_step;

  void write_files(const std::filesystem::path& folder) const;
  std::uint64_t data_bytes() const;
  std::uint64_t read_bytes() const;
  // No cache of that size can fetch less. This is Belady's rule, byte by byte: it knows the future,
  // may keep any part of a file, and spends no space on tags.
  std::uint64_t least_fetched_bytes() const;
};

// demands.cc
std::vector<Demand> all_demands();

}  // namespace nearfs::bench
