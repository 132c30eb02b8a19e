#include "fault_fixture.h"

#include <sstream>

namespace nearfs::test {

bool FaultTest::goes_offline() {
  return eventually([&] {
    error_from([&] { status_of(view("unknown-" + std::to_string(++names_tried_))); });
    return !online();
  });
}

testing::AssertionResult FaultTest::serves(const fs::path& name, std::string_view expected) {
  try {
    const OpenFile file(view(name), O_RDONLY);
    drop_pages(file);
    return same_bytes(file.read_all(), expected) << " in " << name;
  } catch (const std::system_error& error) {
    return testing::AssertionFailure() << name << ": " << error.what();
  }
}

int FaultTest::error_of_reading(const fs::path& name) {
  return error_from([&] { read_file(view(name)); });
}

std::uint64_t FaultTest::fetched_for(const fs::path& folder) {
  const std::uint64_t before = reported("origin_read_bytes");
  for (const auto& entry : fs::recursive_directory_iterator(real(folder))) {
    if (!entry.is_regular_file()) continue;
    EXPECT_TRUE(serves(entry.path().lexically_relative(real()), read_file(entry)));
  }
  return reported("origin_read_bytes") - before;
}

bool FaultTest::caching_resumes(const fs::path& folder) {
  return eventually([&] {
    fetched_for(folder);
    // After a flush, nothing is served from the staging memory.
    return run_nearfs({"flush", nearfs().path()}).status == 0 && fetched_for(folder) == 0;
  });
}

std::vector<std::string> FaultTest::complaints() {
  std::vector<std::string> lines;
  std::istringstream log(nearfs().log());
  for (std::string line; std::getline(log, line);) {
    if (line.contains(" warning: ") || line.contains(" error: ")) lines.push_back(line);
  }
  return lines;
}

Status FaultTest::report_of(const std::string& command, const fs::path& name) {
  return Status(run_checked({nearfs_program(), command, "--json", view(name)}));
}

}  // namespace nearfs::test
