// Open files of the origin (the slow directory that is cached), the arguments of calls to it, and
// what its errors mean. Thread-safe.
#pragma once

#include <cstdint>
#include <ctime>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "cache/base/attributes.h"
#include "cache/base/byte_range.h"
#include "cache/base/handover.h"
#include "cache/base/result.h"

namespace nearfs::cache {

// Whom a new file belongs to.
struct Creator {
  uid_t user = 0;
  gid_t group = 0;
  mode_t umask = 0;
};

struct NewNode {
  mode_t mode = 0;  // type and permissions
  dev_t special_device = 0;
  std::string link_target;
};

struct AttributeChange {
  std::optional<std::uint64_t> size;
  std::optional<mode_t> mode;
  std::optional<uid_t> user;
  std::optional<gid_t> group;
  std::optional<timespec> accessed;  // may be UTIME_NOW
  std::optional<timespec> modified;
};

// What a listing says of one name.
struct ListedName {
  std::string name;
  mode_t type = 0;         // 0 if unknown
  ino_t origin_inode = 0;  // likewise
};

// An open file or folder. One opened with O_PATH has attributes only.
class OriginFile {
 public:
  virtual ~OriginFile() = default;

  // Whether its connection or mount may be gone, so that opening the path again would help.
  virtual bool is_stale() const { return false; }

  virtual const Traits& traits() const = 0;
  // Has its descriptors go to the next daemon, if they are still open then. Returns the number by
  // which OriginTree::inherit_files() gives it to that one.
  virtual int keep(const Notes& /*notes*/) { return -1; }
  // Opens the same file again, even if it has lost its name.
  virtual Result<std::shared_ptr<OriginFile>> reopen(int flags) = 0;
  // The server's attributes, whatever the client has cached.
  virtual Result<Attributes> stat() = 0;
  // Gives a file that was made with O_TMPFILE a name.
  virtual Result<> link_into(OriginFile& folder, const std::string& name) = 0;
  // Ignores the size, which truncate() sets.
  virtual Result<> change(const AttributeChange& change) = 0;
  virtual Result<std::string> read_link() = 0;

  virtual Result<std::string> get_xattr(const std::string& name) = 0;
  // Each name ends with a NUL.
  virtual Result<std::string> list_xattrs() = 0;
  virtual Result<> set_xattr(const std::string& name, std::span<const char> value, int flags) = 0;
  virtual Result<> remove_xattr(const std::string& name) = 0;

  // Fills the buffers in turn. Short only at the end of the file.
  virtual Result<std::size_t> read(std::span<const std::span<char>> into, std::uint64_t offset) = 0;
  // Writes at the offset, or without one at the end. Returns where the bytes went: perhaps not all.
  virtual Result<ByteRange> write(std::span<const char> bytes,
                                  std::optional<std::uint64_t> offset) = 0;
  virtual Result<std::size_t> copy_from(OriginFile& source, ByteRange range,
                                        std::uint64_t offset) = 0;
  virtual Result<> truncate(std::uint64_t size) = 0;
  virtual Result<> allocate(int mode, ByteRange range) = 0;
  virtual Result<std::uint64_t> seek(std::uint64_t offset, int whence) = 0;
  virtual Result<> sync(bool data_only) = 0;
  // Does what closing does, and stays open. NFS and sshfs report failed writes here.
  virtual Result<> flush() = 0;

  // Lists a folder, without "." and "..". It works once for each open. The first may stop as
  // soon as it has more than `at_most` names.
  virtual Result<std::vector<ListedName>> first_names(std::size_t at_most) = 0;
  Result<std::vector<ListedName>> names() { return first_names(SIZE_MAX); }
  virtual Result<Attributes> stat_child(const std::string& name) = 0;
};

using OriginFileRef = std::shared_ptr<OriginFile>;

// Whether an error is the origin's own trouble, and says nothing about the file. What was known of
// the file is then the best answer that there is.
inline bool is_outage(Error error) {
  return error.is_any_of({EIO,          EREMOTEIO, ENOTCONN,  ECONNABORTED, ECONNRESET,
                          ECONNREFUSED, ETIMEDOUT, EHOSTDOWN, ENETDOWN,     EHOSTUNREACH,
                          ENETUNREACH,  ENETRESET, ESHUTDOWN, EPIPE,        ECOMM,
                          EPROTO,       ENOLINK,   ENOMEDIUM, EKEYEXPIRED,  ENOKEY});
}

template <typename T>
bool met_outage(const Result<T>& result) {
  return !result && is_outage(result.error());
}

template <typename T>
bool says_name_is_gone(const Result<T>& result) {
  return failed_with(result, ENOENT, ENOTDIR);
}

inline std::string path_below(const std::string& folder, const std::string& name) {
  return folder.empty() ? name : folder + "/" + name;
}

inline std::string name_in(const std::string& path) { return path.substr(path.rfind('/') + 1); }

// What is remembered of the origin, to recognise it and to answer for it during an outage. Plain
// values; their fields are part of the format.
struct OriginSpace {
  std::uint64_t block_size = 4096;
  std::uint64_t blocks = 0;
  std::uint64_t free_blocks = 0;
  std::uint64_t available_blocks = 0;
  std::uint64_t files = 0;
  std::uint64_t free_files = 0;
  std::uint64_t longest_name = 255;

  OriginSpace after_writing(std::uint64_t bytes) const {
    const std::uint64_t unit = std::max<std::uint64_t>(block_size, 1);
    const std::uint64_t taken = (bytes + unit - 1) / unit;
    OriginSpace left = *this;
    left.free_blocks -= std::min(free_blocks, taken);
    left.available_blocks -= std::min(available_blocks, taken);
    return left;
  }
  static auto fields(auto& self, auto& visit) {
    return visit(self.block_size, self.blocks, self.free_blocks, self.available_blocks, self.files,
                 self.free_files, self.longest_name);
  }
};

struct OriginFingerprint {
  // These three describe the mount that the origin lies in. Empty if it has never been seen.
  std::string mountpoint;
  std::string type;
  std::string source;
  // These two identify the origin's root folder.
  std::uint64_t inode = 0;
  FileTime born;
  bool has_stable_inodes = false;
  bool had_entries = false;  // if so, an empty folder in its place is a bare mountpoint
  OriginSpace space;
  std::optional<bool> ignores_case;  // unset until a name with a letter has been seen

  static auto fields(auto& self, auto& visit) {
    return visit(self.mountpoint, self.type, self.source, self.inode, self.born,
                 self.has_stable_inodes, self.had_entries, self.space, Added{self.ignores_case});
  }
};

// A mount below the origin's root.
struct SubmountFingerprint {
  std::string path;  // from the root
  OriginFingerprint fingerprint;

  static auto fields(auto& self, auto& visit) { return visit(self.path, self.fingerprint); }
};

struct OriginFingerprints {
  OriginFingerprint root;
  std::vector<SubmountFingerprint> submounts;
};

}  // namespace nearfs::cache
