// A change of names that a program has asked for, with what it takes to recognise it after a crash.
// Plain values; their fields are part of the handover's format.
#pragma once

#include "cache/journal/pending_record.h"

namespace nearfs::cache {

struct NameChange {
  enum class Kind : std::uint8_t { kMake, kLink, kRemove, kRename, kExchange };

  Kind kind{};
  NameInFolder from;  // for the last three kinds
  NameInFolder to;    // for all but kRemove
  FileId subject{};   // the file that is linked, or that `from` led to before; 0 for none
  FileId replaced{};  // what `to` led to before
  std::string link_target;
  bool is_deferred = false;

  static auto fields(auto& self, auto& visit) {
    return visit(self.kind, self.from, self.to, self.subject, self.replaced, self.link_target,
                 self.is_deferred);
  }
};

enum class Progress : std::uint8_t { kNotMade, kMade, kUnknown };

}  // namespace nearfs::cache
