// Outside programs run through seeded kills and restarts, in each write mode.
//
// $NEARFS_INTERRUPTIONS is how many there are, 6 by default, and $NEARFS_SEED chooses them. fsx is
// run too if $NEARFS_FSX is its path.

#include <csignal>
#include <iostream>
#include <random>

#include "restart_fixture.h"

namespace nearfs::test {
namespace {

unsigned number_from(const char* variable, unsigned otherwise) {
  const char* const value = ::secure_getenv(variable);
  return value != nullptr ? static_cast<unsigned>(std::stoul(value)) : otherwise;
}

// Each runs in a folder of its own until the file $0 appears, and fails at the first wrong byte or
// failed call.
const std::map<std::string, std::string> kJobs{
    {"sqlite", R"sh(
        sqlite3 db 'create table t (writer, n, body)'
        write() {
          n=0
          until [ -e "$0" ]; do
            sqlite3 -cmd '.timeout 600000' db "insert into t values ($1, $n, hex(randomblob(3000)))"
            n=$((n + 1))
          done
          echo $n >count$1
        }
        write 1 & other=$!
        write 2; wait $other
        for writer in 1 2; do
          [ "$(sqlite3 db "select count(*), count(distinct n) from t where writer = $writer")" = \
            "$(cat count$writer)|$(cat count$writer)" ]
        done
        [ "$(sqlite3 db 'pragma integrity_check')" = ok ])sh"},
    {"build", R"sh(
        echo 'int part(void); int main(void) { return part(); }' >main.c
        printf 'program: main.o libpart.a\n\tcc -o $@ $^\nlibpart.a: part.o\n\tar rcs $@ $^\n' >Makefile
        n=0
        until [ -e "$0" ]; do
          n=$((n % 100 + 1))
          echo "int part(void) { return $n; }" >new.c; mv new.c part.c; rm -f part.o program libpart.a
          make -s; status=0; ./program || status=$?; [ $status = $n ]
        done)sh"},
    {"log", R"sh(
        n=0
        until [ -e "$0" ]; do n=$((n + 1)); echo $n >&3; [ $((n % 20)) != 0 ] || sleep 0.02; done 3>>log
        seq $n | cmp - log)sh"},
    {"fsx", R"sh(
        seed=0
        until [ -e "$0" ]; do seed=$((seed + 1)); "$NEARFS_FSX" -q -N 2000 -S $seed -P "${0%/*}" file; done)sh"},
};

class UnderLoad : public RestartTest, public testing::WithParamInterface<std::string> {};
INSTANTIATE_TEST_SUITE_P(, UnderLoad,
                         testing::Values("through", "around", "back", "deferred", "local"),
                         [](const auto& test) { return test.param; });

TEST_P(UnderLoad, NoCallFailsAndNoByteIsWrong) {
  for (const char* program : {"sqlite3", "make", "cc"}) NEARFS_REQUIRE_PROGRAM(program);
  mount_supervised({.revalidate = "1s", .config = "destage_delay: 300ms\nwrite: " + GetParam()});
  const TempDir signals;
  std::map<std::string, Process> jobs;
  for (const auto& [name, script] : kJobs) {
    if (name == "fsx" && ::secure_getenv("NEARFS_FSX") == nullptr) continue;
    fs::create_directory(view(name));
    jobs.try_emplace(
        name, Command{"sh", "-ec", "cd \"$1\"" + script, signals.path() / "stop", view(name)});
  }

  std::mt19937 random(number_from("NEARFS_SEED", 1));
  const unsigned interruptions = number_from("NEARFS_INTERRUPTIONS", 6);
  for (unsigned done = 0; done < interruptions && !HasFailure(); ++done) {
    std::this_thread::sleep_for(std::chrono::milliseconds(100 + (random() % 300)));
    random() % 3 != 0 && kernel_resends() ? kill_daemon() : restart();
    for (auto& [name, job] : jobs)
      ASSERT_TRUE(job.running()) << name << " after " << done << ": " << job.wait();
    report_progress();
  }
  write_file(signals.path() / "stop", "");
  for (auto& [name, job] : jobs) {
    const Outcome outcome = job.wait(5min);
    EXPECT_EQ(outcome.status, 0) << name << ": " << outcome;
  }
  nearfs().flush();
  EXPECT_EQ(reported("conflict_count"), 0);
  if (GetParam() == "local") return;
  const Outcome compared = run({"diff", "-r", view(), real()});
  EXPECT_EQ(compared.status, 0) << compared;
}

}  // namespace
}  // namespace nearfs::test
