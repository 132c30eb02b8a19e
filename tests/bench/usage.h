// What a running process has used.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <map>

namespace nearfs::bench {

// In bytes. The program's code and the kernel's caches are not the daemon's to bound.
double anonymous_memory_of(pid_t process);
// In bytes: the most that was ever resident, code included.
double peak_memory_of(pid_t process);
// Of all its threads, in the kernel too.
double cpu_milliseconds_of(pid_t process);
// What it has given to disks, whether or not the kernel has written it yet.
std::uint64_t disk_bytes_written_by(pid_t process);
// How often each of its threads has gone to sleep, and so has had to be woken.
std::map<pid_t, std::uint64_t> sleeps_by_thread(pid_t process);

}  // namespace nearfs::bench
