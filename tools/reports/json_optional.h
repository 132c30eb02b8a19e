// In JSON, an empty std::optional is null.
#pragma once

#include <nlohmann/json.hpp>

#include <optional>

template <typename T>
struct nlohmann::adl_serializer<std::optional<T>> {
  static void to_json(json& form, const std::optional<T>& value) {
    form = value ? json(*value) : json(nullptr);
  }
  static void from_json(const json& form, std::optional<T>& value) {
    value = form.is_null() ? std::nullopt : std::optional<T>(form.get<T>());
  }
};
