// What the change log holds of a file, of any type, whose names or attributes the origin has yet to
// follow. Plain values; their fields are part of the format.
//
// A record says what the origin has and what the mount shows, and not how it came to that. So
// changes cancel and merge by themselves, and the way from one to the other is worked out when it
// is sent. The folders above such a file have records too, even without a change of their own, so
// that the log can place every file without the metadata store.
#pragma once

#include <algorithm>

#include "cache/base/ids.h"
#include "cache/base/requester.h"
#include "cache/journal/journal_entry.h"

namespace nearfs::cache {

struct NameInFolder {
  FileId folder{};
  std::string name;

  bool operator==(const NameInFolder&) const = default;
  static auto fields(auto& self, auto& visit) { return visit(self.folder, self.name); }
};

struct XattrEdit {
  std::string name;
  std::optional<std::string> value;  // nothing removes it

  bool operator==(const XattrEdit&) const = default;
  static auto fields(auto& self, auto& visit) { return visit(self.name, self.value); }
};

// A dirty file's times are in its journal instead.
struct AttributeEdits {
  std::optional<mode_t> mode;  // without the type
  std::optional<uid_t> user;
  std::optional<gid_t> group;
  std::optional<FileTime> accessed;
  std::optional<FileTime> modified;
  std::vector<XattrEdit> xattrs;

  bool empty() const { return *this == AttributeEdits(); }
  bool operator==(const AttributeEdits&) const = default;
  static auto fields(auto& self, auto& visit) {
    return visit(self.mode, self.user, self.group, self.accessed, self.modified, self.xattrs);
  }
};

// How to make a file that the origin lacks.
struct NewFile {
  Identity creator;
  mode_t mode = 0;  // as it was asked for, since a default ACL at the origin may override the umask
  mode_t umask = 0;
  std::string link_target;
  std::vector<XattrEdit> inherited_acls;  // which the origin will give it by itself
  // A program that renames or links a new file into place wants nobody to see half of it. So it is
  // made under a temporary name.
  bool is_published = false;
  bool knows_inherited_acls = true;  // false if its folder's could not be read
  // Of one that was deleted while open, and has outgrown the write space: where it is made all the
  // same, to be deleted there.
  std::optional<NameInFolder> hidden_name;
  FileId last_folder{};  // where it was deleted; not stored

  static auto fields(auto& self, auto& visit) {
    return visit(self.creator, self.mode, self.umask, self.link_target, self.inherited_acls,
                 self.is_published, self.knows_inherited_acls, self.hidden_name);
  }
};

// One change of names at the origin: making the file (only `to`), linking it (the same, but it is
// there already), renaming it (both), or removing a name (only `from`). It is logged before the
// origin is asked, and stays until the outcome is known, whatever happens to the file meanwhile.
struct NameStep {
  std::optional<NameInFolder> from;
  std::optional<NameInFolder> to;
  // Dirty files below a folder that is renamed. They have records while their journals have paths
  // that may be out of date.
  std::vector<FileId> carried;

  static auto fields(auto& self, auto& visit) { return visit(self.from, self.to, self.carried); }
};

// What stat shows, so that it does not move while the changes are sent.
struct PendingStat {
  Version version;  // the size and the mtime count only for a folder
  std::uint32_t links = 0;

  static auto fields(auto& self, auto& visit) { return visit(self.version, self.links); }
};

struct PendingRecord {
  // Visits every name that it mentions, some of them twice.
  static void for_each_name(auto& self, auto visit) {
    for (auto& name : self.names) visit(name);
    for (auto& name : self.at_origin) visit(name);
    if (self.step && self.step->from) visit(*self.step->from);
    if (self.step && self.step->to) visit(*self.step->to);
    if (self.new_file && self.new_file->hidden_name) visit(*self.new_file->hidden_name);
  }
  bool has_name(const NameInFolder& name) const { return std::ranges::count(names, name) > 0; }
  bool has_at_origin(const NameInFolder& name) const {
    return std::ranges::count(at_origin, name) > 0;
  }
  bool has_name_changes() const {
    return step || (new_file && new_file->hidden_name) ||
           !std::ranges::is_permutation(names, at_origin);
  }
  // The edits of one that is gone from both sides are only for whoever has it open.
  bool has_changes() const { return has_name_changes() || (!edits.empty() && !is_deleted()); }
  bool is_deleted() const { return names.empty() && shown && shown->links == 0; }
  // Of a folder whose `shown` has the time of the change as its ctime.
  void note_entry_change(int subfolders);
  const XattrEdit* find_xattr(std::string_view name) const {
    const auto found = std::ranges::find(edits.xattrs, name, &XattrEdit::name);
    return found == edits.xattrs.end() ? nullptr : &*found;
  }

  std::uint32_t generation = 0;
  // As the origin had it when it lost its last name here, or else at some time since the record was
  // begun. For a new file, as it is expected to be made.
  Attributes base;
  // If a destage had begun to change it when it was deleted: a change until then may be our own.
  std::optional<WallTime> ours_until;
  std::optional<NewFile> new_file;  // until the origin has it
  std::vector<NameInFolder> at_origin;
  std::vector<NameInFolder> names;  // that the mount shows; the root has none
  AttributeEdits edits;
  // While its journal's paths cannot be relied on: it is new, or a step is moving it.
  std::optional<JournalId> journal;
  std::optional<NameStep> step;

  std::optional<PendingStat> shown;  // once it, or a name in it, has been changed

  WallTime since;  // of its oldest change
  // Who last changed its names and its attributes. An origin that squashes root wants their rights.
  Identity named_by;
  Identity edited_by;

  static auto fields(auto& self, auto& visit) {
    return visit(self.generation, self.base, self.ours_until, self.new_file, self.at_origin,
                 self.names, self.edits, self.journal, self.step, self.shown, self.since,
                 self.named_by, self.edited_by);
  }
};

// For reports: which of create, link, rename, delete and attributes it holds.
std::vector<std::string> changes_in_words(const PendingRecord& record);
std::string type_in_words(mode_t mode);

}  // namespace nearfs::cache
