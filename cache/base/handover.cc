#include "cache/base/handover.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <ranges>

#include "cache/base/byte_range.h"

namespace nearfs::cache {

// The file is a FileHeader and then slots, end to end, up to one without a capacity. A slot is this
// and the note's bytes. Numbers are in the machine's own order.
struct NoteSlot {
  static constexpr unsigned kRevisionBits = 8;

  // A note keeps its number when it is replaced, and the last byte counts how often that was done.
  std::uint64_t number() const { return stamp >> kRevisionBits; }
  std::uint64_t next_stamp() const {
    return (number() << kRevisionBits) | static_cast<std::uint8_t>(stamp + 1);
  }
  std::span<char> bytes() { return {reinterpret_cast<char*>(this + 1), length}; }

  std::atomic<std::uint64_t> stamp;  // 0 while the slot is free; set once all else has been
  std::uint32_t capacity;            // of the whole slot
  std::uint32_t length;
  std::int32_t descriptor;
  NoteKind kind;
  Partition partition;
};

namespace {

struct FileHeader {
  static constexpr auto kMagic = std::to_array("nearfs-handover");

  std::array<char, kMagic.size()> magic = kMagic;
  std::uint32_t format = kHandoverFormat;
  std::uint32_t has_lost_notes = 0;
};

constexpr std::size_t kGrowthStep = std::size_t{64} << 10;
constexpr std::size_t kSmallestReturned = std::size_t{256} << 10;
constexpr std::size_t kLargestHandover = std::size_t{16} << 30;

std::size_t capacity_for(std::size_t bytes) {
  constexpr std::size_t kLargestExactFit = 512;
  bytes += sizeof(NoteSlot);
  return bytes <= kLargestExactFit ? round_up(bytes, 2 * alignof(NoteSlot)) : std::bit_ceil(bytes);
}

FileHeader& header_in(std::span<char> memory) {
  return *reinterpret_cast<FileHeader*>(memory.data());
}

std::unexpected<UserError> refuse_handover(Error cause) {
  return refuse("cannot keep notes for a restart: " + describe(cause) +
                "; check the limits that 'ulimit -a' shows");
}

// As much of the address space as a limit on it allows.
Result<std::span<char>> map_with_room_to_grow(const Descriptor& file, std::size_t file_size) {
  for (std::size_t size = kLargestHandover; size >= file_size; size /= 4) {
    void* const start = ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0);
    if (start != MAP_FAILED) return std::span(static_cast<char*>(start), size);
  }
  return fail_with_errno();
}

}  // namespace

void Note::erase() {
  const MutexLock lock(handover_->mutex_);
  handover_->release(*slot_);
}

Note& Note::operator=(Note&& other) noexcept {
  if (slot_ != nullptr) erase();
  handover_ = other.handover_;
  slot_ = std::exchange(other.slot_, nullptr);
  return *this;
}

std::span<char> Note::bytes() const { return slot_->bytes(); }

UserResult<SharedFile> Handover::create_file() {
  Result<Descriptor> file = Descriptor::adopt(::memfd_create("nearfs-handover", MFD_CLOEXEC));
  if (!file) return refuse_handover(file.error());
  const FileHeader header;
  const Result<> written =
      file->write_at({reinterpret_cast<const char*>(&header), sizeof(header)}, 0);
  if (!written) return refuse_handover(written.error());
  return std::make_shared<const Descriptor>(std::move(*file));
}

UserResult<std::shared_ptr<Handover>> Handover::open(SharedFile file, bool outlasts_crashes) {
  FileHeader header;
  struct stat found{};
  if (::fstat(file->get(), &found) != 0 ||
      file->read_at({reinterpret_cast<char*>(&header), sizeof(header)}, 0) != sizeof(header) ||
      header.magic != FileHeader::kMagic) {
    return refuse("that is no handover; only 'nearfs restart' starts a daemon in this way");
  }
  if (header.format != kHandoverFormat) return refuse_format(std::to_string(header.format));
  const auto size = static_cast<std::size_t>(found.st_size);
  const Result<std::span<char>> memory = map_with_room_to_grow(*file, size);
  if (!memory) return refuse_handover(memory.error());
  std::shared_ptr<Handover> handover(
      new Handover(std::move(file), *memory, size, outlasts_crashes));
  handover->read_slots();
  return handover;
}

std::unexpected<UserError> Handover::refuse_format(const std::string& format) {
  return refuse("the daemon hands over in format " + format +
                ", and the installed nearfs reads format " + std::to_string(kHandoverFormat) +
                "; install a later one, or unmount and mount again");
}

Handover::~Handover() { ::munmap(memory_.data(), memory_.size()); }

bool Handover::is_complete() const {
  return std::atomic_ref(header_in(memory_).has_lost_notes).load() == 0;
}

std::vector<NoteSlot*> Handover::all_slots() {
  std::vector<NoteSlot*> slots;
  for (std::size_t at = sizeof(FileHeader); at + sizeof(NoteSlot) <= file_size_;) {
    auto* const slot = reinterpret_cast<NoteSlot*>(memory_.data() + at);
    if (slot->capacity < sizeof(NoteSlot) || slot->capacity % alignof(NoteSlot) != 0 ||
        slot->capacity > file_size_ - at) {
      break;
    }
    slots.push_back(slot);
    at += slot->capacity;
  }
  return slots;
}

