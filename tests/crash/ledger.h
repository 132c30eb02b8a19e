// What a program was promised by the steps so far, and so what it may find after a crash.
#pragma once

#include <set>
#include <vector>

#include "common/tree.h"
#include "step.h"

namespace nearfs::cache {

class Ledger {
 public:
  // By path: a file's number, or nothing for a folder.
  using Names = std::map<std::string, std::optional<std::size_t>>;

  // Which changes of names a crash may undo, of those that no fsync has promised.
  enum class Undoes : std::uint8_t {
    kNone,
    kTheLatest,  // all from some point on
    kAny,        // since some wait in the cache, and others go to the origin
  };

  // What is promised at once, and not only by fsync.
  struct AtOnce {
    bool bytes = true;
    bool new_files = true;
    Undoes undoes = Undoes::kNone;
  };

  Ledger(const Tree& start, AtOnce at_once);

  // From now on, the step may have taken effect, wholly or in part.
  void begin(const Step& step);
  // It has returned.
  void acknowledge(const Step& step);

  const Tree& start() const { return start_; }
  // As they are without a crash.
  const Names& names() const { return names_; }
  const std::string& bytes(std::size_t file) const { return versions_.at(file).back(); }
  std::size_t files() const { return versions_.size(); }

  // Throws if a name is wrong, a promised byte is lost, or a byte has a value that it never had.
  // Returns the names that it has.
  Names demand_allows(const Tree& found) const;

 private:
  // The first is the one that was promised. Each byte may be that of any of them.
  using Versions = std::vector<std::string>;

  std::string& next_version(std::size_t file);
  void demand_files(const Names& names, const Tree& found) const;
  Names without_lost_files(Names names, const Tree& found) const;
  static void demand_mixture(const std::string& found, const Versions& versions,
                             const std::string& path);

  const Tree& start_;
  AtOnce at_once_;
  std::set<std::size_t> unpromised_files_;
  Names names_;
  std::set<Names> other_names_;  // that a crash may leave
  std::vector<Versions> versions_;
};

}  // namespace nearfs::cache
