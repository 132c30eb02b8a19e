#include "tools/doctor/checks.h"

namespace nearfs::tools {
namespace {

std::pair<std::string, std::string> split_off_remedy(const std::string& message) {
  const std::size_t end = message.rfind("; ");
  return {message.substr(0, end),
          end == std::string::npos ? "mend that, and try again" : message.substr(end + 2)};
}

}  // namespace

void Diagnoses::ok(std::string check, std::string finding) {
  all_.push_back({std::move(check), Diagnosis::Grade::kOk, std::move(finding)});
}

void Diagnoses::warn(std::string check, std::string finding, std::string advice) {
  all_.push_back(
      {std::move(check), Diagnosis::Grade::kWarning, std::move(finding), std::move(advice)});
}

void Diagnoses::fault(std::string check, std::string finding, std::string advice) {
  all_.push_back(
      {std::move(check), Diagnosis::Grade::kProblem, std::move(finding), std::move(advice)});
}

void Diagnoses::warn(std::string check, const std::string& message) {
  auto [finding, advice] = split_off_remedy(message);
  warn(std::move(check), std::move(finding), std::move(advice));
}

void Diagnoses::fault(std::string check, const cache::Refusal& refusal) {
  auto [finding, advice] = split_off_remedy(refusal.message);
  fault(std::move(check), std::move(finding), std::move(advice));
}

}  // namespace nearfs::tools
