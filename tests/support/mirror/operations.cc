#include "tests/support/mirror/operations.h"

#include <fuse_lowlevel.h>

#include <optional>
#include <system_error>

#include "tests/support/mirror/squash.h"

namespace nearfs::test::mirror {

Mirror& mirror_of(fuse_req_t request) { return *static_cast<Mirror*>(fuse_req_userdata(request)); }

void serve(fuse_req_t request, Call call, Subject subject,
           const std::function<void(Tree&)>& reply) {
  Mirror& mirror = mirror_of(request);
  try {
    const std::string path = mirror.tree.path_from_root(subject.node, subject.name);
    const int injected = mirror.gate.pass({call, path, subject.offset, subject.bytes});
    if (injected != 0) throw std::system_error(injected, std::generic_category());
    // What uses a descriptor that is open already is not checked again.
    std::optional<SquashedCaller> caller;
    if (mirror.tree.quirks().squashes_root) caller.emplace(request);
    mirror.habits.note_call(call, subject.node);
    reply(mirror.tree);
  } catch (const std::system_error& error) {
    fuse_reply_err(request, error.code().value());
  }
}

std::size_t checked(long returned) {
  if (returned < 0) throw_errno("mirror");
  return static_cast<std::size_t>(returned);
}

fuse_entry_param look_up(fuse_req_t request, NodeId parent, const char* name) {
  Mirror& mirror = mirror_of(request);
  const NodeId node = mirror.habits.lookup(parent, name);
  return {.ino = node,
          .attr = mirror.habits.attributes(node),
          .attr_timeout = mirror.attribute_seconds(),
          .entry_timeout = mirror.tree.quirks().kernel_cache_seconds};
}

}  // namespace nearfs::test::mirror
