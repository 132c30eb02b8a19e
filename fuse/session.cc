#include "fuse/session.h"

#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <thread>

#include "cache/base/log.h"
#include "fuse/connection.h"
#include "fuse/request.h"
#include "fuse/takeover.h"

namespace nearfs::fuse {
namespace {

constexpr std::chrono::seconds kInitPatience{30};

// The last daemon has answered all that it began, and has left a note of every other request that
// it has read.
using PauseNote = cache::BareNote<cache::NoteKind::kPause>;

cache::Invalidations::Listener listener_for(MountState& mount) {
  return {.on_data =
              [&mount](cache::FileId file) {
                for (const NodeRef& node : mount.nodes.nodes_of(file))
                  mount.invalidator.invalidate(node);
              },
          .on_name =
              [&mount](cache::FileId folder, const std::string& name) {
                for (const NodeRef& node : mount.nodes.nodes_of(folder))
                  mount.invalidator.forget_name(node, name);
              },
          .on_attributes =
              [&mount](cache::FileId file) {
                for (const NodeRef& node : mount.nodes.nodes_of(file))
                  mount.invalidator.invalidate_attributes(*node);
              },
          .on_all_attributes =
              [&mount] {
                for (const NodeRef& node : mount.nodes.present_nodes())
                  mount.invalidator.invalidate_attributes(*node);
              },
          .on_await = [&mount] { mount.invalidator.drain(); }};
}

fuse_lowlevel_ops all_operations(bool skips_opens) {
  fuse_lowlevel_ops operations{.init = [](void* state, fuse_conn_info* connection) {
    static_cast<MountState*>(state)->handshake.negotiate(*connection);
  }};
  add_name_handlers(operations);
  add_attribute_handlers(operations);
  add_folder_handlers(operations);
  if (skips_opens) {
    add_openless_handlers(operations);
    return operations;
  }
  add_open_handlers(operations);
  add_data_handlers(operations);
  add_lock_handlers(operations);
  return operations;
}

// Once a mount allows them, most requests no longer name their user, who must be found in /proc.
// Those outside our pid namespace cannot be. libfuse needs the user for allow_root.
bool allows_idmapped_mounts(const SessionOptions& options, const cache::Traits& origin) {
  const bool needs_users = options.has_rules_by_user || origin.may_refuse_root;
  const auto forbids = [](const std::string& option) {
    return option == "allow_root" || option == kNoIdmapOption;
  };
  return ::geteuid() == 0 && thread_in_proc(::getpid()) != 0 &&
         (sees_every_process() || !needs_users) &&
         std::ranges::none_of(options.mount_options, forbids);
}

cache::UserResult<cache::InodeRef> root_of(cache::FileSystem& file_system) {
  const Result<cache::InodeRef> root = file_system.root();
  if (root) return *root;
  return cache::refuse("cannot read the origin: " + cache::describe(root.error()) +
                       "; check that it is mounted and that you may enter it");
}

}  // namespace

struct Session::Parts {
  Parts(cache::FileSystem& file_system, const cache::Inode& root, ConnectionNote terms,
        std::string passthrough_obstacle)
      : state(std::make_unique<MountState>(file_system, root, std::move(terms),
                                           std::move(passthrough_obstacle))) {}
  Parts(const Parts&) = delete;
  Parts& operator=(const Parts&) = delete;
  ~Parts() {
    state->fs.invalidations().set_listener(std::nullopt);
    state->invalidator.stop();
    loop.reset();
    // Their answers go through the handshake, and the handles' backing copies refer to the
    // connection.
    state->locks.interrupt_all();
    state.reset();
  }

  void connect(std::unique_ptr<Connection> made, std::function<void()> on_unmounted) {
    connection = std::move(made);
    state->passthrough.attach(connection->device());
    state->poller.attach(connection->device());
    state->invalidator.attach(connection->session());
    state->fs.invalidations().set_listener(listener_for(*state));
    loop.emplace(
        connection->session(), state->fs.notes.outlast_crashes(),
        on_unmounted ? std::move(on_unmounted) : [] {});
  }

