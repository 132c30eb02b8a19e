#include "cache/data/fetch.h"

#include "cache/base/requester.h"

namespace nearfs::cache {

Result<> Fetch::wait() const {
  constexpr std::chrono::milliseconds kPause{50};
  const Requester& requester = Requester::current();
  const SteadyTime began = steady_now();
  while (requester.gives_up && outcome.wait_for(kPause) != std::future_status::ready) {
    if (requester.has_given_up(steady_now() - began)) return fail(EINTR);
  }
  return outcome.get();
}

PageImageRef Fetch::image_of(PageIndex page) const {
  const bool has_come = outcome.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
  return has_come && !images.empty() ? images[page - first_page] : nullptr;
}

}  // namespace nearfs::cache
