#include "cache/origin/origin.h"

#include <array>

namespace nearfs::cache {

bool is_outage(Errno error) {
  static constexpr std::array kOutages = {
      EIO,       EREMOTEIO, ENOTCONN,     ECONNABORTED, ECONNRESET,  ECONNREFUSED, ETIMEDOUT,
      EHOSTDOWN, ENETDOWN,  EHOSTUNREACH, ENETUNREACH,  ENETRESET,   ESHUTDOWN,    EPIPE,
      ECOMM,     EPROTO,    ENOLINK,      ENOMEDIUM,    EKEYEXPIRED, ENOKEY};
  return std::ranges::find(kOutages, std::to_underlying(error)) != kOutages.end();
}

}  // namespace nearfs::cache
