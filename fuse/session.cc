#include "fuse/session.h"

#include <fstream>

#include "fuse/connection.h"
#include "fuse/request.h"

namespace nearfs::fuse {
namespace {

constexpr unsigned kLargestRequestKiB = 1024;
constexpr std::chrono::seconds kInitPatience{30};

void on_init(void* state, fuse_conn_info* connection) {
  // Left to the kernel: truncating in a request of its own, after the open has a node that it can
  // keep, and clearing set-id bits. Not left to it: dropping pages whenever the mtime moves, which
  // our own writes make it do. Revalidation tells it when.
  connection->want &= ~static_cast<unsigned>(FUSE_CAP_ATOMIC_O_TRUNC | FUSE_CAP_HANDLE_KILLPRIV |
                                             FUSE_CAP_AUTO_INVAL_DATA);
  // The umask goes to the origin, where a default ACL may override it.
  connection->want |= connection->capable & (FUSE_CAP_PARALLEL_DIROPS | FUSE_CAP_DONT_MASK);
  // File handles then outlast the kernel's memory of a node, and the mount.
  connection->want |= connection->capable & FUSE_CAP_EXPORT_SUPPORT;
  connection->max_write = kLargestRequestKiB * 1024;
  // Read-ahead and RELEASE both count as background, and the default is 12. Hits must not
  // queue behind those that wait for the origin.
  connection->max_background = 1024;
  MountState& mount = *static_cast<MountState*>(state);
  if (mount.fs.xattrs.acls_matter()) connection->want |= connection->capable & FUSE_CAP_POSIX_ACL;
  mount.passthrough.negotiate(*connection);
  mount.initialised.set_value();
}

fuse_lowlevel_ops all_operations() {
  fuse_lowlevel_ops operations{.init = on_init};
  add_name_handlers(operations);
  add_attribute_handlers(operations);
  add_folder_handlers(operations);
  add_open_handlers(operations);
  add_data_handlers(operations);
  add_lock_handlers(operations);
  return operations;
}

}  // namespace

struct Session::Parts {
  Parts(cache::FileSystem& file_system, cache::InodeRef root, bool passthrough)
      : state(std::make_unique<MountState>(file_system, std::move(root), passthrough)) {}
  Parts(const Parts&) = delete;
  Parts& operator=(const Parts&) = delete;
  ~Parts() {
    state->fs.versions.set_listener(nullptr);
    state->fs.names.set_listener(nullptr);
    state->fs.rules.on_trust_changed(nullptr);
    state->invalidator.stop();
    if (connection) connection->stop();
    // Before the connection, which the handles' backing copies and waiting locks refer to.
    state.reset();
  }

  std::unique_ptr<Connection> connection;
  std::unique_ptr<MountState> state;
};

cache::Setup<std::unique_ptr<Session>> Session::mount(cache::FileSystem& file_system,
                                                      SessionOptions options) {
  const Result<cache::InodeRef> root = file_system.view.root();
  if (!root) {
    return cache::refuse("cannot read the origin: " + cache::describe(root.error()) +
                         "; check that it is mounted and that you may enter it");
  }
  auto parts = std::make_unique<Parts>(file_system, *root, options.passthrough);
  MountState& mount = *parts->state;
  parts->connection = NEARFS_TRY(Connection::mount(all_operations(), &mount, options));

  mount.passthrough.attach(parts->connection->session());
  mount.invalidator.start(parts->connection->session());
  file_system.versions.set_listener([&mount](cache::FileId file) {
    for (const NodeRef& node : mount.nodes.nodes_of(file)) mount.invalidator.invalidate(node);
  });
  file_system.names.set_listener([&mount](cache::FileId folder, const std::string& name) {
    for (const NodeRef& node : mount.nodes.nodes_of(folder))
      mount.invalidator.forget_name(node, name);
  });
  file_system.rules.on_trust_changed([&mount] {
    for (const NodeRef& node : mount.nodes.present_nodes())
      mount.invalidator.invalidate_attributes(*node);
  });
  const std::future<void> initialised = mount.initialised.get_future();
  parts->connection->start(options.on_unmounted ? std::move(options.on_unmounted) : [] {});
  if (initialised.wait_for(kInitPatience) != std::future_status::ready) {
    return cache::refuse("the kernel did not start the mount; see dmesg for why");
  }
  mount.passthrough.probe();
  return std::unique_ptr<Session>(new Session(std::move(parts)));
}

Session::Session(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}

Session::~Session() = default;

PassthroughStatus Session::passthrough() const { return parts_->state->passthrough.status(); }

void Session::raise_read_ahead(const std::string& device) {
  // INIT can only lower it, from 128 KiB.
  std::ofstream setting("/sys/class/bdi/" + device + "/read_ahead_kb");
  if (!(setting << kLargestRequestKiB << std::flush)) {
    cache::log_info("the kernel's read-ahead stays at its default: only root can raise it");
  }
}

}  // namespace nearfs::fuse
