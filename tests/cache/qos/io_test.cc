// Whose turn it is at the origin and at the cache disk.
#include <list>
#include <semaphore>
#include <thread>

#include "tenant_fixture.h"

namespace nearfs::cache {
namespace {

// Takes all the turns that a gate gives at once. Its clock stands still, so no wait runs out.
class Jam {
 public:
  Jam(IoGate& gate, Tenant& tenant, TestClock& clock) {
    clock.advance(std::chrono::hours(1));
    clock.hold();
    for (std::size_t turn = 0; turn < policy::DestageWindow().size(); ++turn) {
      turns_.emplace_back(gate, tenant, turn % 2 == 0 ? Level::kFile : Level::kBlock, kPage);
    }
  }
  void clear() { turns_.clear(); }

 private:
  std::list<IoGate::Turn> turns_;
};

class Gate : public testing::Test {
 protected:
  // The part of the first half of the turns that goes to `first`, when both have 24 waiting.
  double early_part(policy::Lane first, policy::Lane second) {
    constexpr std::size_t kEach = 24;
    const auto waiting = [&] { return gate_.waiting(first) + gate_.waiting(second); };
    std::counting_semaphore<> may_finish(0);
    std::atomic<std::size_t> finished = 0;
    std::vector<std::jthread> transfers;
    transfers.reserve(2 * kEach);
    Jam jam(gate_, tenants_.of({}), clock_);
    for (std::size_t count = 0; count < 2 * kEach; ++count) {
      transfers.emplace_back([&, lane = count % 2 == 0 ? first : second] {
        {
          const IoGate::Turn turn(gate_, tenants_.at(lane.tenant), lane.level, kPage);
          may_finish.acquire();
        }
        ++finished;
        finished.notify_one();
      });
    }
    EXPECT_TRUE(test::eventually([&] { return waiting() == 2 * kEach; }));
    jam.clear();
    for (std::size_t done = 0; waiting() > kEach; ++done) {
      may_finish.release();
      finished.wait(done);
    }
    const double part = static_cast<double>(kEach - gate_.waiting(first)) /
                        static_cast<double>((2 * kEach) - waiting());
    may_finish.release(2 * kEach);
    return part;
  }

  TenantTable tenants_{32 * kMiB};
  Tenant& one_ = tenants_.of(config::tenant_key("one"));
  Tenant& two_ = tenants_.of(config::tenant_key("two"));
  TestClock clock_;
  IoGate gate_{tenants_, clock_};
};

TEST_F(Gate, ServesTenantsByTheirShares) {
  one_.shares = 5 * two_.shares;
  EXPECT_NEAR(early_part({one_.id}, {two_.id}), 5.0 / 6, 0.05);
}

TEST_F(Gate, ServesLevelsByTheirShares) {
  tenants_.set_level_shares({.file = 1, .block = 3});
  EXPECT_NEAR(early_part({one_.id, Level::kFile}, {one_.id, Level::kBlock}), 0.25, 0.05);
}

TEST_F(Gate, NeverHoldsUpOneThatIsAlone) {
  clock_.hold();
  std::atomic<bool> has_all = false;
  const std::jthread thread([&] {
    std::list<IoGate::Turn> turns;
    for (int count = 0; count < 100; ++count) turns.emplace_back(gate_, one_, Level::kBlock, kPage);
    has_all = true;
  });
  EXPECT_TRUE(test::eventually([&] { return has_all.load(); }));
  clock_.release();
}

class Transfer : public EachLevelTest {
 protected:
  void SetUp() override { seed("a/file", kFileBytes); }
  Qos& qos() { return parts().data.qos; }
  IoGate& origin_gate() { return qos().origin_gate(find("a/file")->id); }
  Level level() const { return level_ == config::CacheMode::kFile ? Level::kFile : Level::kBlock; }

  bool waits_at(IoGate& gate, Level lane, const std::function<void()>& transfer) {
    const TenantId tenant = qos().tenants.of(config::tenant_key("a")).id;
    Jam jam(gate, qos().tenants.of({}), clock_);
    const std::jthread thread(transfer);
    const bool has_waited = test::eventually([&] { return gate.waiting({tenant, lane}) > 0; });
    jam.clear();
    clock_.release();
    return has_waited;
  }
};
NEARFS_AT_BOTH_LEVELS(Transfer);

TEST_P(Transfer, OfAMissWaitsAtTheOriginAndOfAHitAtTheCacheDisk) {
  add_tenant({.name = "a"});
  EXPECT_TRUE(waits_at(origin_gate(), level(), [&] { read("a/file"); }));
  must(cache().flush());
  EXPECT_TRUE(waits_at(qos().disk_gate, level(), [&] { read("a/file"); }));
}

TEST_P(Transfer, ThatIsNotAdmittedWaitsAtTheOrigin) {
  add_tenant({.name = "a"}).options.max_request = config::ByteSize{kKiB};
  EXPECT_TRUE(waits_at(origin_gate(), level(), [&] { read("a/file"); }));
}

TEST_P(Transfer, OfAWriteOrADestageWaitsAtTheOrigin) {
  add_tenant({.name = "a"}).options.write =
      level() == Level::kFile ? config::WriteMode::kThrough : config::WriteMode::kBack;
  EXPECT_TRUE(waits_at(origin_gate(), Level::kFile, [&] {
    must(open("a/file", O_WRONLY)->write(seeded_bytes(kPage, 1), 0, false));
    must(cache().destage());
  }));
}

}  // namespace
}  // namespace nearfs::cache
