#include "workload.h"

#include <linux/falloc.h>
#include <unistd.h>

#include "tests/support/open_file.h"

namespace nearfs::cache {
namespace {

using config::kKiB;

Step draw_step(const Ledger& ledger, std::mt19937_64& random) {
  using enum Step::Kind;
  static constexpr std::array kLots = {
      kRead,         kRead,        kRead,        kReadWhole, kReadWhole, kReadWhole, kReadWhole,
      kWrite,        kWrite,       kWrite,       kWrite,     kWrite,     kWrite,     kTruncate,
      kPunch,        kSync,        kSync,        kSync,      kClose,     kCreate,    kLink,
      kRenameFolder, kRename,      kUnlink,      kCommit,    kCommit,    kCommit,    kCommit,
      kEvict,        kEvict,       kEvict,       kEvict,     kFlush,     kStart,     kWrite,
      kWrite,        kTruncate,    kSync,        kCreate,    kRename,    kRename,    kRenameFolder,
      kStartRounds,  kStartRounds, kStartRounds, kDestage,   kDestage,   kCompact,   kCompact,
      kReload,       kReload};
  std::vector<std::string> files;
  std::string folder;
  for (const auto& [path, file] : ledger.names()) {
    (file ? files.emplace_back() : folder) = path;
  }
  Step step{.kind = kLots.at(random() % kLots.size()), .path = files[random() % files.size()]};
  step.file = *ledger.names().at(step.path);
  step.to = (random() % 2 == 0 ? folder + "/" : "") + static_cast<char>('a' + (random() % 4));
  step.offset = random() % (ledger.bytes(step.file).size() + (64 * kKiB));
  if (random() % 3 == 0) step.offset -= step.offset % (64 * kKiB);
  step.size = 1 + (random() % (random() % 2 == 0 ? 9000 : 300 * kKiB));
  step.seed = random() % 10000;

  const auto taken = ledger.names().find(step.to);
  const bool is_free = taken == ledger.names().end();
  if (((step.kind == kCreate || step.kind == kLink) && !is_free) ||
      (step.kind == kRename && !is_free && taken->second == step.file) ||
      (step.kind == kUnlink && files.size() == 1)) {
    step.kind = kWrite;
  } else if (step.kind == kCreate) {
    step.file = ledger.files();
  } else if (step.kind == kRenameFolder) {
    step.path = folder;
    step.to = folder == "in" ? "out" : "in";
  }
  return step;
}

}  // namespace

Tree first_files() {
  return {{"a", some_bytes(5000, 0)},
          {"b", some_bytes(300 * kKiB, 1)},
          {"c", some_bytes(1100 * kKiB + 7, 2)},
          {"in", std::nullopt},
          {"in/a", some_bytes(2000 * kKiB, 3)},
          {"in/b", some_bytes(1500 * kKiB + 1, 5)}};
}

std::vector<Step> plan_steps(const Tree& start, std::size_t count, std::mt19937_64& random) {
  Ledger ledger(start, {});
  std::vector<Step> steps = {{.kind = Step::Kind::kStart}};
  while (steps.size() < count) {
    Step step = steps.emplace_back(draw_step(ledger, random));
    ledger.begin(step);
    ledger.acknowledge(step);
    if (step.kind != Step::Kind::kEvict) continue;
    // Too rare by chance: a complete file, of which only the tags are durable.
    for (const Step::Kind kind : {Step::Kind::kReadWhole, Step::Kind::kCommit}) {
      step.kind = kind;
      steps.push_back(step);
    }
  }
  return steps;
}

void draw_write_settings(config::Config& config, const WriteMode& mode, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  for (config::Rule& rule : config.rules) rule.options.write = mode.draw(random());
  config.destage_delay = draw_destage_delay(random());
}

OpenFile& Performer::handle(const Step& step) {
  std::unique_ptr<OpenFile>& file = handles_[step.file];
  if (!file) file = driven_->open(step.path, O_RDWR);
  looked_up_.insert(file->inode());
  return *file;
}

void Performer::perform(const Step& step, const Ledger& ledger) {
  const std::string& wanted = ledger.bytes(step.file);
  if (changes_bytes(step)) notes_.synced_mtimes.at(step.file).reset();
  switch (step.kind) {
    using enum Step::Kind;
    case kStart:
      handles_.clear();
      looked_up_.clear();
      // A new mount cannot know what the origin has not synced, and would lay journals over it.
      if (mode_.origin != Reaches::kAtOnce)
        must(checked(::syncfs(test::OpenFile(options_.origins[0].path, O_RDONLY).fd())));
      driven_.emplace(options_);
      return;
    case kRead:
      return demand_same_bytes(DrivenCache::read(handle(step), step.offset, step.size),
                               wanted.substr(std::min(step.offset, wanted.size()), step.size),
                               "a read of " + step.path);
    case kReadWhole:
      return demand_same_bytes(driven_->read(step.path), wanted, step.path);
    case kWrite:
      return DrivenCache::write(handle(step), some_bytes(step.size, step.seed), step.offset);
    case kTruncate:
      must(driven_->fs().change_attributes(handle(step).inode(), {.size = step.offset},
                                           handle(step).truncator()));
      return;
    case kPunch:
      return must(handle(step).allocate(FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                                        ByteRange::at(step.offset, step.size)));
    case kSync:
      must(handle(step).sync(step.seed % 2 == 0));
      notes_.synced_mtimes.at(step.file) = driven_->stat(step.path).version.modified;
      return;
    case kClose:
      handles_.erase(step.file);
      return;
    case kCreate:
      handles_[step.file] = driven_->create(step.to);
      return;
    case kLink:
      return must(driven_->link(step.path, step.to));
    case kRename:
    case kRenameFolder:
      return must(driven_->rename(step.path, step.to));
    case kUnlink:
      return must(driven_->remove(step.path));
    case kEvict:
      return demand(driven_->cache().manager().evict({step.path}, carry_on).has_value(),
                    "cannot evict");
    case kCommit:
      driven_->walk();  // a stat ends the writes that were put off
      driven_->parts().data.cache.drain();
      return must(driven_->parts().store.sync());
    case kFlush:
      return must(driven_->cache().flush());
    case kStartRounds:
      return driven_->parts().destager.wake();
    case kDestage:
      return driven_->destage();
    case kCompact:
      driven_->parts().compactor.free_garbage();
      return;
    case kReload:
      draw_write_settings(options_.config, mode_, step.seed);
      return demand(driven_->cache().reload(options_.config).has_value(), "cannot reload");
  }
}

}  // namespace nearfs::cache
