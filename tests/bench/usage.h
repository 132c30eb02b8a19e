// What a running process has used.
#pragma once

#include <sys/types.h>

namespace nearfs::bench {

// In bytes. The program's code and the kernel's caches are not the daemon's to bound.
double anonymous_memory_of(pid_t process);
// In bytes: the most that was ever resident, code included.
double peak_memory_of(pid_t process);
// Of all its threads, in the kernel too.
double cpu_milliseconds_of(pid_t process);

}  // namespace nearfs::bench
