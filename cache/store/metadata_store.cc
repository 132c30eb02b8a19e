#include "cache/store/metadata_store.h"

#include <thread>

#include "cache/base/text.h"

namespace nearfs::cache {
namespace {

constexpr std::chrono::milliseconds kCommitPeriod{100};
constexpr int kCommitsBeforeGivingUp = 30;
constexpr std::uint64_t kMostUncommittedBytes = std::uint64_t{32} << 20;

struct RowsNote {
  static constexpr NoteKind kKind = NoteKind::kRows;

  struct Change {
    std::string key;
    std::optional<std::string> value;

    static auto fields(auto& self, auto& visit) { return visit(self.key, self.value); }
  };
  std::vector<Change> changes;

  static auto fields(auto& self, auto& visit) { return visit(self.changes); }
};

// The first key after all that start with `prefix`, which begins with a letter.
std::string end_of_prefix(std::string prefix) {
  while (prefix.back() == '\xff') prefix.pop_back();
  prefix.back() = static_cast<char>(static_cast<unsigned char>(prefix.back()) + 1U);
  return prefix;
}

}  // namespace

template <typename Use>
bool MetadataStore::with_database(Use use) {
  constexpr int kAttempts = 100;
  for (int attempt = 1; reliable_; ++attempt) {
    ReaderLock lock(database_mutex_);
    if (!reliable_) break;
    Database::Outcome<> outcome;
    if constexpr (std::is_void_v<std::invoke_result_t<Use, Database&>>) {
      use(*database_);
    } else {
      outcome = use(*database_);
    }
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

MetadataStore::MetadataStore(std::unique_ptr<Database> database, std::filesystem::path backup_file,
                             Scheduler& scheduler, Notes notes)
    : backup_file_(std::move(backup_file)),
      notes_(std::move(notes)),
      database_(std::move(database)),
      reliable_(database_ != nullptr),
      committer_(scheduler, [this](const std::stop_token&) {
        commit();
        return TimedTask::Again();
      }) {
  for (const std::string& prefix : BackupRows::prefixes()) {
    scan(prefix, [this](const Row& row) {
      const MutexLock lock(mutex_);
      backup_.note(row.key, row.value);
      return true;
    });
  }
  // Only a new database lacks this row. It may replace a damaged one, so restore the backup.
  if (!get_bytes(state_key("run"))) {
    backup_.load(backup_file_);
    pending_ = backup_.rows();
  }
  inherit_changes();
  commit();
}

// Some may have been committed already. They are the latest changes, so making them again is safe.
void MetadataStore::inherit_changes() {
  std::vector<Inherited<RowsNote>> inherited = notes_.take<RowsNote>();
  // Without the rows before them, they could describe data that is not there.
  const bool is_new = !get_bytes(state_key("run"));
  const MutexLock lock(mutex_);
  for (Inherited<RowsNote>& one : inherited) {
    if (is_new) break;
    for (auto& [key, value] : one.value.changes) {
      backup_.note(key, value);
      pending_[key] = std::move(value);
    }
    uncommitted_.push_back(std::move(one.note));
  }
}

MetadataStore::~MetadataStore() {
  committer_.stop();
  commit();
}

std::optional<std::string> MetadataStore::get_bytes(const std::string& key) {
  {
    const ReaderLock lock(mutex_);
    for (const RowChanges* const layer : {&pending_, &committing_}) {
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

void MetadataStore::apply(RowChanges changes) {
  if (changes.empty()) return;
  std::uint64_t bytes = 0;
  for (const auto& [key, value] : changes) bytes += key.size() + (value ? value->size() : 0) + 8;
  std::string noted;
  if (notes_.outlast_crashes()) {
    RowsNote rows;
    for (const auto& [key, value] : changes) rows.changes.push_back({key, value});
    noted = encode(rows);
  }

  MutexLock lock(mutex_);
  for (const auto& [key, value] : changes) backup_.note(key, value);
  if (is_discarded_) return;  // the backup is saved after resume()
  if (!noted.empty()) notes_.put_bytes(uncommitted_.emplace_back(), RowsNote::kKind, noted);
  while (!changes.empty()) {
    auto inserted = pending_.insert(changes.extract(changes.begin()));
    if (!inserted.inserted) inserted.position->second = std::move(inserted.node.mapped());
  }
  const std::uint64_t half = largest_write_ / 2;
  const bool became_half_full = pending_bytes_ < half && pending_bytes_ + bytes >= half;
  pending_bytes_ += bytes;
  lock.unlock();
  committer_.run_within(became_half_full ? Duration() : kCommitPeriod);
}

std::vector<Row> MetadataStore::next_rows(std::string& from, const std::string& to,
                                          std::size_t limit) {
  // Each source is read up to `limit` rows. The batch ends where the first of them stopped.
  std::string end = to;
  RowChanges merged;
  {
    // Memory is read first: a change that leaves it afterwards is seen twice, not missed.
    const ReaderLock lock(mutex_);
    for (const RowChanges* const layer : {&pending_, &committing_}) {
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
  std::vector<Row> stored;
  with_database([&](const Database& database) -> Database::Outcome<> {
    stored = NEARFS_TRY(database.scan(from, end, limit));
    return {};
  });
  if (stored.size() == limit) end = stored.back().key + '\0';
  from = end;
  if (merged.empty()) return stored;

  for (Row& row : stored) merged.try_emplace(std::move(row.key), std::move(row.value));
  std::vector<Row> rows;
  for (auto& [key, value] : merged) {
    if (value && key < end) rows.push_back({key, std::move(*value)});
  }
  return rows;
}

void MetadataStore::scan(const std::string& prefix, const std::function<bool(const Row&)>& visit,
                         const std::string& from) {
  constexpr std::size_t kLargestBatch = 1024;
  const std::string to = end_of_prefix(prefix);
  std::string position = std::max(prefix, from);
  for (std::size_t limit = 16; position < to; limit = std::min(limit * 4, kLargestBatch)) {
    for (const Row& row : next_rows(position, to, limit)) {
      if (!visit(row)) return;
    }
  }
}

bool MetadataStore::has_prefix(const std::string& prefix) {
  bool found = false;
  scan(prefix, [&found](const Row&) {
    found = true;
    return false;
  });
  return found;
}

void MetadataStore::wait_for_room() {
  ReaderLock lock(mutex_);
  room_.wait(lock, [this]() REQUIRES_SHARED(mutex_) {
    return writes_fail_ || pending_bytes_ < largest_write_;
  });
}

const RowChanges& MetadataStore::take_batch() {
  committing_.swap(pending_);
  return committing_;
}

bool MetadataStore::commit() {
  const MutexLock committing(commit_mutex_);
  MutexLock lock(mutex_);
  const RowChanges& batch = take_batch();
  const std::uint64_t bytes = std::exchange(pending_bytes_, 0);
  std::size_t noted = uncommitted_.size();
  const std::optional<std::string> update = backup_.take_update();
  lock.unlock();
  room_.notify_all();
  if (update) BackupRows::store(backup_file_, *update);

  Database::Outcome<> written;
  std::uint64_t footprint = footprint_;
  const bool was_tried = with_database([&](Database& database) {
    if (!batch.empty()) written = database.write(batch);
    footprint = database.footprint();
    largest_write_ = database.largest_write();
  });
  RowChanges done;  // freed outside the lock
  lock.lock();
  writes_fail_ = !was_tried || !written;
  if (writes_fail_) {
    committing_.swap(pending_);
    for (auto& [key, value] : committing_) pending_[key] = std::move(value);
    pending_bytes_ += bytes;
  }
  for (; !writes_fail_ && noted > 0; --noted) uncommitted_.pop_front();
  done.swap(committing_);
  lock.unlock();
  room_.notify_all();
  const bool is_hopeless = !written && written.error().kind == Database::Failure::Kind::kDamage;
  failed_commits_ = is_hopeless ? failed_commits_ + 1 : 0;
  if (!written) {
    write_warning_.log("cannot write tags, and keeps them in memory: " +
                       printable(written.error().text));
  }
  set_footprint(footprint);
  if (was_tried && written) return true;
  committer_.run_within(kCommitPeriod);
  report_trouble();
  return false;
}

void MetadataStore::measure() {
  if (!commit_mutex_.try_lock()) return;  // the commit that is under way measures
  std::uint64_t footprint = footprint_;
  if (const ReaderLock lock(database_mutex_); reliable_) footprint = database_->footprint();
  set_footprint(footprint);
  commit_mutex_.unlock();
}

void MetadataStore::set_footprint(std::uint64_t bytes) {
  if (bytes > footprint_.exchange(bytes) && growth_listener_) growth_listener_();
}

void MetadataStore::write_out() {
  if (const ReaderLock lock(mutex_); writes_fail_ || (pending_.empty() && committing_.empty()))
    return;
  commit();
}

Result<> MetadataStore::sync() {
  bool is_synced = commit();
  const bool was_tried = is_synced && with_database([&](Database& database) {
                           is_synced = database.sync().has_value();
                         });
  if (!was_tried || !is_synced) return fail(EIO);
  return {};
}

void MetadataStore::flush() {
  commit();
  with_database([](Database& database) { database.flush(); });
}

bool MetadataStore::close() {
  committer_.stop();
  const bool is_whole = commit();
  reliable_ = false;
  replace_database([] { return nullptr; });
  return is_whole;
}

void MetadataStore::resize(std::uint64_t capacity) {
  with_database([&](Database& database) { database.resize(capacity); });
  commit();
}

void MetadataStore::compact() {
  commit();
  with_database([](Database& database) { database.compact(); });
  commit();  // measures the footprint again
}

std::uint64_t MetadataStore::table_bytes() {
  const ReaderLock lock(database_mutex_);
  return database_ ? database_->table_bytes() : 0;
}

std::uint64_t MetadataStore::headroom() {
  const ReaderLock lock(database_mutex_);
  return database_ ? database_->headroom() : 0;
}

bool MetadataStore::verify() {
  return with_database([](Database& database) { return database.verify(); });
}

bool MetadataStore::cannot_commit() const { return failed_commits_ >= kCommitsBeforeGivingUp; }

void MetadataStore::on_growth(std::function<void()> listener) {
  const MutexLock committing(commit_mutex_);
  growth_listener_ = std::move(listener);
}

void MetadataStore::on_trouble(std::function<void()> listener) {
  const MutexLock lock(trouble_mutex_);
  trouble_listener_ = std::move(listener);
}

void MetadataStore::report_trouble() {
  const MutexLock lock(trouble_mutex_);
  if (trouble_listener_) trouble_listener_();
}

bool MetadataStore::holds_too_much() const {
  const ReaderLock lock(mutex_);
  return writes_fail_ && pending_bytes_ > kMostUncommittedBytes;
}

void MetadataStore::doubt(const std::string& cause) {
  if (const MutexLock lock(mutex_); reliable_.exchange(false)) cause_of_doubt_ = cause;
  report_trouble();
}

std::string MetadataStore::cause_of_doubt() {
  const ReaderLock lock(mutex_);
  return cause_of_doubt_;
}

void MetadataStore::replace_database(const std::function<std::unique_ptr<Database>()>& open) {
  MutexLock lock(database_mutex_);
  std::unique_ptr<Database> database = std::move(database_);
  lock.unlock();
  database.reset();
  database = open();
  lock.lock();
  database_ = std::move(database);
  failed_commits_ = 0;
}

void MetadataStore::discard() {
  const MutexLock committing(commit_mutex_);
  const MutexLock lock(mutex_);
  is_discarded_ = true;
  pending_.clear();
  uncommitted_.clear();
  pending_bytes_ = 0;
}

void MetadataStore::resume() {
  const MutexLock lock(mutex_);
  is_discarded_ = false;
  pending_ = backup_.rows();
  committer_.run_within(kCommitPeriod);
}

bool MetadataStore::end_doubt() {
  const ReaderLock lock(database_mutex_);
  reliable_ = database_ != nullptr;
  committer_.run_within(kCommitPeriod);  // which also measures the new database
  return database_ != nullptr;
}

}  // namespace nearfs::cache