  std::unique_ptr<Connection> connection;
  std::unique_ptr<MountState> state;
  std::optional<RequestLoop> loop;
};

cache::UserResult<std::unique_ptr<Session>> Session::mount(cache::FileSystem& file_system,
                                                           SessionOptions options) {
  const std::string obstacle = Passthrough::obstacle(options.passthrough, options.skips_opens,
                                                     file_system.file_on_cache_disk);
  ConnectionNote terms{.has_acls = file_system.acls_matter(), .skips_opens = options.skips_opens};
  if (obstacle.empty()) terms.wanted_features |= std::to_underlying(Feature::kPassthrough);
  const cache::InodeRef root = NEARFS_TRY(root_of(file_system));
  if (allows_idmapped_mounts(options, file_system.traits_of(*root)))
    terms.wanted_features |= std::to_underlying(Feature::kIdmap);

  auto parts = std::make_unique<Parts>(file_system, *root, terms, obstacle);
  MountState& mount = *parts->state;
  parts->connect(NEARFS_TRY(Connection::mount(all_operations(terms.skips_opens), mount, options)),
                 std::move(options.on_unmounted));
  mount.invalidator.release();
  parts->loop->start();
  if (!mount.handshake.is_done_within(kInitPatience)) {
    return cache::refuse("the kernel did not start the mount; see dmesg for why");
  }
  parts->connection->keep(file_system.notes, mount.handshake.terms());
  mount.passthrough.probe(mount.handshake, file_system.file_on_cache_disk);
  return std::unique_ptr<Session>(new Session(std::move(parts)));
}

cache::UserResult<std::unique_ptr<Session>> Session::inherit(cache::FileSystem& file_system,
                                                             SessionOptions options) {
  const cache::InodeRef root = NEARFS_TRY(root_of(file_system));
  auto noted = file_system.notes.take_one<ConnectionNote>();
  if (!noted) return cache::refuse("the last daemon has left no connection to the kernel");
  const ConnectionNote& terms = noted->value;
  auto parts = std::make_unique<Parts>(file_system, *root, terms,
                                       Passthrough::obstacle(options.passthrough, terms.skips_opens,
                                                             file_system.file_on_cache_disk));
  MountState& mount = *parts->state;
  auto connection = Connection::inherit(all_operations(terms.skips_opens), mount, options, *noted);
  if (!connection) noted->leave();
  parts->connect(NEARFS_TRY(std::move(connection)), std::move(options.on_unmounted));
  parts->loop->serve_now(terms.init_request);
  mount.passthrough.probe(mount.handshake, file_system.file_on_cache_disk);
  take_over_state(mount, /*after_crash=*/file_system.notes.peek<PauseNote>().empty());
  return std::unique_ptr<Session>(new Session(std::move(parts)));
}

void Session::take_over() {
  MountState& mount = *parts_->state;
  mount.attempts.judge_inherited();
  const bool was_paused = mount.fs.notes.take_one<PauseNote>().has_value();
  for (const auto& request : mount.fs.notes.take_bytes(cache::NoteKind::kRequest)) {
    if (was_paused) parts_->loop->inherit(std::string(request.value));
  }
  if (!was_paused) parts_->connection->ask_to_resend();
  go_on();
}

void Session::begin_pause() {
  parts_->state->invalidator.hold(/*pages_too=*/false);
  parts_->loop->begin_pause();
}

bool Session::await_pause(std::chrono::steady_clock::time_point deadline) {
  // A notice that takes this long is probably waiting for a request that has been parked.
  constexpr std::chrono::milliseconds kLongestNotice{10};
  Invalidator& invalidator = parts_->state->invalidator;
  RequestLoop& loop = *parts_->loop;
  for (cache::SteadyTime released_at; cache::steady_now() < deadline;) {
    // A request may be waiting for its pages to be dropped.
    const bool is_idle = loop.is_idle();
    invalidator.hold(/*pages_too=*/is_idle);
    const std::optional<cache::SteadyTime> sending_since = invalidator.sending_since();
    if (is_idle && !sending_since && loop.stop_if_idle()) return true;
    if (sending_since &&
        cache::steady_now() - std::max(*sending_since, released_at) > kLongestNotice) {
      loop.serve_parked();
      released_at = cache::steady_now();
    }
    std::this_thread::sleep_for(std::chrono::microseconds(200));
  }
  return false;
}

void Session::go_on() {
  parts_->state->invalidator.release();
  parts_->loop->start();
}

void Session::flush_writers() {
  // A copy keeps its file open, should that be released meanwhile.
  std::vector<cache::OpenFile> files;
  parts_->state->files.for_each([&](FileHandle& handle) { files.push_back(*handle.file); });
  for (cache::OpenFile& file : files) file.flush_for_handover();
}

void Session::hand_over() {
  MountState& mount = *parts_->state;
  mount.attempts.drop_inherited();
  mount.nodes.note_stale_nodes();
  parts_->loop->leave_parked(mount.fs.notes);
  cache::Note note;
  mount.fs.notes.put(note, PauseNote());
  note.leave();
}

Session::Session(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}

Session::~Session() = default;

bool Session::is_alive() const { return parts_->connection->is_alive(); }

bool Session::can_resend() const { return parts_->state->handshake.is_offered(Feature::kResend); }

bool Session::needs_remount_for_passthrough() const {
  return parts_->state->passthrough.needs_remount();
}

PassthroughStatus Session::passthrough() const { return parts_->state->passthrough.status(); }

void Session::raise_read_ahead(const std::string& device) {
  // INIT can only lower it, from 128 KiB.
  std::ofstream setting("/sys/class/bdi/" + device + "/read_ahead_kb");
  if (!(setting << kLargestRequestKiB << std::flush)) {
    cache::log_info("the kernel's read-ahead stays at its default: only root can raise it");
  }
}

}  // namespace nearfs::fuse
