// The kernel sends a request that follows from an answer only once it has had the answer, and that
// orders the two threads. ThreadSanitizer sees this on a descriptor that it saw opened, but not on
// one that the daemon has inherited. These tell it, and do nothing in any other build.
#pragma once

#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#endif

namespace nearfs::fuse {

#ifdef __SANITIZE_THREAD__
inline char device_order = 0;
inline void mark_answer_sent() { __tsan_release(&device_order); }
inline void mark_request_read() { __tsan_acquire(&device_order); }
#else
inline void mark_answer_sent() {}
inline void mark_request_read() {}
#endif

}  // namespace nearfs::fuse
