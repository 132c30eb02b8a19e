#include "cache_fixture.h"

#include <unistd.h>

namespace nearfs::cache {

namespace stdfs = std::filesystem;

Result<> TestDisk::write(const Descriptor& file, std::span<const char> bytes,
                         std::uint64_t offset) {
  std::unique_lock lock(mutex_);
  ++waiting_;
  changed_.notify_all();
  changed_.wait(lock, [this] { return !stalled_; });
  --waiting_;
  lock.unlock();
  if (const int error = write_error; error != 0) return fail(error);
  return Disk::write(file, bytes, offset);
}

Result<DiskSpace> TestDisk::space(const stdfs::path& folder) {
  const std::uint64_t total = total_bytes;
  if (total == 0) return Disk::space(folder);
  return DiskSpace{total, total - std::min(total, foreign_bytes + test::disk_usage(folder))};
}

void TestDisk::stall() {
  const std::scoped_lock lock(mutex_);
  stalled_ = true;
}

void TestDisk::wait_for_stalled_write() {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [this] { return waiting_ > 0; });
}

void TestDisk::resume() {
  const std::scoped_lock lock(mutex_);
  stalled_ = false;
  changed_.notify_all();
}

CacheFixture::CacheFixture() {
  stdfs::create_directory(origin());
  config_.cache.size = config::ByteSize{64 * kMiB};
  config_.cache.min_free = config::ByteSize{0};
  config_.revalidate = config::kNever;
}

CacheOptions CacheFixture::options() const {
  return {.origins = {{origin()}},
          .dir = folder(),
          .config = config_,
          .disk_override = disk_,
          .clock = &clock_};
}

Cache& CacheFixture::cache() {
  if (cache_) return *cache_;
  auto opened = Cache::open(options());
  if (!opened) throw std::runtime_error(opened.error().message);
  cache_ = std::move(*opened);
  return *cache_;
}

void CacheFixture::crash() {
  const stdfs::path snapshot = temp_.path() / "snapshot";
  // RocksDB may delete a file while it is being copied.
  for (std::error_code error = std::make_error_code(std::errc::interrupted); error;) {
    stdfs::remove_all(snapshot);
    stdfs::copy(folder(), snapshot, stdfs::copy_options::recursive, error);
  }
  for (const stdfs::path& file : data_files()) {
    std::error_code gone;
    stdfs::last_write_time(snapshot / file.lexically_relative(folder()),
                           stdfs::last_write_time(file, gone), gone);
  }
  disk_->resume();
  close();
  stdfs::remove_all(folder());
  stdfs::rename(snapshot, folder());
}

void CacheFixture::advance(Duration time) {
  clock_.advance(time);
  fs().scheduler.note_clock_change();
}

Status CacheFixture::status() {
  must(cache().flush());
  return cache().status();
}

InodeRef CacheFixture::find(const stdfs::path& path) {
  InodeRef inode = must(fs().root());
  for (const stdfs::path& name : path) {
    if (inode) inode = must(fs().lookup({*inode, name.native()})).inode;
  }
  return inode;
}

std::unique_ptr<OpenFile> CacheFixture::open(const stdfs::path& path, int flags) {
  if (const InodeRef inode = find(path)) return must(fs().open(inode, flags, nullptr));
  if ((flags & O_ACCMODE) == O_RDONLY) must(Result<>(fail(ENOENT)));
  const CreatedFile created =
      must(fs().create({*find(path.parent_path()), path.filename().native()}, flags, 0644,
                       {::geteuid(), ::getegid()}));
  return must(fs().open(created.entry.inode, flags, nullptr, created.file));
}

std::string CacheFixture::read(OpenFile& file, std::uint64_t offset, std::size_t size) {
  std::string bytes(size, '?');
  bytes.resize(must(file.read(bytes, offset)));
  return bytes;
}

std::string CacheFixture::read(const stdfs::path& path) {
  constexpr std::size_t kStep = 128 * kKiB;
  const std::unique_ptr<OpenFile> file = open(path);
  std::string bytes;
  for (std::size_t offset = 0; offset == bytes.size(); offset += kStep) {
    bytes += read(*file, offset, kStep);
  }
  return bytes;
}

std::uint64_t CacheFixture::fetched_by_reading(const stdfs::path& path) {
  const std::uint64_t before = status().traffic.origin_read_bytes;
  EXPECT_TRUE(read(path) == test::read_file(origin() / path)) << path;
  return status().traffic.origin_read_bytes - before;
}

void CacheFixture::truncate(const stdfs::path& path, std::uint64_t size) {
  must(fs().change_attributes(find(path), {.size = size}, nullptr));
}

std::vector<std::string> CacheFixture::list(const stdfs::path& path) {
  std::vector<std::string> names;
  for (const DirectoryEntry& entry : must(fs().list(*find(path)))) names.push_back(entry.name);
  return names;
}

std::vector<stdfs::path> CacheFixture::data_files() const {
  std::vector<stdfs::path> files;
  std::error_code error;
  for (stdfs::recursive_directory_iterator entry(folder(), error), end; entry != end;
       entry.increment(error)) {
    const stdfs::path top = *entry->path().lexically_relative(folder()).begin();
    if (entry.depth() > 0 && top != "tags" && entry->is_regular_file(error)) {
      files.push_back(entry->path());
    }
  }
  return files;
}

}  // namespace nearfs::cache
