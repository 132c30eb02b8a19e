#include "cache/base/handover.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <thread>

namespace nearfs::cache {
namespace {

using testing::ElementsAre;

constexpr Handover::Topic kTopic{.kind = NoteKind::kNode};

class HandoverTest : public testing::Test {
 protected:
  std::shared_ptr<Handover> next_daemon() const { return Handover::open(file_).value(); }
  const SharedFile& file() const { return file_; }

 private:
  SharedFile file_ = Handover::create_file().value();
};

TEST_F(HandoverTest, ASuccessorFindsTheLatestOfEachNoteThatWasLeftInTheirFirstOrder) {
  {
    const std::shared_ptr<Handover> first = next_daemon();
    Note replaced;
    Note erased;
    Note later;
    first->put(replaced, kTopic, "old", -1);
    first->put(erased, kTopic, "erased", -1);
    first->put(later, kTopic, "later", -1);
    first->put(replaced, kTopic, "new", -1);
    replaced.leave();
    later.leave();
  }
  const std::shared_ptr<Handover> second = next_daemon();
  EXPECT_THAT(second->peek(kTopic), ElementsAre("new", "later"));
  second->drop_untaken();
  EXPECT_THAT(next_daemon()->peek(kTopic), ElementsAre());
}

// Each version of the note has a letter, and a length that goes with it.
std::string version(char letter) {
  std::string text;
  text.append(static_cast<std::size_t>(letter - 'a' + 1) * 40, letter);
  return text;
}

TEST_F(HandoverTest, AKillAtAnyMomentLeavesOneWholeNote) {
  {
    const std::shared_ptr<Handover> first = next_daemon();
    Note note;
    first->put(note, kTopic, version('a'), -1);
    note.leave();
  }
  for (int round = 0; round < 200; ++round) {
    const pid_t child = ::fork();
    if (child == 0) {
      const std::shared_ptr<Handover> handover = next_daemon();
      Note note = std::move(handover->take(kTopic).front().note);
      for (int count = 0;; count = (count + 1) % 26)
        handover->put(note, kTopic, version(static_cast<char>('a' + count)), -1);
    }
    std::this_thread::sleep_for(std::chrono::microseconds(10 * round));
    ::kill(child, SIGKILL);
    ::waitpid(child, nullptr, 0);

    const std::shared_ptr<Handover> successor = next_daemon();
    const std::vector<std::string_view> found = successor->peek(kTopic);
    ASSERT_EQ(found.size(), 1);
    ASSERT_EQ(found.front(), version(found.front().front()));
  }
}

TEST_F(HandoverTest, AFormatThatItDoesNotKnowIsRefused) {
  constexpr std::uint32_t kLater = kHandoverFormat + 1;
  ASSERT_TRUE(file()->write_at({reinterpret_cast<const char*>(&kLater), sizeof(kLater)},
                               sizeof("nearfs-handover")));
  const UserResult<std::shared_ptr<Handover>> opened = Handover::open(file());
  ASSERT_FALSE(opened);
  EXPECT_THAT(opened.error().message, testing::HasSubstr("format " + std::to_string(kLater)));
}

}  // namespace
}  // namespace nearfs::cache
