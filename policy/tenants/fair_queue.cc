#include "policy/tenants/fair_queue.h"

#include <algorithm>
#include <tuple>
#include <utility>

namespace nearfs::policy {

void FairQueue::Flow::push(double now) {
  if (waiting++ == 0) turn = std::max(turn, now);
}

void FairQueue::Flow::pop(std::uint64_t cost, std::uint32_t shares, double& now) {
  if (waiting > 0) --waiting;
  if (cost == 0 || shares == 0) return;
  // A flow that its cap has held back gets no credit for that time, just as an idle one gets none.
  now = std::max(now, turn);
  turn = now + (static_cast<double>(cost) / shares);
}

void FairQueue::set_shares(TenantId tenant, std::uint32_t shares) {
  at(tenant).shares = std::max(shares, 1U);
}

void FairQueue::push(Lane lane) {
  Tenant& tenant = at(lane.tenant);
  tenant.flow.push(now_);
  tenant.levels.at(std::to_underlying(lane.level)).push(tenant.now);
}

std::optional<Lane> FairQueue::next(const std::function<bool(TenantId)>& may_go) const {
  const Tenant* first = nullptr;
  for (std::size_t id = 0; id < tenants_.size(); ++id) {
    const Flow& flow = tenants_[id].flow;
    if (flow.waiting == 0 || (first != nullptr && first->flow.turn <= flow.turn)) continue;
    if (!may_go || may_go(static_cast<TenantId>(id))) first = &tenants_[id];
  }
  if (first == nullptr) return std::nullopt;
  return Lane{.tenant = static_cast<TenantId>(first - tenants_.data()),
              .level = next_level(*first)};
}

void FairQueue::pop(Lane lane, std::uint64_t cost) {
  Tenant& tenant = at(lane.tenant);
  const auto level = std::to_underlying(lane.level);
  tenant.flow.pop(cost, tenant.shares, now_);
  tenant.levels.at(level).pop(cost, level_shares_.at(level), tenant.now);
}

FairQueue::Tenant& FairQueue::at(TenantId tenant) {
  const std::size_t id = std::to_underlying(tenant);
  if (id >= tenants_.size()) tenants_.resize(id + 1);
  return tenants_[id];
}

// A level without shares goes only when the other has nothing to do.
Level FairQueue::next_level(const Tenant& tenant) const {
  const auto rank = [&](std::size_t level) {
    const Flow& flow = tenant.levels.at(level);
    return std::tuple(flow.waiting == 0, level_shares_.at(level) == 0, flow.turn);
  };
  return rank(0) <= rank(1) ? Level::kFile : Level::kBlock;
}

}  // namespace nearfs::policy
