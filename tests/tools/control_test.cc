#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <nlohmann/json.hpp>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <semaphore>

#include "tests/support/files.h"
#include "tools/control/client.h"
#include "tools/control/server.h"

namespace nearfs::tools {
namespace {

using testing::HasSubstr;

constexpr std::chrono::seconds kLongEnough{20};

// A client that can send any bytes.
struct RawClient {
  explicit RawClient(const std::filesystem::path& path) {
    sockaddr_un address{.sun_family = AF_UNIX};
    path.native().copy(address.sun_path, sizeof address.sun_path - 1);
    EXPECT_EQ(::connect(fd, reinterpret_cast<const sockaddr*>(&address), sizeof address), 0);
  }

  void write(std::string_view bytes) const {
    ASSERT_EQ(::send(fd, bytes.data(), bytes.size(), MSG_NOSIGNAL), std::ssize(bytes));
  }
  std::string reply() { return channel.receive(kLongEnough).value_or("none").dump(); }

  int fd = ::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
  Channel channel{cache::Descriptor(fd)};
};

class ControlTest : public testing::Test {
 protected:
  ControlTest() {
    options_.handlers["echo"] = [](RequestContext& context) -> cache::UserResult<Json> {
      return context.request().at("value");
    };
    options_.handlers["endless"] = [this](RequestContext& context) -> cache::UserResult<Json> {
      context.report_progress(1);
      while (!context.cancelled()) std::this_thread::sleep_for(std::chrono::milliseconds(1));
      cancelled_.release();
      return cache::refuse("cancelled");
    };
  }

  void start() { server_ = ControlServer::start(options_).value(); }
  ControlClient client() const { return ControlClient::connect(socket_, ::geteuid()).value(); }

  RawClient start_endless_request() const {
    RawClient raw(socket_);
    raw.write("{\"command\":\"endless\"}\n");
    EXPECT_EQ(raw.reply(), R"({"progress":1})");
    return raw;
  }

  static std::string error_of(ControlClient client, const Json& request) {
    const auto outcome = client.call(request, kLongEnough);
    return outcome ? "succeeded" : outcome.error().message;
  }

