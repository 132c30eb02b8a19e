#include "cache/metadata/record.h"

#include <algorithm>

namespace nearfs::cache {

void ShownAsWritten::apply_to(Attributes& attributes) const {
  Version& version = attributes.version;
  if (!version.has_same_data(at_origin)) return;
  version.modified = shown.modified;
  if (version.changed == at_origin.changed) version.changed = shown.changed;
  // Only where the two counts differ in rounding. Of a sparse file, the origin's is the true one.
  if (std::min(attributes.blocks, blocks) * S_BLKSIZE >= version.size) attributes.blocks = blocks;
}

Link* Record::find_link(FileId parent, std::string_view name) {
  const auto found = std::ranges::find_if(
      links, [&](const Link& link) { return link.parent == parent && link.name == name; });
  return found == links.end() ? nullptr : &*found;
}

void Record::mark_unchecked() {
  for (Link& link : links) link.checked_at = kUnchecked;
}

}  // namespace nearfs::cache
