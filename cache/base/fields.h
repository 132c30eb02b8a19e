// Tables that describe the members of a struct of statistics. A member's row gives its names in
// JSON and in Prometheus. The code that copies, sums, serialises or exports the struct goes through
// the table, and so names no member itself.
#pragma once

#include <cstdint>
#include <string_view>
#include <tuple>
#include <type_traits>

namespace nearfs::cache {

// One row. A table is a std::tuple of these. Users depend on `key` and `metric`, so neither may
// change.
template <typename Struct, typename Value>
struct Field {
  Value Struct::* member;
  std::string_view key;     // in JSON
  std::string_view metric;  // without the prefix nearfs_; empty if it is not exported
  std::string_view help;    // Prometheus's description of the metric
};
template <typename Struct, typename Value, typename... Names>
Field(Value Struct::*, Names...) -> Field<Struct, Value>;

template <typename... Fields>
constexpr void for_each_field(const std::tuple<Fields...>& table, auto visit) {
  std::apply([&](const Fields&... fields) { (visit(fields), ...); }, table);
}

// Adds up the table's std::uint64_t members, and leaves the others as they are in `sum`.
template <typename Struct>
void sum_fields(Struct& sum, const Struct& more, const auto& table) {
  for_each_field(table, [&]<typename Value>(const Field<Struct, Value>& field) {
    if constexpr (std::is_same_v<Value, std::uint64_t>) sum.*field.member += more.*field.member;
  });
}

}  // namespace nearfs::cache
