// The cached view of one origin: its parts, wired together. Each is thread-safe.
//
// A program's operations go to `view` and `lister` to look, to `tree` and `attributes` to change,
// and to OpenFile for data. Inodes and open files must be let go before this is.
#pragma once

#include "cache/control/steward.h"
#include "cache/io/passthrough_copies.h"
#include "cache/io/scout.h"
#include "cache/io/settler.h"
#include "cache/metadata/attribute_editor.h"
#include "cache/metadata/tree_editor.h"
#include "cache/metadata/xattrs.h"
#include "cache/origin/origin_tree.h"

namespace nearfs::cache {

struct FileSystem {
  struct Options {
    std::shared_ptr<const policy::RuleSet> rules;
    config::ByteSize capacity;
    WallTime era_began;
    std::filesystem::path file_on_cache_disk;
    bool has_other_users = false;
    Partition partition{};
    std::string origin_path;
    WriteBack::Shared write_back;
    SharedLevel* shared_level = nullptr;
    std::string shared_namespace;
  };

  FileSystem(OriginTree& its_origin, TagStore& its_tags, DataCache& its_data,
             Counters& its_counters, const Options& options);

  // These four are of the origin's file system that the file lies in. No inode's mutex is held.
  const Traits& traits_of(Inode& inode);
  const Health& health_of(Inode& inode);
  bool is_too_large(Inode& inode, std::uint64_t size);
  // What is dirty counts as used.
  Result<OriginSpace> space_around(Inode& inode);
  // As AttributeEditor::change, and copies that the kernel has follow the size.
  Result<Entry> change_attributes(const InodeRef& inode, const AttributeChange& change,
                                  const OriginFileRef& writer);
  // Makes a folder's names durable at the origin.
  Result<> sync_folder(Inode& folder);
  // Its name at the shared level, if it may have one now. No lock is held.
  std::optional<FileInPool> file_in_pool(Inode& inode);

  // For trying out whether the kernel can read copies by itself.
  const std::filesystem::path file_on_cache_disk;
  SharedLevel* const shared_level;  // null if there is none
  const std::string shared_namespace;
  OriginTree& origin;
  TagStore& tags;
  DataCache& data;
  Counters& counters;
  Chores chores;
  InodeTable inodes;
  Versions versions;
  Names names;
  Spellings spellings;
  Rules rules;
  Enforcer enforcer;
  Pruner pruner;
  Lister lister;
  View view;
  WriteBack write_back;
  TreeEditor tree;
  AttributeEditor attributes;
  Xattrs xattrs;
  Settler settler;
  PassthroughCopies passthrough_copies{*this};
  Scout scout{*this};
  Steward steward{*this};
};

}  // namespace nearfs::cache
