#include "tools/cli/command_line.h"

#include <CLI/CLI.hpp>

#include <algorithm>
#include <exception>
#include <ostream>
#include <utility>

#include "cache/base/text.h"

namespace nearfs::tools {
namespace {

void declare_parameter(CLI::App& app, const Parameter& parameter) {
  const std::string names =
      parameter.alias.empty() ? parameter.name : parameter.alias + "," + parameter.name;
  if (parameter.kind == Parameter::Kind::kFlag) {
    app.add_flag(names, parameter.help)->disable_flag_override();
    return;
  }
  CLI::Option* option = app.add_option(names)->description(parameter.help);
  using enum Parameter::Kind;
  option->type_name(parameter.value);
  option->required(parameter.kind == kOperand || parameter.kind == kOperands);
  if (parameter.kind == kOption) option->take_all();
  if (parameter.kind == kOperands || parameter.kind == kOptionalOperands) {
    option->expected(1, -1)->allow_extra_args()->take_all();
  }
}

// A file may have any name, but the parser takes "[a,b]" for a list and "++" for the end of a
// command, and heeds "--" only before the first operand. Such words get this prefix, which makes
// the parser take them literally, and is removed afterwards.
constexpr char kLiteralMark = '\x01';

std::vector<std::string> mark_literal_words(const std::vector<std::string>& words) {
  std::vector<std::string> marked;
  bool only_operands = false;
  for (const std::string& word : words) {
    if (word == "--" && !std::exchange(only_operands, true)) continue;
    const bool is_literal =
        only_operands || word == "++" || word.starts_with('[') || word.starts_with(kLiteralMark);
    marked.push_back(is_literal ? kLiteralMark + word : word);
  }
  return marked;
}

std::vector<std::string> without_marks(std::vector<std::string> words) {
  for (std::string& word : words) {
    if (word.starts_with(kLiteralMark)) word.erase(0, 1);
  }
  return words;
}

void declare_program(CLI::App& app, const Program& program) {
  app.set_version_flag("--version", "nearfs " + program.version, "Print the version and exit");
  app.require_subcommand(1);
  app.get_formatter()->label("SUBCOMMAND", "COMMAND");
  for (const Command& command : program.commands) {
    CLI::App* sub = app.add_subcommand(command.name, command.summary)->group("Commands");
    sub->footer("Example:\n  " + command.example);
    for (const Parameter& parameter : command.parameters) declare_parameter(*sub, parameter);
  }
  app.footer("Example:\n  " + program.commands.front().example +
             "\n\n'nearfs COMMAND --help' describes a command.");
}

// Replaces the parser's own message, "A subcommand is required".
std::string describe_missing_command(const std::vector<std::string>& words) {
  if (words.empty()) return "no command given";
  return "'" + cache::printable(words.front()) + "' is not a command";
}

cache::UserResult<> parse_and_run(const Program& program, const std::vector<std::string>& words,
                                  const Console& console) {
  CLI::App app("Mounts a cached view of a slow directory.", "nearfs");
  declare_program(app, program);
  try {
    const std::vector<std::string> marked = mark_literal_words(words);
    app.parse(std::vector<std::string>(marked.rbegin(), marked.rend()));
  } catch (const CLI::Success& request) {  // --help and --version
    app.exit(request, console.results, console.errors);
    return {};
  } catch (const CLI::ParseError& error) {
    if (app.get_subcommands().empty()) {
      return cache::refuse_usage(describe_missing_command(words) + "; see 'nearfs --help'");
    }
    std::string cause = error.what();
    std::erase(cause, kLiteralMark);
    return cache::refuse_usage(cache::printable(cause) + "; see 'nearfs " +
                               app.get_subcommands().front()->get_name() + " --help'");
  }

  const CLI::App& chosen = *app.get_subcommands().front();
  const Command& command = *std::ranges::find(program.commands, chosen.get_name(), &Command::name);
  Arguments arguments;
  for (const Parameter& parameter : command.parameters) {
    std::vector<std::string> values = without_marks(chosen.get_option(parameter.name)->results());
    // An unset shell variable must not come to mean the working directory.
    if (std::ranges::any_of(values, &std::string::empty)) {
      return cache::refuse_usage(parameter.name + " is empty; see 'nearfs " + command.name +
                                 " --help'");
    }
    arguments.set(parameter.name, std::move(values));
  }
  return command.run(arguments, console);
}

}  // namespace

void Console::say(std::string_view message) const {
  errors << "nearfs: " + std::string(message) + "\n" << std::flush;
}

ExitStatus run_command_line(const Program& program, const std::vector<std::string>& words,
                            const Console& console) {
  return conclude([&] { return parse_and_run(program, words, console); }, console);
}

ExitStatus conclude(const std::function<cache::UserResult<>()>& run, const Console& console) {
  cache::UserResult<> outcome;
  try {
    outcome = run();
  } catch (const std::exception& error) {
    outcome = cache::refuse(cache::printable(error.what()));
  }
  if (outcome && !console.results.flush()) {
    outcome = cache::refuse("cannot write the result; check where standard output leads");
  }
  if (outcome) return ExitStatus::kDone;
  if (!outcome.error().message.empty()) console.say(outcome.error().message);
  return outcome.error().is_usage ? ExitStatus::kUsage : ExitStatus::kFailed;
}

}  // namespace nearfs::tools