  const test::TempDir temp_;
  const std::filesystem::path socket_ = temp_.path() / "s";
  std::counting_semaphore<> cancelled_{0};
  ControlServer::Options options_{.socket = socket_,
                                  .admits = [](uid_t peer) { return peer == ::geteuid(); },
                                  .max_connections = 8};
  std::unique_ptr<ControlServer> server_;
};

TEST_F(ControlTest, CarriesAnyBytesBothWays) {
  start();
  const Json value = {{"names", {"plain", "line\nbreak", "\xff\xfe", "日本"}}};
  EXPECT_TRUE(client().call({{"command", "echo"}, {"value", value}}, kLongEnough).value() == value);
  EXPECT_EQ(client().daemon_pid(), ::getpid());
}

TEST_F(ControlTest, StreamsProgressBeforeTheResult) {
  options_.handlers["count"] = [](RequestContext& context) -> cache::UserResult<Json> {
    for (int step = 0; step < 3; ++step) context.report_progress(step);
    return Json("done");
  };
  start();
  std::vector<int> steps;
  const auto note = [&](const Json& step) { steps.push_back(step.get<int>()); };
  EXPECT_EQ(client().call({{"command", "count"}}, kLongEnough, note).value().dump(), "\"done\"");
  EXPECT_THAT(steps, testing::ElementsAre(0, 1, 2));
}

TEST_F(ControlTest, EachBadMessageGetsOneErrorAndTheConnectionLives) {
  start();
  RawClient raw(socket_);
  const std::string deep = std::string(100'000, '[') + std::string(100'000, ']');
  for (const std::string& bad : std::vector<std::string>{
           "", "nonsense", "\xff", "[]", "{}", R"({"command":7})", R"({"command":"echo"})",
           R"({"command":"nope"})", R"({"command":"echo","value":{"$bytes":[256]}})",
           R"({"command":"echo","value":)" + deep + "}", std::string(3 * kMaxMessageBytes, 'x')}) {
    raw.write(bad + "\n{\"command\":\"ping\"}\n");
    EXPECT_THAT(raw.reply(), HasSubstr("\"error\"")) << bad.substr(0, 50);
    EXPECT_EQ(raw.reply(), R"({"result":{"is_mounted":true}})") << bad.substr(0, 50);
  }
}

TEST_F(ControlTest, OversizedAnswerBecomesAnError) {
  options_.handlers["big"] = [](RequestContext&) -> cache::UserResult<Json> {
    return Json(std::string(kMaxMessageBytes, 'x'));
  };
  start();
  EXPECT_THAT(error_of(client(), {{"command", "big"}}), HasSubstr("too long"));
}

TEST_F(ControlTest, SlowAndSilentClientsHoldUpNobody) {
  start();
  RawClient slow = start_endless_request();
  std::vector<RawClient> silent;
  while (silent.size() < 3 * options_.max_connections) silent.emplace_back(socket_);
  silent.back().write("{\"comm");
  EXPECT_TRUE(client().ping(kLongEnough));
  EXPECT_FALSE(cancelled_.try_acquire());
}

TEST_F(ControlTest, BoundsTheRunningRequests) {
  options_.max_connections = 1;
  start();
  const RawClient running = start_endless_request();
  EXPECT_THAT(error_of(client(), {{"command", "ping"}}), HasSubstr("too many"));
}

TEST_F(ControlTest, DisconnectCancelsButAHalfCloseDoesNot) {
  start();
  {
    const RawClient raw = start_endless_request();
    ::shutdown(raw.fd, SHUT_WR);
    EXPECT_FALSE(cancelled_.try_acquire_for(std::chrono::milliseconds(50)));
  }
  EXPECT_TRUE(cancelled_.try_acquire_for(kLongEnough));
}

TEST_F(ControlTest, DrainCancelsAndRefusesButKeepsConnections) {
  start();
  RawClient raw = start_endless_request();
  server_->drain();
  EXPECT_TRUE(cancelled_.try_acquire());
  EXPECT_THAT(raw.reply(), HasSubstr("cancelled"));
  EXPECT_THAT(error_of(client(), {{"command", "ping"}}), HasSubstr("stopping"));
  EXPECT_FALSE(raw.channel.peer_gone());

  server_.reset();
  EXPECT_TRUE(raw.channel.peer_gone());
  EXPECT_FALSE(std::filesystem::exists(socket_));
}

TEST_F(ControlTest, AClientThatDoesNotReadIsWaitedForUntilADrain) {
  options_.handlers["flood"] = [](RequestContext& context) -> cache::UserResult<Json> {
    while (!context.cancelled()) context.report_progress(std::string(500'000, 'x'));
    return Json::object();
  };
  start();
  RawClient raw(socket_);
  raw.write("{\"command\":\"flood\"}\n");
  EXPECT_THAT(raw.reply(), HasSubstr("progress"));
  std::this_thread::sleep_for(std::chrono::milliseconds(300));
  EXPECT_THAT(raw.reply(), HasSubstr("progress"));
  server_->drain();
}

TEST_F(ControlTest, BothEndsCheckTheirPeer) {
  options_.admits = [](uid_t peer) { return peer != ::geteuid(); };
  start();
  EXPECT_THAT(error_of(client(), {{"command", "ping"}}), HasSubstr("another user"));
  EXPECT_FALSE(ControlClient::connect(socket_, ::geteuid() + 1));
}

TEST_F(ControlTest, ClientGivesUpOnADaemonThatDoesNotAnswer) {
  const SocketFile unattended = SocketFile::create(socket_).value();
  const auto outcome = client().ping(std::chrono::milliseconds(10));
  ASSERT_FALSE(outcome);
  EXPECT_THAT(outcome.error().message, HasSubstr("does not answer"));
}

TEST_F(ControlTest, ClosingDaemonSparesItsSuccessorsSocket) {
  start();
  const auto successor = ControlServer::start(options_).value();
  server_.reset();
  EXPECT_TRUE(client().ping(kLongEnough));
}

}  // namespace
}  // namespace nearfs::tools