void Handover::read_slots() {
  const MutexLock lock(mutex_);
  used_ = sizeof(FileHeader);
  std::vector<std::pair<std::uint64_t, NoteSlot*>> by_number;
  for (NoteSlot* const slot : all_slots()) {
    used_ += slot->capacity;
    if (slot->stamp == 0 || slot->length > slot->capacity - sizeof(NoteSlot)) {
      release(*slot);
    } else {
      by_number.emplace_back(slot->number(), slot);
    }
  }
  std::ranges::sort(by_number);
  for (auto one = by_number.begin(); one != by_number.end(); ++one) {
    NoteSlot* slot = one->second;
    last_number_ = one->first;
    // A kill came between writing a note and freeing the one that it replaces.
    if (std::next(one) != by_number.end() && std::next(one)->first == last_number_) {
      NoteSlot* other = (++one)->second;
      if (other->stamp == slot->next_stamp()) std::swap(slot, other);
      release(*other);
    }
    untaken_[{slot->kind, slot->partition}].push_back(slot);
  }
}

NoteSlot* Handover::allocate(std::size_t bytes) {
  const std::size_t capacity = capacity_for(bytes);
  if (std::vector<NoteSlot*>& free = free_[capacity]; !free.empty()) {
    NoteSlot* const slot = free.back();
    free.pop_back();
    return slot;
  }
  if (used_ + capacity > file_size_) {
    const std::size_t size = round_up(used_ + capacity, kGrowthStep);
    if (capacity > UINT32_MAX || size > memory_.size() ||
        ::ftruncate(file_->get(), static_cast<off_t>(size)) != 0) {
      return nullptr;
    }
    file_size_ = size;
  }
  auto* const slot = reinterpret_cast<NoteSlot*>(memory_.data() + used_);
  slot->capacity = static_cast<std::uint32_t>(capacity);
  used_ += capacity;
  return slot;
}

void Handover::release(NoteSlot& slot) {
  slot.stamp = 0;
  // Gives the memory of a large one back, such as that of a write that a restart has handed over.
  if (slot.capacity >= kSmallestReturned) {
    const off_t at = reinterpret_cast<char*>(&slot + 1) - memory_.data();
    ::fallocate(file_->get(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, at,
                static_cast<off_t>(slot.capacity - sizeof(slot)));
  }
  free_[slot.capacity].push_back(&slot);
}

void Handover::put(Note& note, Topic topic, std::string_view bytes, int descriptor) {
  const MutexLock lock(mutex_);
  NoteSlot* const slot = allocate(bytes.size());
  if (slot != nullptr) {
    slot->length = static_cast<std::uint32_t>(bytes.size());
    slot->descriptor = descriptor;
    slot->kind = topic.kind;
    slot->partition = topic.partition;
    bytes.copy(slot->bytes().data(), bytes.size());
    slot->stamp = note ? note.slot_->next_stamp() : ++last_number_ << NoteSlot::kRevisionBits;
  } else {
    std::atomic_ref(header_in(memory_).has_lost_notes) = 1;
  }
  if (note) release(*note.slot_);
  note.handover_ = this;
  note.slot_ = slot;
}

std::vector<Inherited<std::string_view>> Handover::take(Topic topic) {
  MutexLock lock(mutex_);
  const auto slots = untaken_.extract(topic);
  lock.unlock();
  std::vector<Inherited<std::string_view>> taken;
  if (!slots) return taken;
  taken.reserve(slots.mapped().size());
  for (NoteSlot* const slot : slots.mapped()) {
    Note& note = taken
                     .emplace_back(std::string_view(slot->bytes().data(), slot->length),
                                   Descriptor(slot->descriptor))
                     .note;
    note.handover_ = this;
    note.slot_ = slot;
  }
  return taken;
}

std::vector<std::string_view> Handover::peek(Topic topic) {
  std::vector<std::string_view> found;
  const MutexLock lock(mutex_);
  for (NoteSlot* const slot : untaken_[topic])
    found.emplace_back(slot->bytes().data(), slot->length);
  return found;
}

void Handover::drop_untaken() {
  MutexLock lock(mutex_);
  const auto keys = std::views::keys(untaken_);
  const std::vector<Topic> topics(keys.begin(), keys.end());
  lock.unlock();
  for (const Topic topic : topics) take(topic);
}

std::vector<int> Handover::named_descriptors() {
  std::vector<int> named;
  for (const NoteSlot* const slot : all_slots()) {
    if (slot->stamp != 0 && slot->descriptor >= 0) named.push_back(slot->descriptor);
  }
  return named;
}

std::vector<int> Handover::descriptors() {
  const MutexLock lock(mutex_);
  return named_descriptors();
}

std::vector<int> Handover::seal() NO_THREAD_SAFETY_ANALYSIS {
  mutex_.lock();
  return named_descriptors();
}

}  // namespace nearfs::cache
