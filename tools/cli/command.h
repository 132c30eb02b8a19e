// How a command describes itself, so that only one file has to include the command-line parser.
// Plain values.
#pragma once

#include <cstdint>
#include <functional>
#include <iosfwd>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "cache/base/result.h"

namespace nearfs::tools {

struct Parameter {
  enum class Kind : std::uint8_t {
    kOperand,
    kOptionalOperand,
    kOperands,  // one or more, as the last
    kOptionalOperands,
    kFlag,
    kOption,  // takes a value, and may be repeated
  };

  Kind kind = Kind::kFlag;
  std::string name;   // "ORIGIN", "--size"
  std::string alias;  // "-f"
  std::string value;  // what the help calls an option's value
  std::string help;
  std::vector<std::string> choices;  // for completion, if the value is one of a few words
};

// What was given, by Parameter::name. Asking for a name that the command lacks throws.
class Arguments {
 public:
  void set(std::string name, std::vector<std::string> values) {
    values_[std::move(name)] = std::move(values);
  }

  const std::vector<std::string>& all(const std::string& name) const { return values_.at(name); }
  bool has(const std::string& name) const { return !all(name).empty(); }
  // For one that must be there. Of an option that was repeated, the last.
  const std::string& get(const std::string& name) const { return all(name).back(); }

 private:
  std::map<std::string, std::vector<std::string>> values_;
};

struct Console {
  std::ostream& results;
  std::ostream& errors;

  // One line on `errors`, under the program's name.
  void say(std::string_view message) const;
};

struct Command {
  std::string name;
  std::string summary;
  std::string example;
  std::vector<Parameter> parameters;
  // A refusal with an empty message means that the command has already said what is wrong.
  std::function<cache::Setup<>(const Arguments&, const Console&)> run;
};

}  // namespace nearfs::tools
