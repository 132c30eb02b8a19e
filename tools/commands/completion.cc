#include "tools/cli/completion.h"

#include <ostream>

#include "tools/commands/commands.h"
#include "tools/mounts/paths.h"

namespace nearfs::tools {
namespace {

cache::Setup<> run_completion(const Arguments& arguments, const Console& console) {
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
      .parameters = {{.kind = Parameter::Kind::kOperand,
                      .name = "SHELL",
                      .help = "bash or zsh",
                      .choices = {"bash", "zsh"}}},
      .run = run_completion,
  };
}

}  // namespace nearfs::tools
