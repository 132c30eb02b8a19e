// Describes commands, parses the command line by those descriptions, and runs the one that it
// names. Only command_line.cc has to include the parser. For one thread.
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

inline Parameter operand(const char* name, const char* help,
                         std::vector<std::string> choices = {}) {
  return {
      .kind = Parameter::Kind::kOperand, .name = name, .help = help, .choices = std::move(choices)};
}
inline Parameter optional_operand(const char* name, const char* help) {
  return {.kind = Parameter::Kind::kOptionalOperand, .name = name, .help = help};
}
inline Parameter operands(const char* name, const char* help) {
  return {.kind = Parameter::Kind::kOperands, .name = name, .help = help};
}
inline Parameter optional_operands(const char* name, const char* help) {
  return {.kind = Parameter::Kind::kOptionalOperands, .name = name, .help = help};
}
inline Parameter flag(const char* name, const char* help, const char* alias = "") {
  return {.kind = Parameter::Kind::kFlag, .name = name, .alias = alias, .help = help};
}
inline Parameter option(const char* name, const char* value, const char* help,
                        std::vector<std::string> choices = {}) {
  return {.kind = Parameter::Kind::kOption,
          .name = name,
          .value = value,
          .help = help,
          .choices = std::move(choices)};
}

// The values on the command line, by Parameter::name. Asking for a name that the command lacks
// throws.
class Arguments {
 public:
  void set(std::string name, std::vector<std::string> values) {
    values_[std::move(name)] = std::move(values);
  }

  const std::vector<std::string>& all(const std::string& name) const { return values_.at(name); }
  bool has(const std::string& name) const { return !all(name).empty(); }
  // The parameter must have been given. If it was repeated, this is the last value.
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
  std::function<cache::UserResult<>(const Arguments&, const Console&)> run;
};

enum class ExitStatus : std::uint8_t { kDone = 0, kFailed = 1, kUsage = 2 };

struct Program {
  std::string version;
  std::vector<Command> commands;
};

// Says what went wrong, if anything did.
ExitStatus conclude(const std::function<cache::UserResult<>()>& run, const Console& console);

// `words` follow the program's name.
ExitStatus run_command_line(const Program& program, const std::vector<std::string>& words,
                            const Console& console);

}  // namespace nearfs::tools
