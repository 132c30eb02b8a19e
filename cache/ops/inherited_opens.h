// Gives the files that programs had open in the last daemon their handles again, with the very
// descriptors that those had at the origin. For the thread that starts the cache.
#pragma once

#include <map>

#include "cache/ops/handle.h"

namespace nearfs::cache {

class InheritedOpens {
 public:
  InheritedOpens(Notes notes, OriginTree& origin, InodeTable& inodes, Versions& versions,
                 Handles& handles)
      : notes_(std::move(notes)),
        origin_(origin),
        inodes_(inodes),
        versions_(versions),
        handles_(handles) {}

  // In this order. None asks the origin anything.
  void load();
  HandleRef reopen(const InodeRef& inode, int flags, std::unique_ptr<policy::Caller> caller,
                   HandleId id);
  // Writes that were acknowledged are not in the file's journal. Its writers get EIO.
  void note_lost_writes(FileId file);
  // Lets go of what no handle has claimed.
  void finish();

 private:
  const Notes notes_;
  OriginTree& origin_;
  InodeTable& inodes_;
  Versions& versions_;
  Handles& handles_;

  std::map<int, OriginFileRef> descriptors_;
  std::vector<InodeRef> inodes_in_use_;
  std::map<HandleId, Inherited<WriterNote>> writers_;
  std::map<HandleId, Inherited<UncheckedOpen>> unchecked_;
  std::multimap<FileId, HandleRef> reopened_;
};

}  // namespace nearfs::cache
