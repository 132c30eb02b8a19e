// Names, attributes and listings as programs get them. Once `revalidate` has run out, a program
// either gets the expired answer while it is checked behind (`serve_stale`), or waits while what it
// will want next is checked ahead. The cache's own work goes to Resolver and Lister instead, and so
// never gets an expired answer. Thread-safe; callers hold no lock.
#pragma once

#include "cache/namespace/check_ahead.h"
#include "cache/namespace/check_behind.h"

namespace nearfs::cache {

class Revalidator {
 public:
  Revalidator(Rules& rules, Names& names, Lister& lister, Resolver& resolver, CheckAhead& ahead,
              CheckBehind& behind, Counters& counters)
      : rules_(rules),
        names_(names),
        lister_(lister),
        resolver_(resolver),
        ahead_(ahead),
        behind_(behind),
        counters_(counters) {}

  Result<Entry> lookup(Place place) { return lookup(place, true); }
  Result<Entry> attributes(const InodeRef& inode) {
    return attributes(inode, rules_.freshness(*inode));
  }
  Result<Entry> attributes(const InodeRef& inode, Freshness freshness);
  Result<std::vector<DirectoryEntry>> list(Inode& folder);

  // The kernel's lookup may have had an expired answer, on which no write may build. These two make
  // up for that: before a file's data is changed, and before a name is given to another file.
  Result<> confirm(const InodeRef& inode);
  void confirm(Place place);

  // The origin has made a file in the folder.
  void note_new_file(const Inode& folder) { ahead_.note_new_file(folder); }

 private:
  Result<Entry> lookup(Place place, bool may_be_stale);
  // If `known` may be served although it has expired, has it checked and gives it a short trust.
  bool serve_stale(FileId folder, const std::string& name, Entry& known, Freshness freshness);

  Rules& rules_;
  Names& names_;
  Lister& lister_;
  Resolver& resolver_;
  CheckAhead& ahead_;
  CheckBehind& behind_;
  Counters& counters_;
};

}  // namespace nearfs::cache
