// The slow directory. Nothing else makes a system call on it. Thread-safe.
//
// A path leads from the origin's root, which is "". No symbolic link in it is followed.
#pragma once

#include <cstdint>
#include <ctime>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "cache/base/byte_range.h"
#include "cache/base/result.h"
#include "cache/origin/origin_mark.h"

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

// An open file or folder. One opened with O_PATH has attributes only.
class OriginFile {
 public:
  virtual ~OriginFile() = default;

  // Whether it may have died with a connection or a mount, so that opening the name anew would
  // help.
  virtual bool is_stale() const { return false; }

  virtual const Traits& traits() const = 0;
  // Opens the same file again, even if it has lost its name.
  virtual Result<std::shared_ptr<OriginFile>> reopen(int flags) = 0;
  // As the server has them, whatever the client has cached.
  virtual Result<Attributes> stat() = 0;
  // Gives a file that was made with O_TMPFILE a name.
  virtual Result<> link_into(OriginFile& folder, const std::string& name) = 0;
  // All but the size.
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

  // Of a folder, once. Without "." and "..".
  virtual Result<std::vector<std::string>> names() = 0;
  virtual Result<Attributes> stat_child(const std::string& name) = 0;
};

using OriginFileRef = std::shared_ptr<OriginFile>;

// One mounted file system. OriginTree joins that of the origin's root with those below it.
class Origin {
 public:
  virtual ~Origin() = default;

  virtual Result<Attributes> stat(const std::string& path) = 0;
  virtual Result<OriginFileRef> open(const std::string& path, int flags) = 0;
  // Fails with EEXIST if the name is taken. With O_TMPFILE, `path` is that of a folder.
  virtual Result<OriginFileRef> create(const std::string& path, int flags, mode_t mode,
                                       Creator creator) = 0;
  virtual Result<> make(const std::string& path, const NewNode& node, Creator creator) = 0;
  virtual Result<> link(const std::string& from, const std::string& to) = 0;
  virtual Result<> remove(const std::string& path, bool is_folder) = 0;
  virtual Result<> rename(const std::string& from, const std::string& to, unsigned flags) = 0;
  virtual Result<OriginSpace> space() = 0;
  // Succeeds if the origin itself answers, and not only a cache in front of it.
  virtual Result<> probe() = 0;
};

// Whether an error is the origin's own trouble, and says nothing about the file. What was known of
// the file is then the best answer that there is.
bool is_outage(Errno error);

template <typename T>
bool met_outage(const Result<T>& result) {
  return !result && is_outage(result.error());
}

// What the answers about a name have in common when it is not there.
template <typename T>
bool says_name_is_gone(const Result<T>& result) {
  return failed_with(result, ENOENT) || failed_with(result, ENOTDIR);
}

inline std::string path_below(const std::string& folder, const std::string& name) {
  return folder.empty() ? name : folder + "/" + name;
}

inline std::string name_in(const std::string& path) { return path.substr(path.rfind('/') + 1); }

}  // namespace nearfs::cache
