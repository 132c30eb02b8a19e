// Errors that can be expected: an Error for file operations, a sentence for set-up and commands.
#pragma once

#include <algorithm>
#include <cerrno>
#include <cstdint>
#include <expected>
#include <string>
#include <system_error>
#include <type_traits>
#include <utility>

namespace nearfs::cache {

// What a program or a user could be told.
enum class Errno : int {};

// Why inner work was cut short. A layer above deals with each, or reports it with to_errno(). They
// are kept apart from errno so that no answer of the origin or the disk can pass for one.
enum class Abort : std::int8_t {
  kStopped = -1,         // the daemon is stopping, or the user has cancelled the command
  kContentRetired = -2,  // the cached data was evicted or went out of date; ask for its successor
  kJournalClosed = -3,   // the file has been destaged or deleted, and is no longer dirty
  kDamaged = -4,         // stored data is missing, short, or fails its checksum
  kTooEarly = -5,        // the origin's client may still show an old state; destage again later
  kNotLogged = -6,       // the change log cannot take a change, which must go to the origin instead
};

class Error {
 public:
  // NOLINTBEGIN(google-explicit-constructor): each is a kind of Error
  constexpr Error(Errno code) : value_(std::to_underlying(code)) {}
  constexpr Error(Abort cause) : value_(std::to_underlying(cause)) {}
  // NOLINTEND(google-explicit-constructor)

  bool operator==(const Error&) const = default;
  bool is_any_of(std::initializer_list<int> errnos) const {
    return std::ranges::count(errnos, value_) > 0;
  }

  int to_errno() const {
    if (*this == Abort::kTooEarly) return EAGAIN;
    return value_ >= 0 ? value_ : EIO;
  }

 private:
  int value_;
};

template <typename T = void>
using Result = std::expected<T, Error>;

inline std::unexpected<Error> fail(Error error) { return std::unexpected(error); }
inline std::unexpected<Error> fail(int code) { return fail(Errno{code}); }
inline std::unexpected<Error> fail_with_errno() { return fail(errno); }

// Each of `causes` is an errno or an Abort.
template <typename T>
bool failed_with(const Result<T>& result, auto... causes) {
  return !result && ((result.error() == fail(causes).error()) || ...);
}

inline std::string describe(Error error) {
  if (error == Abort::kStopped) return "it was stopped";
  if (error == Abort::kDamaged) return "it is missing or fails its checksum";
  return std::generic_category().message(error.to_errno());
}

// Turns a system call's -1 into its errno.
inline Result<> checked(long returned) {
  if (returned < 0) return fail_with_errno();
  return {};
}

// One line for the user, with the cause and the remedy.
struct UserError {
  std::string message;
  bool is_usage = false;  // the command line or the config is at fault
};

template <typename T = void>
using UserResult = std::expected<T, UserError>;

inline std::unexpected<UserError> refuse(std::string message) {
  return std::unexpected(UserError{.message = std::move(message)});
}
inline std::unexpected<UserError> refuse_usage(std::string message) {
  return std::unexpected(UserError{.message = std::move(message), .is_usage = true});
}

template <typename T, typename E>
T take_value(std::expected<T, E>& result) {
  if constexpr (!std::is_void_v<T>) return std::move(*result);
}

}  // namespace nearfs::cache

// Yields the value of a std::expected, or returns its error from the enclosing function.
#define NEARFS_TRY(...) NEARFS_TRY_NUMBERED(__COUNTER__, __VA_ARGS__)
// The number keeps a nested use from shadowing the outer one.
#define NEARFS_TRY_NUMBERED(number, ...) NEARFS_TRY_EXPANDED(number, __VA_ARGS__)
#define NEARFS_TRY_EXPANDED(number, ...)                                 \
  ({                                                                     \
    auto tried_##number = (__VA_ARGS__);                                 \
    if (!tried_##number) return std::unexpected(tried_##number.error()); \
    ::nearfs::cache::take_value(tried_##number);                         \
  })
