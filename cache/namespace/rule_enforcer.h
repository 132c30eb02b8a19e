// Brings what is cached of a file in line with its rule, when that may have changed with no open to
// say so. It asks the origin nothing.  Thread-safe.
#pragma once

#include <stop_token>

#include "cache/data/placer.h"
#include "cache/namespace/names.h"
#include "cache/namespace/pending_names.h"
#include "cache/namespace/rules.h"

namespace nearfs::cache {

class RuleEnforcer {
 public:
  RuleEnforcer(InodeTable& inodes, Versions& versions, Names& names, PendingNames& pending,
               Rules& rules, DataCache& data, Placer& placer, ReviewQueue& reviews)
      : inodes_(inodes),
        versions_(versions),
        names_(names),
        pending_(pending),
        rules_(rules),
        data_(data),
        placer_(placer),
        reviews_(reviews) {}

  // Drops, pins, unpins or re-ranks its data. A pinned file that is not whole is queued for
  // fetching. What a rule by application decided at an open stands while that rule could still
  // match, unless `overrule` is set.
  void reconsider(Inode& inode, bool overrule = false);
  // Every file that has cached data.
  void reconsider_all(const std::stop_token& stop);

  // Visits the regular files at or below it that the cache knows of, until `visit` returns false.
  void for_each_known_file(const InodeRef& top, const std::function<bool(Inode&)>& visit);

  // The mount has made it longer, or given it a new path.
  void note_growth(Inode& inode) {
    if (rules_.tell_files_apart()) reconsider(inode);
  }
  void note_move(Inode& inode);

 private:
  void apply_rule(Inode& inode, bool overrule);

  InodeTable& inodes_;
  Versions& versions_;
  Names& names_;
  PendingNames& pending_;
  Rules& rules_;
  DataCache& data_;
  Placer& placer_;
  ReviewQueue& reviews_;
};

}  // namespace nearfs::cache
