// Makes the completion scripts for bash and zsh from the commands' own descriptions.

#include <fmt/format.h>

#include <ostream>
#include <span>

#include "tools/commands/commands.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

bool is_operand(const Parameter& parameter) { return !parameter.name.starts_with('-'); }

bool takes_path(const Parameter& parameter) {
  return parameter.choices.empty() &&
         (is_operand(parameter) || parameter.value == "FILE" || parameter.value == "DIR");
}

std::string bash_offer(const Parameter& parameter) {
  if (takes_path(parameter)) return parameter.value == "DIR" ? "paths=-d" : "paths=-f";
  return fmt::format("words='{}'", fmt::join(parameter.choices, " "));
}

std::string bash_case(const Command& command) {
  std::string options = "--help";
  std::string after_options;
  std::string operand = ":";
  for (const Parameter& parameter : command.parameters) {
    if (is_operand(parameter)) {
      operand = bash_offer(parameter);
      continue;
    }
    options += " " + parameter.name;
    if (parameter.kind == Parameter::Kind::kOption)
      after_options += fmt::format("        {},*) {} ;;\n", parameter.name, bash_offer(parameter));
  }
  return fmt::format(
      "    {})\n      case $previous,$current in\n{}        *,-*) words='{}' ;;\n"
      "        *) {} ;;\n      esac ;;\n",
      command.name, after_options, options, operand);
}

// For a description inside single quotes.
std::string zsh_escaped(std::string_view text) {
  std::string escaped;
  for (const char letter : text) {
    if (letter == '\'') {
      escaped += R"('\'')";
      continue;
    }
    if (std::string_view("[]:\\").contains(letter)) escaped += '\\';
    escaped += letter == '\n' ? ' ' : letter;
  }
  return escaped;
}

std::string zsh_offer(const Parameter& parameter) {
  if (takes_path(parameter)) return parameter.value == "DIR" ? "_files -/" : "_files";
  return parameter.choices.empty() ? " " : fmt::format("({})", fmt::join(parameter.choices, " "));
}

std::string zsh_specification(const Parameter& parameter) {
  using enum Parameter::Kind;
  const std::string help = zsh_escaped(parameter.help);
  if (parameter.kind == kFlag) return fmt::format("'{}[{}]'", parameter.name, help);
  if (parameter.kind == kOption) {
    return fmt::format("'*{}[{}]:{}:{}'", parameter.name, help, zsh_escaped(parameter.value),
                       zsh_offer(parameter));
  }
  const bool repeats = parameter.kind == kOperands || parameter.kind == kOptionalOperands;
  return fmt::format("'{}:{}:{}'", repeats ? "*" : "", parameter.name, zsh_offer(parameter));
}

std::string bash_completion(std::span<const Command> commands) {
  std::string names;
  std::string cases;
  for (const Command& command : commands) {
    names += command.name + " ";
    cases += bash_case(command);
  }
  return fmt::format(R"script(# bash completion for nearfs
_nearfs() {{
  local current=${{COMP_WORDS[COMP_CWORD]}} previous=${{COMP_WORDS[COMP_CWORD - 1]}}
  local command=${{COMP_WORDS[1]}} words='' paths=''
  ((COMP_CWORD > 1)) || command=''
  case $command in
    '') words='{}--help --version' ;;
{}  esac
  if [[ -n $paths ]]; then
    compopt -o filenames 2>/dev/null
    mapfile -t COMPREPLY < <(compgen "$paths" -- "$current")
  else
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
  fi
}}
complete -F _nearfs nearfs
)script",
                     names, cases);
}

std::string zsh_completion(std::span<const Command> commands) {
  std::string names;
  std::string cases;
  for (const Command& command : commands) {
    names += fmt::format("    '{}:{}'\n", command.name, zsh_escaped(command.summary));
    cases += fmt::format("  {}) _arguments -S '--help[Describe this command]'", command.name);
    for (const Parameter& parameter : command.parameters)
      cases += " \\\n    " + zsh_specification(parameter);
    cases += " ;;\n";
  }
  return fmt::format(R"script(#compdef nearfs
if ((CURRENT == 2)); then
  local -a subcommands=(
{}  )
  _describe command subcommands
  return
fi
shift words
((CURRENT--))
case $words[1] in
{}esac
)script",
                     names, cases);
}

cache::UserResult<> run_completion(const Arguments& arguments, const Console& console) {
  const std::string& shell = arguments.get("SHELL");
  if (shell != "bash" && shell != "zsh")
    return cache::refuse_usage("there is no completion for " + quote(shell) + "; name bash or zsh");
  console.results << (shell == "bash" ? bash_completion : zsh_completion)(all_commands());
  return {};
}

}  // namespace

Command completion_command() {
  return {
      .name = "completion",
      .summary = "Print the completion script for a shell",
      .example = "source <(nearfs completion bash)",
      .parameters = {operand("SHELL", "bash or zsh", {"bash", "zsh"})},
      .run = run_completion,
  };
}

}  // namespace nearfs::tools
