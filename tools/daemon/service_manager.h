// What a daemon tells systemd, and learns from it. Without systemd these do nothing. Thread-safe.
#pragma once

namespace nearfs::tools {

void notify_ready();
void notify_stopping();

// Whether what is written there goes to the journal.
bool is_journal_stream(int descriptor);

}  // namespace nearfs::tools
