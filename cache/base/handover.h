// What a daemon leaves to its successor, after a restart or a crash alike. Thread-safe.
//
// The handover is a file in memory. Each part of the daemon keeps *notes* there, of what its
// successor could not learn from the cache folder: the kernel's nodes, open files, locks. A note is
// changed in one step, so a kill at any moment leaves the old one or the new one.
//
// A note can name a descriptor. The successor has the same one under the same number, so the note
// must go before the descriptor is closed.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "cache/base/descriptor.h"
#include "cache/base/encoding.h"
#include "cache/base/ids.h"
#include "cache/base/mutex.h"

namespace nearfs::cache {

// Any change to the layout, to this list or to the fields of a note raises it, and the new daemon
// must then still read the earlier ones.
inline constexpr std::uint32_t kHandoverFormat = 1;

// A note's type names its kind as `kKind`, and lists its fields as encoding.h says.
enum class NoteKind : std::uint8_t {
  // tools/
  kLaunch = 1,
  kNextLaunch,
  kProgram,
  kStartFailure,
  kMount,
  kLeftOpen,
  // fuse/
  kConnection = 32,
  kPause,
  kRequest,
  kNode,
  kSentBack,
  kFileHandle,
  kFolderHandle,
  kLocks,
  kNameNotice,
  kAttempt,
  // cache/
  kCleanClose = 64,
  kRows,
  kUnstoredInode,
  kOpenInode,
  kRemovedName,
  kJournal,
  kOriginDescriptor,
  kSyncCall,
  kWriter,
  kUncheckedOpen,
  kLentCopy,
};

class Handover;
struct NoteSlot;

// Erases its note when it is destroyed. It may be empty. One thread uses it at a time.
class Note {
 public:
  Note() = default;
  Note(Note&& other) noexcept
      : handover_(other.handover_), slot_(std::exchange(other.slot_, nullptr)) {}
  Note& operator=(Note&& other) noexcept;
  ~Note() {
    if (slot_ != nullptr) erase();
  }

  explicit operator bool() const { return slot_ != nullptr; }
  // Aligned for any number.
  std::span<char> bytes() const;
  // The note stays for the next process.
  void leave() { slot_ = nullptr; }

 private:
  friend class Handover;

  void erase();

  Handover* handover_ = nullptr;
  NoteSlot* slot_ = nullptr;
};

// A note of the last daemon, which is now the taker's to keep up to date, or to let go.
template <typename T>
struct Inherited {
  T value;
  Descriptor descriptor;  // if it names one
  Note note;

  // For the daemon after this one, which cannot start.
  void leave() {
    note.leave();
    descriptor.release();
  }
};

// It outlives its notes. One process uses the file at a time.
class Handover {
 public:
  struct Topic {
    NoteKind kind{};  // NOLINT(bugprone-invalid-enum-default-initialization): always given
    Partition partition{};

    auto operator<=>(const Topic&) const = default;
  };

  // A file without notes.
  static UserResult<SharedFile> create_file();
  // Refuses a format that it does not know. `outlasts_crashes` is for Notes.
  static UserResult<std::shared_ptr<Handover>> open(SharedFile file, bool outlasts_crashes = false);
  ~Handover();
  static std::unexpected<UserError> refuse_format(const std::string& format);

  const SharedFile& file() const { return file_; }
  bool outlasts_crashes() const { return outlasts_crashes_; }
  // False once a note has found no room, after which no successor may rely on it.
  bool is_complete() const;

  // Makes or replaces the note. `descriptor` is -1 for none.
  void put(Note& note, Topic topic, std::string_view bytes, int descriptor);
  // The inherited notes that nobody has taken, the oldest first.
  std::vector<Inherited<std::string_view>> take(Topic topic);
  std::vector<std::string_view> peek(Topic topic);
  void drop_untaken();

  // All that its notes name.
  std::vector<int> descriptors();
  // For a process that is about to end or exec, and returns the same. Any thread that would change
  // a note waits for ever.
  std::vector<int> seal();

 private:
  friend class Note;

  Handover(SharedFile file, std::span<char> memory, std::size_t file_size, bool outlasts_crashes)
      : file_(std::move(file)),
        memory_(memory),
        outlasts_crashes_(outlasts_crashes),
        file_size_(file_size) {}

  void read_slots();
  NoteSlot* allocate(std::size_t bytes) REQUIRES(mutex_);
  void release(NoteSlot& slot) REQUIRES(mutex_);
  std::vector<NoteSlot*> all_slots() REQUIRES(mutex_);
  std::vector<int> named_descriptors() REQUIRES(mutex_);

  const SharedFile file_;
  const std::span<char> memory_;  // far longer than the file, so that it never has to move
  const bool outlasts_crashes_;
  Mutex mutex_;
  std::size_t file_size_ GUARDED_BY(mutex_);
  std::size_t used_ GUARDED_BY(mutex_) = 0;
  std::uint64_t last_number_ GUARDED_BY(mutex_) = 0;
  std::map<std::size_t, std::vector<NoteSlot*>> free_ GUARDED_BY(mutex_);  // by capacity
  std::map<Topic, std::vector<NoteSlot*>> untaken_ GUARDED_BY(mutex_);
};

// The notes of one origin, by their types. Without a handover it keeps none. Cheap to copy.
class Notes {
 public:
  Notes() = default;
  explicit Notes(std::shared_ptr<Handover> handover, Partition partition = {})
      : handover_(std::move(handover)), partition_(partition) {}

  // Whether a successor would follow a crash too. If not, what is under way needs no note, since a
  // restart waits for it.
  bool outlast_crashes() const { return handover_ && handover_->outlasts_crashes(); }

  template <typename T>
  void put(Note& note, const T& value, int descriptor = -1) const {
    if (handover_) put_bytes(note, T::kKind, encode(value), descriptor);
  }
  void put_bytes(Note& note, NoteKind kind, std::string_view bytes, int descriptor = -1) const {
    if (handover_) handover_->put(note, {kind, partition_}, bytes, descriptor);
  }

  // The oldest first. Each is given out once.
  template <typename T>
  std::vector<Inherited<T>> take() const {
    std::vector<Inherited<T>> taken;
    for (Inherited<std::string_view>& one : take_bytes(T::kKind)) {
      if (std::optional<T> value = decode<T>(one.value))
        taken.push_back({std::move(*value), std::move(one.descriptor), std::move(one.note)});
    }
    return taken;
  }
  std::vector<Inherited<std::string_view>> take_bytes(NoteKind kind) const {
    if (!handover_) return {};
    return handover_->take({kind, partition_});
  }
  template <typename T>
  std::optional<Inherited<T>> take_one() const {
    std::vector<Inherited<T>> taken = take<T>();
    return taken.empty() ? std::nullopt : std::optional(std::move(taken.back()));
  }
  // The values of those that are still to be taken.
  template <typename T>
  std::vector<T> peek() const {
    std::vector<T> values;
    if (!handover_) return values;
    for (const std::string_view bytes : handover_->peek({T::kKind, partition_})) {
      if (std::optional<T> value = decode<T>(bytes)) values.push_back(std::move(*value));
    }
    return values;
  }

 private:
  std::shared_ptr<Handover> handover_;
  Partition partition_{};
};

// A note that says something just by being there, or by its descriptor.
template <NoteKind Kind>
struct BareNote {
  static constexpr NoteKind kKind = Kind;
  static auto fields(auto& /*self*/, auto& visit) { return visit(); }
};

}  // namespace nearfs::cache
