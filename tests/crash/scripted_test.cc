// Short scripts, each crashed at every call of its last step and once after it. Under
// `deferred`, only the long mode takes every call.
#include <gtest/gtest.h>

#include "crash_point.h"
#include "ledger.h"

namespace nearfs::cache {
namespace {

using enum Step::Kind;

// Files named *.tmp are local, those named *.now are written through, and the rest are written as
// `mode` says.
CrashPoint scripted(const std::vector<Step>& script, config::WriteMode mode) {
  using enum config::WriteMode;
  CrashPoint point{.mode = {"scripted", {mode, kLocal, mode}, Reaches::kPerhaps},
                   .start = {{"in", std::nullopt},
                             {"in/a", some_bytes(9000, 1)},
                             {"b", some_bytes(9000, 2)},
                             {"old.tmp", some_bytes(9000, 3)}},
                   .steps = {{.kind = kStart}},
                   .fatal_step = script.size()};
  point.config.cache.size = config::kMinCacheSize;
  point.config.cache.min_free = config::ByteSize{0};
  point.config.destage_delay = std::chrono::hours(1);
  point.config.rules = {{.match = {.names = {"*.tmp"}}, .options = {.write = kLocal}},
                        {.match = {.names = {"*.now"}}, .options = {.write = kThrough}},
                        {.match = {.names = {"*"}}, .options = {.write = mode}}};
  Ledger ledger(point.start, {});
  for (Step step : script) {
    if (ledger.names().contains(step.path)) step.file = ledger.names().at(step.path).value_or(0);
    if (step.kind == kCreate) step.file = ledger.files();
    step.size = 5000;
    step.seed = point.steps.size();
    ledger.begin(point.steps.emplace_back(step));
  }
  return point;
}

void expect_recovery(const std::vector<Step>& script, Outage outage, config::WriteMode mode,
                     std::uint64_t stride) {
  CrashPoint point = scripted(script, mode);
  point.outages = {outage, Outage::kKill};
  for (bool is_past = false; !is_past; point.calls += is_long_run() ? 1 : stride) {
    point.luck = first_seed() * 1000 + point.calls;
    point.calls_in_recovery = 2 * point.calls;
    ASSERT_NO_THROW(is_past = point.run().steps_done == point.steps.size()) << point.calls;
  }
}

void expect_recovery_from_each_call(const std::vector<Step>& script, Outage outage) {
  expect_recovery(script, outage, config::WriteMode::kBack, 1);
  expect_recovery(script, outage, config::WriteMode::kDeferred, 7);
}

// After the last step. Each cut loses another part of what has not been synced.
void expect_recovery_from_power_cuts(const std::vector<Step>& script) {
  CrashPoint point = scripted(script, config::WriteMode::kDeferred);
  point.outages = {Outage::kPowerCut, Outage::kKill};
  point.calls = UINT32_MAX;
  for (point.luck = 0; point.luck < 16; ++point.luck) ASSERT_NO_THROW(point.run()) << point.luck;
}

Step on(Step::Kind kind, const char* path, const char* to = "") {
  return {.kind = kind, .path = path, .to = to};
}

TEST(Scripted, AnUnsyncedFileKeepsNoOldNameAndStrandsNothing) {
  expect_recovery_from_each_call({on(kWrite, "in/a"), on(kCreate, "", "in/c"), on(kWrite, "in/c"),
                                  on(kRenameFolder, "in", "out")},
                                 Outage::kPowerCut);
}

TEST(Scripted, AFolderWithADirtyFileLeavesNoDataUnderItsOldName) {
  expect_recovery({on(kRename, "b", "in/b"), on(kReadWhole, "in/b"), on(kWrite, "in/a"),
                   on(kCommit, ""), on(kRenameFolder, "in", "out")},
                  Outage::kKill, config::WriteMode::kBack, 1);
}

TEST(Scripted, ARenameOfOneDirtyFileOverAnotherIsAtomic) {
  expect_recovery_from_each_call({on(kWrite, "in/a"), on(kWrite, "b"), on(kRename, "in/a", "b")},
                                 Outage::kKill);
}

TEST(Scripted, ARenameOfOneLocalFileOverAnotherIsAtomic) {
  for (const Outage outage : {Outage::kKill, Outage::kPowerCut}) {
    expect_recovery_from_each_call(
        {on(kCreate, "", "x.tmp"), on(kWrite, "x.tmp"), on(kSync, "x.tmp"),
         on(kCreate, "", "y.tmp"), on(kWrite, "y.tmp"), on(kSync, "y.tmp"),
         on(kRename, "x.tmp", "y.tmp")},
        outage);
  }
}

TEST(Scripted, ALocalFileLeavesNothingOfTheFileThatItReplaces) {
  expect_recovery_from_each_call(
      {on(kCreate, "", "x.tmp"), on(kWrite, "x.tmp"), on(kRename, "x.tmp", "old.tmp")},
      Outage::kKill);
}

TEST(Scripted, ALocalFileLeavesItsRuleWithAllItsNamesOrNotAtAll) {
  expect_recovery_from_each_call({on(kCreate, "", "x.tmp"), on(kWrite, "x.tmp"),
                                  on(kLink, "x.tmp", "y.tmp"), on(kRename, "x.tmp", "c")},
                                 Outage::kKill);
}

TEST(Scripted, ALinkToADirtyFileShowsItsDirtyBytes) {
  expect_recovery_from_each_call({on(kWrite, "b"), on(kLink, "b", "in/c")}, Outage::kKill);
}

TEST(Scripted, ARoundMayEndAnywhere) {
  expect_recovery_from_each_call(
      {on(kReadWhole, "b"), on(kCommit, ""), on(kWrite, "b"), on(kSync, "b"), on(kDestage, "")},
      Outage::kPowerCutOfBoth);
}

TEST(Scripted, AReplayOfNamesMayEndAnywhere) {
  for (const Outage outage : {Outage::kKill, Outage::kPowerCut}) {
    expect_recovery({on(kCreate, "", "in/c"), on(kWrite, "in/c"), on(kLink, "in/c", "d"),
                     on(kRename, "b", "e"), on(kRename, "in/a", "b"), on(kRename, "e", "in/a"),
                     on(kRenameFolder, "in", "out"), on(kSync, "d"), on(kDestage, "")},
                    outage, config::WriteMode::kDeferred, 7);
  }
}

TEST(Scripted, ADeleteThatHasBeenSentLeavesNoNameBehind) {
  expect_recovery({on(kCommit, ""), on(kUnlink, "b"), on(kDestage, "")}, Outage::kKill,
                  config::WriteMode::kDeferred, 1);
}

TEST(Scripted, ARenameThatHasBeenSentIsNotSentAgainOverALaterChange) {
  expect_recovery_from_power_cuts({on(kRename, "in/a", "c"), on(kDestage, ""), on(kUnlink, "b"),
                                   on(kCreate, "", "new.now"), on(kRename, "new.now", "c")});
}

TEST(Scripted, ARecordWithoutChangesBringsBackNoOldNameOfItsFolder) {
  expect_recovery_from_power_cuts({on(kUnlink, "in/a"), on(kRenameFolder, "in", "out.now")});
}

TEST(Scripted, TheSyncOfALocalFileKeepsTheRenameOfItsFolder) {
  expect_recovery_from_power_cuts({on(kCreate, "", "in/c.tmp"), on(kWrite, "in/c.tmp"),
                                   on(kRenameFolder, "in", "out"), on(kSync, "out/c.tmp")});
}

TEST(Scripted, AChangeLogThatIsBeingRemovedIsNotTakenForALostOne) {
  expect_recovery_from_power_cuts({on(kUnlink, "b"), on(kDestage, ""), on(kCompact, "")});
}

TEST(Scripted, ACompactionMayEndAnywhere) {
  expect_recovery_from_each_call(
      {on(kWrite, "old.tmp"), on(kWrite, "old.tmp"), on(kSync, "old.tmp"), on(kCompact, "")},
      Outage::kPowerCut);
}

TEST(Scripted, AJournalNeverGoesOverWhatTheOriginCanStillLose) {
  // A hole in a clean file is punched at the origin.
  expect_recovery_from_each_call({on(kPunch, "b"), on(kWrite, "b"), on(kSync, "b")},
                                 Outage::kPowerCutOfBoth);
}

}  // namespace
}  // namespace nearfs::cache
