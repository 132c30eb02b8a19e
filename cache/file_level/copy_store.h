// Reads and writes the copies: sparse files in which each page lies at its own offset, so that a
// complete, uncompressed one is the origin's file byte for byte. Thread-safe.
//
// No caller holds the content's mutex. Those that change a copy hold its disk_mutex.
#pragma once

#include "cache/base/disk_reader.h"
#include "cache/data/content_table.h"
#include "cache/data/space.h"
#include "cache/file_level/copy_folder.h"
#include "cache/file_level/file_level.h"

namespace nearfs::cache {

class CopyStore {
 public:
  CopyStore(CopyFolder& folder, Disk& disk, DiskReader& reader, ContentTable& contents,
            FileLevel& level, Space& space, Era era)
      : folder_(folder),
        disk_(disk),
        reader_(reader),
        contents_(contents),
        level_(level),
        space_(space),
        era_(era) {}

  // A copy that is being changed. When this goes, what it has come to take is counted.
  class Edit {
   public:
    Edit(CopyStore& store, Content& content, std::shared_ptr<const Descriptor> file)
        : store_(store), content_(content), file_(std::move(file)) {}
    Edit(Edit&&) = default;
    Edit& operator=(Edit&&) = delete;
    ~Edit();

    Result<> write(std::span<const char> bytes, std::uint64_t offset);
    Result<> write_page(PageIndex page, const PageTag& tag, std::span<const char> payload);
    // A new copy has no flags to set until it has been counted.
    void note_usage(policy::Usage usage) { usage_ = usage_ | usage; }

   private:
    CopyStore& store_;
    Content& content_;
    std::shared_ptr<const Descriptor> file_;
    policy::Usage usage_{};
  };

  // Makes the file if there is none, and gives it the content's size.
  Result<Edit> edit(Content& content);
  Result<> read_page(Content& content, PageIndex page, const PageTag& tag, std::span<char> payload);
  // Of a content that is retired, or has no page in it.
  void remove(Content& content);

  Result<std::shared_ptr<const Descriptor>> file_of(Content& content);
  // Notices a change that was not ours, after which the copy is not sound until it is verified.
  // The caller holds disk_mutex.
  void inspect(Content& content, const Descriptor& file);
  Era era() const { return era_; }

  // Whether writing there adds nothing to the copy.
  static bool has_blocks_for(Content& content, ByteRange range);
  // The most that writing `bytes` can add to a copy.
  static std::uint64_t room_for(std::uint64_t bytes);

 private:
  void account(Content& content, const Descriptor& file, bool changed_by_us);

  CopyFolder& folder_;
  Disk& disk_;
  DiskReader& reader_;
  ContentTable& contents_;
  FileLevel& level_;
  Space& space_;
  const Era era_;
};

}  // namespace nearfs::cache
