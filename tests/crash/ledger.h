// What a program was promised by the steps so far, and so what it may find after a crash.
#pragma once

#include <vector>

#include "common/tree.h"
#include "step.h"

namespace nearfs::cache {

class Ledger {
 public:
  // By path: a file's number, or nothing for a folder.
  using Names = std::map<std::string, std::optional<std::size_t>>;

  // Unless `durable_at_once`, bytes are promised only by fsync. Names always are at once.
  Ledger(const Tree& start, bool durable_at_once);

  // From now on, the step may have taken effect, wholly or in part.
  void begin(const Step& step);
  // It has returned.
  void acknowledge(const Step& step);

  // As they are without a crash.
  const Names& names() const { return names_; }
  const std::string& bytes(std::size_t file) const { return versions_.at(file).back(); }
  std::size_t files() const { return versions_.size(); }

  // Throws if a name is wrong, a promised byte is lost, or a byte has a value that it never had.
  void demand_allows(const Tree& found) const;

 private:
  // The first is the one that was promised. Each byte may be that of any of them.
  using Versions = std::vector<std::string>;

  std::string& next_version(std::size_t file);
  static void demand_mixture(const std::string& found, const Versions& versions,
                             const std::string& path);

  bool durable_at_once_;
  Names names_;
  Names acknowledged_names_;
  std::vector<Versions> versions_;
};

}  // namespace nearfs::cache
