// How a tag becomes bytes. A struct takes part by listing its members, in an order that is fixed
// for the format version:
//
//   static auto fields(auto& self, auto& visit) { return visit(self.a, self.b); }
//
// Numbers are LEB128. A string or a vector follows its length, an optional its presence.
#pragma once

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "cache/base/clock.h"

namespace nearfs::cache {

template <typename T>
concept Number = std::is_integral_v<T> || std::is_enum_v<T>;

// A last field that an earlier format lacks. A tag that ends before it leaves it as it is.
template <typename T>
struct Added {
  T& value;
};

inline constexpr unsigned kDigitBits = 7;
inline constexpr std::uint64_t kMoreDigits = 1U << kDigitBits;

class Encoder {
 public:
  template <typename... Fields>
  void operator()([[maybe_unused]] const Fields&... fields) {
    (put(fields), ...);
  }
  std::string take() { return std::move(bytes_); }

 private:
  void put_number(std::uint64_t value) {
    for (; value >= kMoreDigits; value >>= kDigitBits) {
      bytes_.push_back(static_cast<char>(value | kMoreDigits));
    }
    bytes_.push_back(static_cast<char>(value));
  }
  void put(const std::string& text) {
    put_number(text.size());
    bytes_ += text;
  }
  void put(const std::filesystem::path& path) { put(path.native()); }
  template <typename Clock>
  void put(std::chrono::time_point<Clock, std::chrono::nanoseconds> time) {
    put(time.time_since_epoch().count());
  }
  template <typename T>
  void put(const Added<T>& field) {
    put(field.value);
  }
  template <typename T>
  void put(const std::optional<T>& value) {
    put(value.has_value());
    if (value) put(*value);
  }
  template <typename T>
  void put(const std::vector<T>& values) {
    put(values.size());
    for (const T& value : values) put(value);
  }
  template <typename T>
  void put(const T& value) {
    if constexpr (Number<T>) {
      put_number(static_cast<std::uint64_t>(value));
    } else {
      T::fields(value, *this);
    }
  }

  std::string bytes_;
};

class Decoder {
 public:
  explicit Decoder(std::string_view bytes) : bytes_(bytes) {}

  template <typename... Fields>
  void operator()([[maybe_unused]] Fields&&... fields) {
    (get(fields), ...);
  }
  bool succeeded() const { return !failed_ && bytes_.empty(); }

 private:
  std::uint64_t get_number() {
    std::uint64_t value = 0;
    for (unsigned shift = 0; shift < 64 && !bytes_.empty(); shift += kDigitBits) {
      const std::uint64_t digit = static_cast<unsigned char>(bytes_.front());
      bytes_.remove_prefix(1);
      value |= (digit % kMoreDigits) << shift;
      if (digit < kMoreDigits) return value;
    }
    failed_ = true;
    return 0;
  }
  // Never more than the bytes that are left.
  std::size_t get_length() {
    const std::uint64_t length = get_number();
    if (length <= bytes_.size()) return length;
    failed_ = true;
    return 0;
  }
  void get(std::string& text) {
    const std::size_t length = get_length();
    text = bytes_.substr(0, length);
    bytes_.remove_prefix(text.size());
  }
  void get(std::filesystem::path& path) {
    std::string text;
    get(text);
    path = std::move(text);
  }
  template <typename Clock>
  void get(std::chrono::time_point<Clock, std::chrono::nanoseconds>& time) {
    time = std::remove_reference_t<decltype(time)>(
        std::chrono::nanoseconds(static_cast<std::int64_t>(get_number())));
  }
  template <typename T>
  void get(Added<T>& field) {
    if (!bytes_.empty()) get(field.value);
  }
  template <typename T>
  void get(std::optional<T>& value) {
    if (get_number() != 0) get(value.emplace());
  }
  template <typename T>
  void get(std::vector<T>& values) {
    values.resize(get_length());
    for (T& value : values) get(value);
  }
  template <typename T>
  void get(T& value) {
    if constexpr (Number<T>) {
      value = static_cast<T>(get_number());
    } else {
      T::fields(value, *this);
    }
  }

  std::string_view bytes_;
  bool failed_ = false;
};

template <typename T>
std::string encode(const T& value) {
  Encoder encoder;
  encoder(value);
  return encoder.take();
}

template <typename T>
std::optional<T> decode(std::string_view bytes) {
  T value{};
  Decoder decoder(bytes);
  decoder(value);
  if (!decoder.succeeded()) return std::nullopt;
  return value;
}

}  // namespace nearfs::cache
