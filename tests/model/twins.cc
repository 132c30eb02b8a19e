// Starting and stopping, and the commands that manage the cache and must change nothing in it.
#include "twins.h"

#include "settings.h"

namespace nearfs::cache {

Twins::Twins(const WriteMode& mode, std::uint32_t settings, Coverage& coverage)
    : mode_(mode), coverage_(coverage), config_(seeded_config(mode, settings)) {
  for (const Path& root : {plain(), origin()}) {
    // Together, more than the smallest cache has room for.
    std::size_t size = 3000;
    for (const char* path : {"a", "b", "d/a", "d/b", "d/c", "d/e/a", "f"}) {
      test::write_file(root / path, some_bytes(size, size));
      size = std::min(size * 23, 2 * test::kMiB) - 1;
    }
  }
  restart({});
}

void Twins::run(const Command& command) {
  (this->*command.action->run)(command);
  for (const HandleRef& handle : handles_) {
    if (!handle->copy) continue;
    const std::string held = DrivenCache::read(*handle->copy);
    if (handle->copy->is_current()) {
      demand_same_bytes(held, handle->plain.read_all(), "the kernel's copy");
    }
  }
}

void Twins::finish() {
  const Tree wanted = tree_of(plain());
  if (mode_.origin == Reaches::kAtOnce) demand_same_tree(tree_of(origin()), wanted, "the origin");
  demand_same_tree(driven_->tree(), wanted, "the cache");
  restart({});
  demand_same_tree(driven_->tree(), wanted, "the restarted cache");
  flush({});
  driven_->demand_no_leak(folder());
  stop();
}

std::optional<Twins::Path> Twins::choose(Among among, std::uint32_t choice) const {
  std::vector<Path> paths;
  if (among == Among::kFolders) paths.emplace_back();
  for (const auto& entry : std::filesystem::recursive_directory_iterator(plain())) {
    if (among == Among::kBoth || entry.is_directory() == (among == Among::kFolders)) {
      paths.push_back(entry.path().lexically_relative(plain()));
    }
  }
  if (paths.empty()) return std::nullopt;
  std::ranges::sort(paths);
  return paths[choice % paths.size()];
}

Twins::Path Twins::choose_place(std::uint32_t choice) const {
  // Few, so that names collide and come back.
  constexpr std::uint32_t kNames = 6;
  return *choose(Among::kFolders, choice / kNames) /
         std::string(1, static_cast<char>('a' + (choice % kNames)));
}

void Twins::drain(const Command& /*command*/) { driven_->fs().data.drain(); }

void Twins::flush(const Command& /*command*/) {
  must(driven_->cache().flush());
  if (mode_.origin != Reaches::kNever) {
    demand_same_tree(tree_of(origin()), tree_of(plain()), "the origin");
  }
  demand(test::disk_usage(folder()) <= driven_->cache().status().capacity_bytes,
         "the cache takes more than its size");
}

void Twins::evict(const Command& command) {
  const Path path = choose(Among::kBoth, command.subject).value_or("");
  demand(driven_->cache().manager().evict({path}, carry_on).has_value(), "cannot evict");
}

void Twins::pin(const Command& command) {
  const Path path = choose(Among::kBoth, command.subject).value_or("");
  // What does not fit is refused.
  std::ignore = driven_->cache().manager().pin({path}, carry_on);
}

void Twins::unpin(const Command& command) {
  const Path path = command.variant % 2 == 0 ? "" : choose_place(command.subject);
  // So is a path that was never there.
  std::ignore = driven_->cache().manager().unpin({path}, carry_on);
}

void Twins::reload(const Command& command) {
  const config::Config next = seeded_config(mode_, command.variant);
  // A change at the origin that is not seen by now would rightly never be.
  if (config_.revalidate != config::kNever && next.revalidate == config::kNever) driven_->walk();
  const Setup<> reloaded = driven_->cache().reload(next);
  if (reloaded) {
    config_ = next;
  } else {
    demand(reloaded.error().message.starts_with("cannot shrink"), reloaded.error().message);
  }
}

void Twins::restart(const Command& /*command*/) {
  if (driven_) stop();
  driven_.emplace(CacheOptions{.origins = {{origin()}}, .dir = folder(), .config = config_});
}

void Twins::stop() {
  handles_.clear();
  const Traffic traffic = driven_->cache().status().traffic;
  // A page that fails its checksum is fetched again, which would hide the fault from every read.
  demand(traffic.damaged_pages == 0, "a page was damaged");
  coverage_.hit_bytes += traffic.hit_bytes;
  coverage_.evictions += traffic.evictions;
  driven_.reset();
}

}  // namespace nearfs::cache
