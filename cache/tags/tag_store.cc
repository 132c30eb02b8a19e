#include "cache/tags/tag_store.h"

#include "cache/base/printable.h"

namespace nearfs::cache {
namespace {

constexpr std::chrono::milliseconds kCommitPeriod{100};
constexpr int kCommitsBeforeGivingUp = 30;
// Of changes that cannot be written.
constexpr std::uint64_t kMostBytesInMemory = std::uint64_t{32} << 20;

// The first key after all that start with `prefix`, which begins with a letter.
std::string end_of_prefix(std::string prefix) {
  while (prefix.back() == '\xff') prefix.pop_back();
  prefix.back() = static_cast<char>(static_cast<unsigned char>(prefix.back()) + 1U);
  return prefix;
}

}  // namespace

template <typename Use>
bool TagStore::with_database(Use use) {
  constexpr int kAttempts = 100;
  for (int attempt = 1; reliable_; ++attempt) {
    std::shared_lock lock(database_mutex_);
    if (!reliable_) break;
    const Database::Outcome<> outcome = use(*database_);
    lock.unlock();
    if (outcome) return true;
    if (outcome.error().kind == Database::Failure::Kind::kNoDescriptors && attempt < kAttempts) {
      std::this_thread::sleep_for(kCommitPeriod / 2);
    } else {
      doubt(outcome.error().text);
    }
  }
  return false;
}

TagStore::TagStore(std::unique_ptr<Database> database, std::filesystem::path kept_file)
    : database_(std::move(database)), reliable_(database_ != nullptr), kept_(std::move(kept_file)) {
  for (const std::string& prefix : KeptRows::prefixes()) {
    scan(prefix, [this](const TagRow& row) {
      kept_.note(row.key, row.value);
      return true;
    });
  }
  // Every database that has been used has this.
  if (!get_bytes(state_key("run"))) {
    kept_.load();
    pending_ = kept_.rows();
  }
  commit();
  committer_.emplace(kCommitPeriod, [this](const std::stop_token&) { commit(); });
}

TagStore::~TagStore() {
  committer_.reset();
  commit();
}

std::optional<std::string> TagStore::get_bytes(const std::string& key) {
  {
    const std::shared_lock lock(mutex_);
    for (const TagChanges* const layer : {&pending_, &committing_}) {
      if (const auto found = layer->find(key); found != layer->end()) return found->second;
    }
  }
  std::optional<std::string> stored;
  with_database([&](const Database& database) -> Database::Outcome<> {
    stored = NEARFS_TRY(database.get(key));
    return {};
  });
  return stored;
}

void TagStore::apply(TagChanges changes) {
  std::uint64_t bytes = 0;
  for (const auto& [key, value] : changes) bytes += key.size() + (value ? value->size() : 0) + 8;

  std::unique_lock lock(mutex_);
  for (const auto& [key, value] : changes) kept_.note(key, value);
  if (is_discarded_) return;
  while (!changes.empty()) {
    auto inserted = pending_.insert(changes.extract(changes.begin()));
    if (!inserted.inserted) inserted.position->second = std::move(inserted.node.mapped());
  }
  const std::uint64_t half = largest_write_ / 2;
  const bool became_half_full = pending_bytes_ < half && pending_bytes_ + bytes >= half;
  pending_bytes_ += bytes;
  lock.unlock();
  if (became_half_full) committer_->wake();
}

std::vector<TagRow> TagStore::next_rows(std::string& from, const std::string& to,
                                        std::size_t limit) {
  // Each source is read up to `limit` rows. The stretch ends where the first of them stopped.
  std::string end = to;
  TagChanges merged;
  {
    // Memory is read first: a change that leaves it afterwards is seen twice, not missed.
    const std::shared_lock lock(mutex_);
    for (const TagChanges* const layer : {&pending_, &committing_}) {
      auto change = layer->lower_bound(from);
      for (std::size_t taken = 0; change != layer->end() && change->first < end; ++change) {
        if (taken++ == limit) {
          end = change->first;
          break;
        }
        merged.insert(*change);
      }
    }
  }
  std::vector<TagRow> stored;
  with_database([&](const Database& database) -> Database::Outcome<> {
    stored = NEARFS_TRY(database.scan(from, end, limit));
    return {};
  });
  if (stored.size() == limit) end = stored.back().key + '\0';
  from = end;
  if (merged.empty()) return stored;

  for (TagRow& row : stored) merged.try_emplace(std::move(row.key), std::move(row.value));
  std::vector<TagRow> rows;
  for (auto& [key, value] : merged) {
    if (value && key < end) rows.push_back({key, std::move(*value)});
  }
  return rows;
}

void TagStore::scan(const std::string& prefix, const std::function<bool(const TagRow&)>& visit,
                    const std::string& from) {
  constexpr std::size_t kLongestStretch = 1024;
  const std::string to = end_of_prefix(prefix);
  std::string position = std::max(prefix, from);
  for (std::size_t limit = 16; position < to; limit = std::min(limit * 4, kLongestStretch)) {
    for (const TagRow& row : next_rows(position, to, limit)) {
      if (!visit(row)) return;
    }
  }
}

bool TagStore::has_prefix(const std::string& prefix) {
  bool found = false;
  scan(prefix, [&found](const TagRow&) {
    found = true;
    return false;
  });
  return found;
}

void TagStore::wait_for_room() {
  std::shared_lock lock(mutex_);
  room_.wait(lock, [this] { return writes_fail_ || pending_bytes_ < largest_write_; });
}

bool TagStore::commit() {
  const std::scoped_lock committing(commit_mutex_);
  std::uint64_t bytes = 0;
  std::optional<std::string> kept;
  {
    const std::scoped_lock lock(mutex_);
    committing_.swap(pending_);
    bytes = std::exchange(pending_bytes_, 0);
    kept = kept_.take_update();
  }
  room_.notify_all();
  if (kept) kept_.store(*kept);

  Database::Outcome<> written;
  std::uint64_t footprint = footprint_;
  const bool was_tried = with_database([&](Database& database) {
    if (!committing_.empty()) written = database.write(committing_);
    footprint = database.footprint();
    largest_write_ = database.largest_write();
    return Database::Outcome<>();
  });
  TagChanges done;  // freed outside the lock
  {
    const std::scoped_lock lock(mutex_);
    writes_fail_ = !was_tried || !written;
    if (writes_fail_) {
      committing_.swap(pending_);
      for (auto& [key, value] : committing_) pending_[key] = std::move(value);
      pending_bytes_ += bytes;
    }
    done.swap(committing_);
  }
  room_.notify_all();
  const bool is_hopeless = !written && written.error().kind == Database::Failure::Kind::kDamage;
  failed_commits_ = is_hopeless ? failed_commits_ + 1 : 0;
  if (!written) {
    write_warning_.log("cannot write tags, and keeps them in memory: " +
                       printable(written.error().text));
  }
  if (footprint > footprint_.exchange(footprint) && listener_) listener_();
  return was_tried && written;
}

Result<> TagStore::sync() {
  bool is_synced = commit();
  const bool was_tried = is_synced && with_database([&](Database& database) {
                           is_synced = database.sync().has_value();
                           return Database::Outcome<>();
                         });
  if (!was_tried || !is_synced) return fail(EIO);
  return {};
}

void TagStore::resize(std::uint64_t capacity) {
  with_database([&](Database& database) {
    database.resize(capacity);
    return Database::Outcome<>();
  });
  commit();
}

void TagStore::compact() {
  commit();
  with_database([](Database& database) {
    database.compact();
    return Database::Outcome<>();
  });
  commit();  // measures the footprint again
}

std::uint64_t TagStore::table_bytes() {
  const std::shared_lock lock(database_mutex_);
  return database_ ? database_->table_bytes() : 0;
}

std::uint64_t TagStore::headroom() {
  const std::shared_lock lock(database_mutex_);
  return database_ ? database_->headroom() : 0;
}

bool TagStore::verify() {
  return with_database([](Database& database) { return database.verify(); });
}

bool TagStore::cannot_commit() const { return failed_commits_ >= kCommitsBeforeGivingUp; }

void TagStore::on_growth(std::function<void()> listener) {
  const std::scoped_lock committing(commit_mutex_);
  listener_ = std::move(listener);
}

bool TagStore::holds_too_much() const {
  const std::shared_lock lock(mutex_);
  return writes_fail_ && pending_bytes_ > kMostBytesInMemory;
}

void TagStore::doubt(const std::string& cause) {
  const std::scoped_lock lock(mutex_);
  if (reliable_.exchange(false)) cause_of_doubt_ = cause;
}

std::string TagStore::cause_of_doubt() {
  const std::shared_lock lock(mutex_);
  return cause_of_doubt_;
}

void TagStore::replace_database(const std::function<std::unique_ptr<Database>()>& open) {
  std::unique_lock lock(database_mutex_);
  std::unique_ptr<Database> database = std::move(database_);
  lock.unlock();
  database.reset();
  database = open();
  lock.lock();
  database_ = std::move(database);
  failed_commits_ = 0;
}

void TagStore::discard() {
  const std::scoped_lock committing(commit_mutex_);
  const std::scoped_lock lock(mutex_);
  is_discarded_ = true;
  pending_.clear();
  pending_bytes_ = 0;
}

void TagStore::resume() {
  const std::scoped_lock lock(mutex_);
  is_discarded_ = false;
  pending_ = kept_.rows();
}

bool TagStore::end_doubt() {
  const std::shared_lock lock(database_mutex_);
  return reliable_ = database_ != nullptr;
}

}  // namespace nearfs::cache
