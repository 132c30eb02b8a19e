#include "fixture.h"

namespace nearfs::test {
namespace {

using testing::AllOf;
using testing::Not;

// A shell in a tmux server of its own.
class Tmux {
 public:
  Tmux() {
    EXPECT_TRUE(eventually([&] { return fs::exists(socket_); }));
    tell({"new-session", "-d", "-x", "120", "-y", "30", "sh", "-i"});
  }

  std::string tell(Command words) const {
    words.insert(words.begin(), {"tmux", "-S", socket_});
    return run_checked(words);
  }
  void type(const std::string& line) const { tell({"send-keys", line, "Enter"}); }
  bool comes_to_show(const testing::Matcher<std::string>& screen) const {
    return eventually([&] { return screen.Matches(tell({"capture-pane", "-p"})); });
  }
  // The modes of its terminal, and whether the alternate screen and the cursor are on.
  std::string state() const {
    std::string device = tell({"display", "-p", "#{pane_tty}"});
    device.pop_back();
    return run_checked({"stty", "-g", "-F", device}) +
           tell({"display", "-p", "#{alternate_on} #{cursor_flag} #{wrap_flag}"});
  }

 private:
  TempDir temp_;
  std::string socket_ = temp_.path() / "socket";
  Process server_{{"tmux", "-S", socket_, "-f", "/dev/null", "-D"}};
};

class TopTest : public MountTest {
 protected:
  void mount_and_read() {
    seed("hot\x1b[2J", kMiB);
    mount({.config = "rules: [{tenant: lab}]"});
    run_checked({"cat", view("hot\x1b[2J")});
    nearfs().flush();
  }
};

TEST_F(TopTest, PrintsJsonWhenNotOnATerminal) {
  mount_and_read();
  const Status snapshot(run_checked({nearfs_program(), "top", view()}));
  EXPECT_EQ(snapshot.text("tenants.1.name"), "lab");
  EXPECT_GT(snapshot.number("tenants.1.total.miss_bytes"), 0U);
  EXPECT_EQ(snapshot.text("apps.0.name"), "cat");
  EXPECT_EQ(snapshot.text("files.0.path"), "hot\x1b[2J");
  EXPECT_GE(reported("tenants.lab.used_bytes"), kMiB);
}

TEST_F(TopTest, OncePrintsAFrameAsPlainText) {
  mount_and_read();
  EXPECT_THAT(run_nearfs({"top", view(), "--once", "--interval", "0.1"}).out,
              AllOf(HasSubstr("\nlab "), HasSubstr("\ncat "), HasSubstr(R"(hot\x1b[2J)"),
                    Not(HasSubstr("\x1b"))));
  EXPECT_EQ(run_nearfs({"top", view(), "--interval", "0"}).status, 2);
}

TEST_F(TopTest, ShowsTheMostTenantsThatThereCanBe) {
  std::string config = "monitoring: {epoch: 100ms}\ntenants:\n";
  for (int i = 1; i < 256; ++i) config += "  " + std::string(60, 't') + std::to_string(i) + ":\n";
  mount({.config = config});
  const Status snapshot(run_checked({nearfs_program(), "top", view(), "--json"}));
  EXPECT_THAT(snapshot.text("tenants.255.name"), testing::EndsWith("t255"));
  EXPECT_THAT(run_checked({nearfs_program(), "metrics", view()}), HasSubstr("t255\""));
}

TEST_F(TopTest, FollowsAResizeAndGivesTheTerminalBack) {
  NEARFS_REQUIRE_PROGRAM("tmux");
  mount_and_read();
  const Tmux tmux;
  const std::string before = tmux.state();
  const std::string top = nearfs_program() + " top --interval 1h " + view().string();
  const auto leave_with = [&](const char* key) {
    ASSERT_TRUE(tmux.comes_to_show(HasSubstr("APPLICATION"))) << key;
    EXPECT_NE(tmux.state(), before);
    tmux.tell({"send-keys", key});
    EXPECT_TRUE(eventually([&] { return tmux.state() == before; })) << key;
  };

  tmux.type(top);
  ASSERT_TRUE(tmux.comes_to_show(HasSubstr("ENTITLED")));
  tmux.tell({"resize-window", "-x", "56", "-y", "20"});
  EXPECT_TRUE(tmux.comes_to_show(AllOf(HasSubstr("TARGET"), Not(HasSubstr("ENTITLED")))));
  leave_with("C-z");
  ASSERT_TRUE(tmux.comes_to_show(HasSubstr("Stopped")));
  tmux.type("fg");
  leave_with("q");
  tmux.type("echo ended with $?");
  EXPECT_TRUE(tmux.comes_to_show(HasSubstr("ended with 0")));
  tmux.type(top);
  leave_with("C-c");
}

}  // namespace
}  // namespace nearfs::test
