// The commands that change the origin behind the cache's back, or take it away.
#include <random>
#include <thread>

#include "cache/base/attributes.h"
#include "twins.h"

namespace nearfs::cache {

void Twins::change_behind(const std::function<void(const Path&)>& change) {
  if (mode_.has_local_files()) return;
  // Two hosts must not write at once, so ours ends its writes first, and lets their tick pass.
  driven_->destage();
  driven_->walk();
  std::this_thread::sleep_for(kFineTick);
  change(origin());
  change(plain());
  mtimes_.forget();
  notice_changes();
}

void Twins::notice_changes() {
  if (config_.revalidate != config::kNever) {
    // A handle is promised the new bytes only once a stat has seen the change.
    for (const HandleRef& handle : handles_) {
      must(driven_->fs().attributes(handle->cached->inode()));
    }
    return;
  }
  // Stands in for the passing of `revalidate`.
  config::Config distrusting = config_;
  distrusting.revalidate = {};
  demand(driven_->cache().reload(distrusting).has_value(), "cannot reload");
  driven_->walk();
  demand(driven_->cache().reload(config_).has_value(), "cannot reload");
}

void Twins::edit_at_origin(const Command& command) {
  const std::optional<Path> path = choose(Among::kFiles, command.subject);
  if (!path) return;
  change_behind([&](const Path& root) {
    const test::OpenFile file(root / *path, O_WRONLY);
    if (command.target % 3 == 0) return file.truncate(command.offset);
    file.write_at(command.offset, some_bytes(command.size + 1, command.variant));
  });
}

// Under a name of its own, so our changes need not have arrived first.
void Twins::add_at_origin(const Command& command) {
  if (mode_.has_local_files()) return;
  driven_->walk();
  std::this_thread::sleep_for(kFineTick);
  const std::string name = "theirs-" + std::to_string(++added_at_origin_);
  for (const Path& root : {origin(), plain()}) {
    test::write_file(root / name, some_bytes(command.size, command.variant));
  }
  mtimes_.forget();
  notice_changes();
}

void Twins::work_offline(const Command& command) {
  if (!client_ || !mode_.defers_all()) return;
  constexpr std::array kWork = {&Twins::create, &Twins::create, &Twins::make_folder, &Twins::link,
                                &Twins::rename, &Twins::rename, &Twins::remove,      &Twins::list};
  constexpr int kSteps = 12;
  // Writers would wait for room until the origin is back.
  if (driven_->cache().status().write_back.dirty_bytes > 256 * test::kKiB) driven_->destage();
  driven_->walk();
  client_->fail({}, EHOSTDOWN);
  outage_ = Errno{EHOSTDOWN};
  std::mt19937 random(command.variant);
  const auto below = [&](std::uint32_t limit) {
    return static_cast<std::uint32_t>(random() % limit);
  };
  for (int step = 0; step < kSteps; ++step) {
    (this->*kWork.at(below(kWork.size())))({.subject = below(720),
                                            .target = below(720),
                                            .offset = below(9000),
                                            .variant = below(10000)});
  }
  client_->heal();
  demand(test::eventually([&] { return driven_->cache().status().origin_online; }),
         "the origin stays away");
  ++coverage_.outages;
}

// The rest close all handles first: one whose file loses its name so may fail with ESTALE.

void Twins::replace_at_origin(const Command& command) {
  const Path path = choose_place(command.target);
  if (std::filesystem::is_directory(plain() / path)) return;
  handles_.clear();
  change_behind([&](const Path& root) {
    test::write_file(root / "new", some_bytes(command.offset, command.variant));
    std::filesystem::rename(root / "new", root / path);
  });
}

void Twins::rename_at_origin(const Command& command) {
  const std::optional<Path> from = choose(Among::kBoth, command.subject);
  if (!from) return;
  const Path to = choose_place(command.target);
  handles_.clear();
  change_behind([&](const Path& root) {
    std::error_code refused_in_both;
    std::filesystem::rename(root / *from, root / to, refused_in_both);
  });
}

void Twins::remove_at_origin(const Command& command) {
  const std::optional<Path> path = choose(Among::kBoth, command.subject);
  if (!path) return;
  handles_.clear();
  change_behind([&](const Path& root) { std::filesystem::remove_all(root / *path); });
}

}  // namespace nearfs::cache
