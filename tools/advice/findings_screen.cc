#include <sstream>

#include "tools/advice/findings.h"

namespace nearfs::tools {
namespace {

std::string wrapped_paragraph(const std::string& text, const std::string& indent) {
  constexpr std::size_t kWidth = 80;
  std::string lines;
  std::string line;
  std::istringstream words(text);
  for (std::string word; std::getline(words, word, ' ');) {
    if (!line.empty() && indent.size() + line.size() + 1 + word.size() > kWidth) {
      lines.append(indent).append(std::exchange(line, {})).append("\n");
    }
    line.append(line.empty() ? "" : " ").append(word);
  }
  return lines + indent + line + "\n";
}

}  // namespace

std::string findings_screen(const std::vector<Finding>& findings) {
  std::string screen;
  for (const Finding& finding : findings) {
    if (!screen.empty()) screen += '\n';
    screen += wrapped_paragraph(finding.title, "") + wrapped_paragraph(finding.text, "  ");
    if (!finding.config.empty()) screen += '\n';
    std::istringstream lines(finding.config);
    for (std::string line; std::getline(lines, line);) screen += "    " + line + "\n";
  }
  return screen;
}

}  // namespace nearfs::tools
