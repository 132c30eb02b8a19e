#include "cache/namespace/packed_inode.h"

#include <cstring>

#include "cache/base/encoding.h"

namespace nearfs::cache {
namespace {

using PackedSize = std::uint32_t;

// What is left of the state of a file that nobody has open. It is never stored, so it is no format.
struct PlainState {
  InodeState state;
  std::uintptr_t traits = 0;

  static auto fields(auto& self, auto& visit) {
    auto& version = self.state.version;
    return visit(self.state.record, self.traits, self.state.link_state, self.state.stored.has_row,
                 self.state.stored.indexed_as, self.state.open.counts.write_mode, version.observed,
                 version.seen_at, version.is_ours, version.lacks_capabilities,
                 version.has_unsynced_writes, version.foreign_changes, version.relocations,
                 version.discards.all, version.discards.at_last_change, version.found_shorter_at);
  }
};

bool is_plain(const InodeState& state) {
  return !state.dirty && !state.pending && !state.version.is_in_flux() && !state.open.content &&
         !state.open.held.file && !state.open.note && state.open.latest_writer.expired() &&
         state.open.at_origin.expired();
}

}  // namespace

// With no other reference to it, no lock is needed; and the caller may hold another inode's.
PackedInode::PackedInode(std::unique_ptr<Inode> inode) NO_THREAD_SAFETY_ANALYSIS {
  // A folder is on the way to each of its files, so it would be unpacked all the time.
  if (inode->is_folder() || !is_plain(inode->state_)) {
    whole_ = std::move(inode);
    return;
  }
  const auto traits = reinterpret_cast<std::uintptr_t>(inode->state_.record.attributes.traits);
  const std::string encoded = encode(PlainState{std::move(inode->state_), traits});
  const auto size = static_cast<PackedSize>(encoded.size());
  // NOLINTNEXTLINE(modernize-avoid-c-arrays)
  bytes_ = std::make_unique_for_overwrite<char[]>(sizeof(size) + size);
  std::memcpy(bytes_.get(), &size, sizeof(size));
  encoded.copy(bytes_.get() + sizeof(size), size);
}

std::unique_ptr<Inode> PackedInode::unpack(FileId file) {
  if (!bytes_) return std::move(whole_);
  PackedSize size = 0;
  std::memcpy(&size, bytes_.get(), sizeof(size));
  PlainState plain = decode<PlainState>({bytes_.get() + sizeof(size), size}).value();
  // NOLINTNEXTLINE(performance-no-int-to-ptr): traits live for ever.
  plain.state.record.attributes.traits = reinterpret_cast<const Traits*>(plain.traits);
  auto inode = std::make_unique<Inode>(file, std::move(plain.state));
  bytes_.reset();
  return inode;
}

}  // namespace nearfs::cache
