// A file as it was last synced, and the edits since.
#pragma once

#include <random>
#include <string>
#include <vector>

#include "event.h"

namespace nearfs::cache {

inline constexpr std::size_t kBlockSize = 4096;

struct FileImage {
  std::string bytes;
  timespec modified{};
};

// Decides what a power cut spares.
class Luck {
 public:
  explicit Luck(std::uint64_t seed) : random_(seed) {}

  // Some files lose all, some nothing, and some a little, which is the hardest to notice.
  void draw_odds() {
    constexpr std::array<std::uint64_t, 6> kPercents = {0, 50, 90, 90, 99, 100};
    percent_ = kPercents.at(below(kPercents.size()));
  }
  bool spares() { return below(100) < percent_; }
  std::uint64_t below(std::uint64_t limit) { return random_() % limit; }

 private:
  std::mt19937_64 random_;
  std::uint64_t percent_ = 0;
};

class FileHistory {
 public:
  FileHistory() = default;
  explicit FileHistory(FileImage synced) : synced_(std::move(synced)) {}

  void edit(const Event& event, std::string_view bytes);
  void sync();

  FileImage latest() const;
  // The size and mtime are those of one moment since the sync, and each block is that of another.
  // So the mtime can be the latest although blocks are lost.
  FileImage after_power_cut(Luck& luck) const;

 private:
  struct Edit {
    std::uint64_t offset = 0;
    std::string bytes;
    std::uint64_t size = 0;
    timespec modified{};

    void apply_to(FileImage& image) const;
  };

  FileImage synced_;
  std::vector<Edit> edits_;
};

}  // namespace nearfs::cache
