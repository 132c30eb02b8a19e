#include "tools/doctor/checks.h"

namespace nearfs::tools {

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

void Diagnoses::fault(std::string check, const cache::Refusal& refusal) {
  const std::size_t end = refusal.message.rfind("; ");
  fault(std::move(check), refusal.message.substr(0, end),
        end == std::string::npos ? "mend that, and try again" : refusal.message.substr(end + 2));
}

}  // namespace nearfs::tools
