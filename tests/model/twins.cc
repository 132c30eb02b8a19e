// Starting and stopping, and the commands that manage the cache and must change nothing in it.
#include "twins.h"

#include "settings.h"

namespace nearfs::cache {

Twins::Twins(const WriteMode& mode, std::uint32_t settings, Coverage& coverage,
             const std::optional<test::Habits>& habits)
    : mode_(mode),
      coverage_(coverage),
      habits_(habits.value_or(test::Habits())),
      config_(config_for(settings)) {
  for (const Path& root : {plain(), origin()}) {
    // Together, more than the smallest cache has room for.
    std::size_t size = 3000;
    for (const char* path : {"a", "b", "d/a", "d/b", "d/c", "d/e/a", "f"}) {
      test::write_file(root / path, some_bytes(size, size));
      size = std::min(size * 23, 2 * test::kMiB) - 1;
    }
  }
  first_files_ = tree_of(origin());
  if (habits) client_.emplace(test::SlowOriginOptions{.habits = *habits, .backing = origin()});
  restart({});
}

config::Config Twins::config_for(std::uint32_t settings) const {
  config::Config config = seeded_config(mode_, settings);
  if (mode_.has_mirror) config.cache.mirror_dir = temp_.path() / "mirror";
  return config;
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
  driven_->demand_no_leak();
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

void Twins::prepare_to_unname(const Path& path) {
  if (habits_.silly_renames && std::filesystem::is_directory(plain() / path)) handles_.clear();
}

void Twins::drain(const Command& /*command*/) { driven_->parts().data.cache.drain(); }

void Twins::flush(const Command& /*command*/) {
  driven_->destage();
  must(driven_->cache().flush());
  if (mode_.origin == Reaches::kNever) demand_no_new_bytes(tree_of(origin()), first_files_);
  if (!mode_.has_local_files()) {
    demand_same_tree(tree_of(origin()), tree_of(plain()), "the origin");
    driven_->demand_times_of_origin();
  }
  demand(test::disk_usage(folder()) <= driven_->cache().status().capacity_bytes,
         "the cache takes more than its size");
}

// They race with the commands that follow.
void Twins::start_rounds(const Command& /*command*/) { driven_->parts().destager.wake(); }

void Twins::compact(const Command& /*command*/) { driven_->parts().compactor.free_garbage(); }

void Twins::evict(const Command& command) {
  const Path path = choose(Among::kBoth, command.subject).value_or("");
  const auto evicted = driven_->cache().manager().evict({path}, carry_on);
  demand(evicted.has_value(), evicted ? "" : "cannot evict: " + evicted.error().message);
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
  const config::Config next = config_for(command.variant);
  // A change at the origin that is not seen by now would rightly never be.
  if (config_.revalidate != config::kNever && next.revalidate == config::kNever) driven_->walk();
  const UserResult<> reloaded = driven_->cache().reload(next);
  if (reloaded) {
    config_ = next;
  } else {
    demand(reloaded.error().message.starts_with("cannot shrink"), reloaded.error().message);
  }
}

void Twins::restart(const Command& command) {
  if (driven_) stop();
  if (mode_.has_mirror && command.variant % 3 == 1) std::filesystem::remove_all(folder());
  // Dirty and local files must not need their tags.
  if (command.variant % 8 == 2) std::filesystem::remove_all(folder() / "tags");
  driven_.emplace(CacheOptions{
      .origins = {{client_ ? client_->path() : origin()}}, .dir = folder(), .config = config_});
  if (habits_.ignores_case) driven_->vary_spellings();
  if (!driven_->parts().dirty.all().empty()) ++coverage_.restarts_with_journals;
}

void Twins::stop() {
  handles_.clear();
  driven_->demand_no_trouble(std::exchange(outage_, std::nullopt));
  const Status status = driven_->cache().status();
  const Traffic& traffic = status.traffic;
  // A page that fails its checksum is fetched again, which would hide the fault from every read.
  demand(traffic.damaged_pages == 0, "a page was damaged");
  coverage_.hit_bytes += traffic.hit_bytes;
  coverage_.evictions += traffic.evictions;
  coverage_.destaged_bytes += status.write_back.destaged_bytes;
  driven_.reset();
}

}  // namespace nearfs::cache
