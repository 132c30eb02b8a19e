// The copies that the kernel has of one origin's files, for as long as it has them open or mapped.
// Their reads never reach the daemon, so it revalidates them unasked, and has them follow their
// files. Thread-safe; callers hold no lock.
#pragma once

#include <condition_variable>
#include <deque>
#include <unordered_map>

#include "cache/base/task_group.h"
#include "cache/base/ticker.h"
#include "cache/io/lent_copy.h"

namespace nearfs::cache {

class PassthroughCopies {
 public:
  // Held across a change to a file's data through the mount.
  class Change {
   public:
    Change(PassthroughCopies& copies, Inode& inode);
    Change(const Change&) = delete;
    Change& operator=(const Change&) = delete;
    // One that has failed may have been made in part, so the copies read the file again.
    ~Change();
    // Once the file has taken it. It ends the change.
    void finish(const LentCopy::Edit& edit);

   private:
    PassthroughCopies& copies_;
    Inode& inode_;
    std::shared_ptr<std::mutex> mutex_;  // null if the file had no lent copy
    std::unique_lock<std::mutex> lock_;
    bool is_finished_ = false;
  };

  explicit PassthroughCopies(FileSystem& file_system) : fs_(file_system) {}
  ~PassthroughCopies() { stop(); }

  // Before the kernel gets it.
  void add(const InodeRef& inode, const KernelCopy& copy);
  // Before the file is opened. The kernel does not tell when a mapping ends.
  void note_open(Inode& inode);
  // After a KernelCopy of the file has gone.
  void note_release(Inode& inode);

  bool has_copy_of(Inode& inode) { return !loans_of(inode).empty(); }

  // Before a read-write handle gets it. `open_writer` opens the file as that handle has.
  Result<> allow_stores(Inode& inode, const KernelCopy& copy,
                        const std::function<Result<std::unique_ptr<OpenFile>>()>& open_writer);
  // Whether a handle beside it should read from it, to see what has been stored.
  bool is_ahead(Inode& inode, const KernelCopy& copy);
  // Returns once what programs have stored into the file's copies has been written to it.
  Result<> send_stores(Inode& inode);
  Result<> send_all_stores();

  // Waits, though not for long, until the file's copies have followed what is known of it.
  void await_catch_up(Inode& inode);

  // Sends the last stores, and lets go of all that it holds.
  void stop();

 private:
  struct Loan {
    Loan(FileSystem& file_system, const InodeRef& inode, const KernelCopy& lent,
         std::shared_ptr<std::mutex> changes)
        : copy(file_system, inode, lent, std::move(changes)) {}

    LentCopy copy;
    // Guarded by the table's mutex.
    std::uint64_t hand_outs = 0;
    bool is_being_tended = false;
    SteadyTime revalidated_at = steady_now();
    SteadyTime retry_at;
    SteadyTime next_scan_at;
    std::optional<SteadyTime> behind_since;
  };
  using LoanRef = std::shared_ptr<Loan>;

  std::vector<LoanRef> loans_of(const Inode& inode);
  std::vector<LoanRef> all_loans();
  LoanRef loan_of(const Inode& inode, const KernelCopy& copy);
  // Has the file's other copies follow what is sent from this one.
  LentCopy::OnSent for_others_than(const LoanRef& loan);
  Result<> send_stores(const LoanRef& loan);
  // Returns whether it has ended.
  bool end_if_unused(const LoanRef& loan);
  void look_again_later(const LoanRef& loan);
  void tend_soon(const LoanRef& loan);
  void tend(const LoanRef& loan, const std::stop_token& stop);
  void tick();

  FileSystem& fs_;
  RepeatedWarning store_warning_;
  std::atomic<std::size_t> count_ = 0;  // of loans_, which most mounts seldom have

  std::mutex mutex_;  // guards loans_ and just_released_; taken after any other
  std::condition_variable tended_;
  std::unordered_multimap<FileId, LoanRef> loans_;
  std::deque<std::weak_ptr<Loan>> just_released_;

  TaskGroup tasks_{8};
  std::optional<Ticker> ticker_{std::in_place, std::chrono::milliseconds(250),
                                [this](const std::stop_token&) { tick(); }};
};

}  // namespace nearfs::cache
