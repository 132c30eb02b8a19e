#include "machine.h"

#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstring>
#include <thread>

#include "cache/base/attributes.h"
#include "common/trials.h"
#include "tap.h"
#include "tests/support/process.h"

namespace nearfs::cache {

Machine::Machine(const Tree& origin_files) {
  std::filesystem::create_directory(folder());
  std::filesystem::create_directory(mirror());
  for (const auto& [path, bytes] : origin_files) {
    if (bytes) test::write_file(origin() / path, *bytes);
  }
  volumes_.emplace_back(folder());
  volumes_.emplace_back(mirror());
  volumes_.emplace_back(origin());
  void* const shared = ::mmap(nullptr, sizeof(CrashNotes), PROT_READ | PROT_WRITE,
                              MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (shared == MAP_FAILED) test::throw_errno("mmap");
  notes_ = new (shared) CrashNotes;
}

Machine::~Machine() { ::munmap(notes_, sizeof(CrashNotes)); }

void Machine::be_child(const std::function<void()>& work, int journal) {
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  ::alarm(static_cast<unsigned>(test::kPatience.count()));
  tap::start({folder(), mirror(), origin()}, journal);
  try {
    work();
  } catch (const std::exception& error) {
    std::string_view(error.what()).copy(notes_->failure.data(), notes_->failure.size() - 1);
  }
  tap::kill_now();
}

void Machine::run(const std::function<void()>& work) {
  const test::OpenFile journal(::memfd_create("journal", MFD_CLOEXEC));
  const pid_t child = ::fork();
  if (child == 0) be_child(work, journal.fd());
  int status = 0;
  if (child < 0 || ::waitpid(child, &status, 0) < 0) test::throw_errno("fork");
  demand(notes_->failure[0] == '\0', notes_->failure.data());
  demand(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL,
         "the process hung or died by itself, with wait status " + std::to_string(status));

  replay(journal.read_all());
  for (const Volume& volume : volumes_) {
    demand_same_tree(tree_of(volume.root()), volume.latest(),
                     volume.root().native() + ", changed by a call that libc_calls.cc lacks,");
  }
}

void Machine::replay(std::string_view journal) {
  while (!journal.empty()) {
    Event event;
    std::memcpy(&event, journal.data(), sizeof event);
    volumes_.at(event.volume).replay(event, journal.substr(sizeof event, event.length));
    journal.remove_prefix(sizeof event + event.length);
  }
}

void Machine::suffer(Outage outage, std::uint64_t seed) {
  Luck luck(seed);
  if (outage == Outage::kKill) return;
  volumes_[0].lose_unsynced_names_and_data(luck);
  volumes_[1].lose_unsynced_names_and_data(luck);
  if (outage == Outage::kLossOfCache) volumes_[0].lose_everything();
  if (outage != Outage::kPowerCutOfBoth) return;
  // No machine is back within one tick of its clock.
  std::this_thread::sleep_for(kFineTick);
  volumes_.back().lose_unsynced_data(luck);
}

}  // namespace nearfs::cache
