// Turns values into JSON and back, for the control socket and for --json. Thread-safe.
#pragma once

#include <nlohmann/json.hpp>

#include <optional>
#include <string>

#include "cache/cache.h"

// An empty std::optional is null.
template <typename T>
struct nlohmann::adl_serializer<std::optional<T>> {
  static void to_json(json& form, const std::optional<T>& value) {
    form = value ? json(*value) : json(nullptr);
  }
  static void from_json(const json& form, std::optional<T>& value) {
    value = form.is_null() ? std::nullopt : std::optional<T>(form.get<T>());
  }
};

namespace nearfs::tools {

using Json = nlohmann::json;

// What --json prints, without the final newline. It is ASCII, so that no name can carry a control
// character to a terminal, and bytes that are not UTF-8 become U+FFFD. An `indent` of -1 gives one
// line.
inline std::string json_text(const Json& value, int indent = 2) {
  return value.dump(indent, ' ', /*ensure_ascii=*/true, Json::error_handler_t::replace);
}

inline Json text_or_null(const std::string& text) { return text.empty() ? Json() : Json(text); }

// Sets a member of `form` for each row of a table of cache::Field.
void write_fields(Json& form, const auto& value, const auto& table) {
  cache::for_each_field(table, [&](const auto& field) { form[field.key] = value.*field.member; });
}

// The reverse. A key that is missing, as from a daemon of an earlier release, is skipped.
void read_fields(const Json& form, auto& value, const auto& table) {
  cache::for_each_field(table, [&](const auto& field) {
    if (form.contains(field.key)) form.at(field.key).get_to(value.*field.member);
  });
}

}  // namespace nearfs::tools

// Gives a struct the JSON form that its table describes. Use it in the struct's namespace.
#define NEARFS_JSON_FROM_TABLE(Struct, table)                                              \
  inline void to_json(nlohmann::json& form, const Struct& value) {                         \
    ::nearfs::tools::write_fields(form, value, table);                                     \
  }                                                                                        \
  inline void from_json(const nlohmann::json& form, std::type_identity_t<Struct>& value) { \
    ::nearfs::tools::read_fields(form, value, table);                                      \
  }
