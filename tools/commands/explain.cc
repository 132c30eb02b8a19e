#include <grp.h>
#include <pwd.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <climits>
#include <cstdlib>
#include <ostream>
#include <ranges>

#include "config/reading/host_names.h"
#include "tools/commands/commands.h"
#include "tools/control/requests.h"
#include "tools/mounts/mount_table.h"
#include "tools/mounts/paths.h"
#include "tools/reports/explain_report.h"
#include "tools/reports/wording.h"

namespace nearfs::tools {
namespace {

std::vector<gid_t> groups_of_this_process() {
  std::vector<gid_t> groups(NGROUPS_MAX);
  groups.resize(static_cast<std::size_t>(std::max(0, ::getgroups(NGROUPS_MAX, groups.data()))));
  std::erase(groups, ::getegid());
  groups.insert(groups.begin(), ::getegid());
  return groups;
}

// The groups that the user would have after logging in. None for a user id without an account.
std::vector<gid_t> groups_of_account(uid_t user) {
  passwd entry{};
  passwd* found = nullptr;
  std::array<char, 16384> strings{};
  ::getpwuid_r(user, &entry, strings.data(), strings.size(), &found);
  if (found == nullptr) return {};
  int count = NGROUPS_MAX;
  std::vector<gid_t> groups(NGROUPS_MAX);
  ::getgrouplist(entry.pw_name, entry.pw_gid, groups.data(), &count);
  groups.resize(static_cast<std::size_t>(std::min(count, NGROUPS_MAX)));
  return groups;
}

// The executable's path as the kernel would report it, had a shell run `app`. A program that is not
// installed keeps the name that was given.
std::string executable_of(const std::string& app) {
  namespace fs = std::filesystem;
  std::error_code error;
  if (app.contains('/')) {
    const fs::path resolved = fs::weakly_canonical(fs::absolute(app, error), error);
    return error ? app : resolved.native();
  }
  const char* search = ::secure_getenv("PATH");
  for (const auto folder : std::views::split(std::string_view(search ? search : ""), ':')) {
    const fs::path file = fs::canonical(fs::path(folder.begin(), folder.end()) / app, error);
    if (!error && fs::is_regular_file(file, error) && ::access(file.c_str(), X_OK) == 0)
      return file;
  }
  return app;
}

// The process that is assumed to open the file, from --app, --user, --group and --cgroup.
cache::UserResult<OpeningProcess> opener_from(const Arguments& arguments) {
  OpeningProcess opener{.user = ::geteuid(), .cgroups = arguments.all("--cgroup")};
  if (arguments.has("--user")) {
    const auto user = config::parse_user(arguments.get("--user"));
    if (!user) return cache::refuse_usage("--user: " + printable_pattern(user.error()));
    opener.user = *user;
  }
  for (const std::string& name : arguments.all("--group")) {
    const auto group = config::parse_group(name);
    if (!group) return cache::refuse_usage("--group: " + printable_pattern(group.error()));
    opener.groups.push_back(*group);
  }
  if (opener.groups.empty()) {
    opener.groups =
        opener.user == ::geteuid() ? groups_of_this_process() : groups_of_account(opener.user);
  }
  if (arguments.has("--app")) {
    opener.executable = executable_of(arguments.get("--app"));
    opener.command = std::filesystem::path(arguments.get("--app")).filename();
  }
  return opener;
}

cache::UserResult<ExplainReport> explain_in_mount(ExplainQuery query) {
  const MountTable table = NEARFS_TRY(MountTable::read());
  cache::UserResult<Location> location = locate(table, query.path);
  if (!location) {
    return cache::refuse(location.error().message + ", and --config FILE needs no mount");
  }
  ControlClient daemon = NEARFS_TRY(ControlClient::reach(*location->mount));
  query.path = std::move(location->path);
  ExplainSteps steps;
  ExplainReport report = NEARFS_TRY(daemon.ask(kExplainRequest, {query}, [&](ExplainSteps more) {
    std::ranges::move(more, std::back_inserter(steps));
  }));
  report.steps = std::move(steps);
  return report;
}

cache::UserResult<ExplainReport> explain_with_file(ExplainQuery query, const std::string& file,
                                                   const Console& console) {
  const auto path = std::filesystem::path(query.path).relative_path().lexically_normal();
  if (!path.has_filename() || path == "." || *path.begin() == "..") {
    return cache::refuse_usage(quote(query.path) +
                               " does not name a file below the mount's root; give a path such "
                               "as 'models/a.bin'");
  }
  query.path = path;
  const Settings settings = read_settings({.file = file});
  print_findings(settings.report, console.errors);
  if (!settings.report.valid) return cache::refuse_usage("");
  const auto rules = policy::RuleSet::compile(settings.config);
  if (!rules) return cache::refuse_usage(printable_pattern(file + ": " + rules.error()));
  return explain_report(**rules, query, nullptr);
}

cache::UserResult<> run_explain(const Arguments& arguments, const Console& console) {
  ExplainQuery query{.path = arguments.get("PATH")};
  query.opener = NEARFS_TRY(opener_from(arguments));
  if (arguments.has("--size")) {
    const auto size = config::parse_size(arguments.get("--size"));
    if (!size) return cache::refuse_usage("--size: " + printable_pattern(size.error()));
    query.size_bytes = size->bytes;
  }
  const RulesFrom source = arguments.has("--config") ? RulesFrom::kFile : RulesFrom::kMount;
  const ExplainReport report = NEARFS_TRY(
      source == RulesFrom::kFile ? explain_with_file(query, arguments.get("--config"), console)
                                 : explain_in_mount(query));
  console.results << (arguments.has("--json") ? json_text(report) + "\n"
                                              : explain_screen(report, source));
  return {};
}

}  // namespace

Command explain_command() {
  return {
      .name = "explain",
      .summary = "Show which rule decides for a file, and why the earlier ones do not",
      .example = "nearfs explain /data/models/llama.gguf --app rsync",
      .parameters =
          {
              operand("PATH", "A file in a mount; it need not exist"),
              option("--app", "NAME", "The program that opens it, by name or path"),
              option("--user", "USER", "Who opens it (default: you)"),
              option("--group", "GROUP", "May be repeated (default: that user's groups)"),
              option("--cgroup", "PATH", "Such as /system.slice/backup.service"),
              option("--size", "SIZE", "Suppose this size (default: the file's, or 0)"),
              option("--config", "FILE",
                     "Use this file and no mount; PATH leads from the mount's root"),
              json_flag(),
          },
      .run = run_explain,
  };
}

}  // namespace nearfs::tools
