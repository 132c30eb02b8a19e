// A forked child, which is killed if it is still running when its owner lets go of it.
// Start one only while the process has a single thread.
#pragma once

#include <sys/types.h>

#include <chrono>
#include <functional>
#include <optional>
#include <string>

#include "cache/base/descriptor.h"
#include "cache/base/result.h"

namespace nearfs::tools {

class ChildProcess {
 public:
  // The child exits with what `body` returns. It inherits no descriptor but `keep`, reads
  // from /dev/null, and has its output collected.
  static cache::UserResult<ChildProcess> start(const std::function<int()>& body, int keep = -1);
  ChildProcess(ChildProcess&& other) noexcept;
  ChildProcess& operator=(ChildProcess&&) = delete;
  ~ChildProcess();

  // The exit status, or 128 plus the signal that ended it. Nothing if it is still running.
  std::optional<int> wait_for(std::chrono::milliseconds timeout);
  // The start of what it wrote, as one printable line.
  std::string output() const;
  // Kills it without the wait that the destructor allows for it to die.
  void abandon();
  // Lets it run on after this object is gone.
  void detach() { pid_ = -1; }

 private:
  ChildProcess(pid_t pid, cache::Descriptor output);

  pid_t pid_;
  cache::Descriptor output_;
};

}  // namespace nearfs::tools
