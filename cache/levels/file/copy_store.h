// Reads and writes the copies: sparse files, one for each content, in which each page lies at its
// own offset. So a complete, uncompressed copy is the origin's file byte for byte. Thread-safe; no
// caller holds the content's mutex.
#pragma once

#include "cache/base/disk.h"
#include "cache/content/content_table.h"
#include "cache/levels/file/copy_index.h"

namespace nearfs::cache {

class CopyStore {
 public:
  static constexpr std::uint64_t kSubFolders = 16;

  CopyStore(Disk& disk, DiskReader& reader, ContentTable& contents, CopyIndex& index,
            SpaceLedger& space, std::filesystem::path folder, Era era)
      : disk_(disk),
        reader_(reader),
        contents_(contents),
        index_(index),
        space_(space),
        folder_(std::move(folder)),
        era_(era) {}

  // A copy that is being changed, under its content's disk_mutex. The destructor counts its new
  // size.
  class Edit {
   public:
    Edit(CopyStore& copies, Content& content, SharedFile file)
        : copies_(copies), content_(content), file_(std::move(file)) {}
    Edit(Edit&&) = default;
    ~Edit();

    Result<> write(std::span<const char> bytes, std::uint64_t offset);
    Result<> write_page(PageIndex page, const PageTag& tag, std::span<const char> payload);
    // The flags are set at the end, since only then is a new copy in the index.
    void note_usage(policy::Usage usage) { usage_ = usage_ | usage; }

   private:
    CopyStore& copies_;
    Content& content_;
    SharedFile file_;
    policy::Usage usage_{};
  };

  // Makes the file if there is none, and gives it the content's size.
  Result<Edit> edit(Content& content) REQUIRES(content.disk_mutex);
  Result<> read_page(Content& content, PageIndex page, const PageTag& tag, std::span<char> payload);
  // Deletes the copy of a content that is retired, or has no page in it.
  void remove(Content& content) REQUIRES(content.disk_mutex);
  // Deletes the files of all other contents, whatever their tags say.
  void remove_all_but(const std::unordered_set<ContentId>& kept);
  void close_all() { open_.close_all(); }

  // Fails with Abort::kContentRetired also if the copy alone has been removed.
  Result<SharedFile> file_of(Content& content);
  // Makes the last daemon's descriptor of its copy the one that is open.
  SharedFile inherit(Content& content, Descriptor file);
  // Notices a change that was not ours, after which the copy must be verified before passthrough.
  void inspect(Content& content, const Descriptor& file) REQUIRES(content.disk_mutex) {
    account(content, file, false);
  }
  Era era() const { return era_; }
  std::uint64_t folder_bytes() const;

  // Whether writing there adds nothing to the copy.
  static bool has_blocks_for(Content& content, ByteRange range);
  // The most that writing `bytes` can add to a copy.
  static std::uint64_t room_for(std::uint64_t bytes);

 private:
  std::filesystem::path path_of(ContentId content) const;
  void remove_file(ContentId content);
  void account(Content& content, const Descriptor& file, bool changed_by_us);

  Disk& disk_;
  DiskReader& reader_;
  ContentTable& contents_;
  CopyIndex& index_;
  SpaceLedger& space_;
  const std::filesystem::path folder_;
  const Era era_;
  // Each copy is open only once: to a write lease, a second descriptor would look like the
  // kernel's.
  OpenFiles<ContentId> open_{32};
};

}  // namespace nearfs::cache
