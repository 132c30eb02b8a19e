#include <map>

#include "tools/commands/commands.h"
#include "tools/control/requests.h"
#include "tools/mounts/mount_table.h"
#include "tools/reports/file_list.h"

namespace nearfs::tools {
namespace {

// An entry's path as it is reached from the operand, which lies at `start` in the mount.
std::string path_from_operand(const std::string& operand, const std::string& start,
                              const std::string& path) {
  if (path.size() <= start.size()) return operand;
  std::string below = path.substr(start.empty() ? 0 : start.size() + 1);
  if (operand == ".") return below;
  return operand + (operand.ends_with('/') ? "" : "/") + below;
}

class OperandLister {
 public:
  OperandLister(const MountTable& table, FileList& list) : table_(table), list_(list) {}

  cache::UserResult<> list(const std::string& operand, bool recursive) {
    const Location location = NEARFS_TRY(locate(table_, operand));
    auto daemon = daemons_.find(location.mount->device);
    if (daemon == daemons_.end()) {
      daemon =
          daemons_.emplace(location.mount->device, ControlClient::reach(*location.mount)).first;
    }
    if (!daemon->second) return std::unexpected(daemon->second.error());
    const auto show = [&](FileEntries entries) {
      for (FileEntry& entry : entries)
        entry.path = path_from_operand(operand, location.path, entry.path);
      list_.add(std::move(entries));
    };
    show(NEARFS_TRY(daemon->second->ask(kListRequest, {location.path, recursive}, show)));
    return {};
  }

 private:
  const MountTable& table_;
  FileList& list_;
  std::map<std::string, cache::UserResult<ControlClient>> daemons_;  // by device
};

cache::UserResult<> run_ls(const Arguments& arguments, const Console& console) {
  const MountTable table = NEARFS_TRY(MountTable::read());
  FileList list(console.results,
                arguments.has("--json") ? FileList::Format::kJson : FileList::Format::kTable);
  OperandLister lister(table, list);
  std::vector<std::string> operands = arguments.all("PATH");
  if (operands.empty()) operands.emplace_back(".");
  // An operand that fails is reported, and the others are still listed.
  cache::UserResult<> outcome;
  for (const std::string& operand : operands) {
    if (const auto listed = lister.list(operand, arguments.has("--recursive")); !listed) {
      console.say(listed.error().message);
      outcome = cache::refuse("");
    }
  }
  list.finish();
  return outcome;
}

}  // namespace

Command ls_command() {
  return {
      .name = "ls",
      .summary = "Show how much of each file is cached, where, and under which rule",
      .example = "nearfs ls -R /data/models",
      .parameters = {optional_operands("PATH",
                                       "Files, or folders whose entries to show (default: .)"),
                     flag("--recursive", "Show all that is below a folder", "-R"), json_flag()},
      .run = run_ls,
  };
}

}  // namespace nearfs::tools
