#include "policy/tenants/entitlements.h"

#include <algorithm>
#include <utility>

namespace nearfs::policy {
namespace {

// A need is an estimate, so it is worth a try when this much of it can be had.
constexpr double kNearlyEnough = 0.9;

// Space that is handed out in rounds, each of which has what the earlier ones left.
class SpacePool {
 public:
  SpacePool(std::uint64_t capacity, std::span<const Bid> bids)
      : bids_(bids), grants_(bids.size()), left_(capacity) {
    std::uint64_t shares = 0;
    for (const Bid& bid : bids) shares += bid.shares;
    for (std::size_t id = 0; id < bids.size(); ++id) {
      grants_[id].share = scale_bytes(capacity, ratio_of(bids[id].shares, shares).value_or(0));
    }
  }

  // Raises each to goal(bid, share), or all by the same part of what they lack.
  template <typename Goal>
  void raise_all(Goal goal) {
    const auto lack = [&](std::size_t id) {
      return bids_[id].shares == 0 ? 0 : lack_of(id, goal(bids_[id], grants_[id]));
    };
    std::uint64_t wanted = 0;
    for (std::size_t id = 0; id < bids_.size(); ++id) wanted += lack(id);
    const double part = std::min(ratio_of(left_, wanted).value_or(0), 1.0);
    for (std::size_t id = 0; id < bids_.size(); ++id) give(id, scale_bytes(lack(id), part));
  }

  // Half a need meets no target, so each is granted whole or not at all, smallest per share first.
  void grant_needs() {
    std::vector<std::pair<double, std::size_t>> order;
    for (std::size_t id = 0; id < bids_.size(); ++id) {
      const auto& [shares, request, useful_bytes] = bids_[id];
      if (shares == 0 || !request.need || request.is_learning) continue;
      order.emplace_back(*ratio_of(lack_of(id, request.need->least), shares), id);
    }
    std::ranges::sort(order);
    for (const double part : {1.0, kNearlyEnough}) {
      for (const auto& [cost, id] : order) {
        const std::uint64_t least = bids_[id].request.need->least;
        if (lack_of(id, scale_bytes(least, part)) <= left_) give(id, lack_of(id, least));
      }
    }
  }

  const std::vector<Grant>& grants() const { return grants_; }

 private:
  std::uint64_t lack_of(std::size_t id, std::uint64_t goal) const {
    return goal - std::min(goal, grants_[id].entitlement);
  }

  void give(std::size_t id, std::uint64_t bytes) {
    bytes = std::min(bytes, left_);
    grants_[id].entitlement += bytes;
    left_ -= bytes;
  }

  std::span<const Bid> bids_;
  std::vector<Grant> grants_;
  std::uint64_t left_;
};

bool is_granted(const Bid& bid, const Grant& grant) {
  return bid.request.need && !bid.request.is_learning &&
         grant.entitlement >= bid.request.need->least;
}

}  // namespace

std::vector<Grant> grant_space(std::uint64_t capacity, std::span<const Bid> bids) {
  SpacePool pool(capacity, bids);
  // First, the part of each share that its tenant needs or uses, which nobody else can take.
  pool.raise_all([](const Bid& bid, const Grant& grant) {
    if (bid.request.is_learning) return grant.share;
    return std::min(grant.share, bid.request.need ? bid.request.need->least : bid.useful_bytes);
  });
  pool.grant_needs();
  pool.raise_all([](const Bid& bid, const Grant& grant) {
    return is_granted(bid, grant) ? bid.request.need->comfortable : 0;
  });
  pool.raise_all([](const Bid& bid, const Grant&) {
    return bid.request.is_learning ? bid.request.need.value_or(Need()).comfortable : 0;
  });
  // The rest fills up the shares. Tenants whose need is granted come last, and so go short first.
  pool.raise_all(
      [](const Bid& bid, const Grant& grant) { return is_granted(bid, grant) ? 0 : grant.share; });
  pool.raise_all([](const Bid&, const Grant& grant) { return grant.share; });
  return pool.grants();
}

std::optional<Victim> next_victim(std::span<const Holding> tenants, std::optional<Asker> asker) {
  const std::size_t asking = asker ? std::to_underlying(asker->tenant) : tenants.size();
  const auto bytes_of = [&](std::size_t id) {
    return tenants[id].used_bytes + (id == asking ? asker->bytes : 0);
  };
  const bool is_borrowing =
      asking < tenants.size() && bytes_of(asking) > tenants[asking].claim.entitlement;

  std::optional<std::size_t> victim;
  double highest = 0;
  for (std::size_t id = 0; id < tenants.size(); ++id) {
    const auto& [claim, used_bytes, can_evict] = tenants[id];
    if (!can_evict || used_bytes == 0) continue;
    const auto entitlement = static_cast<double>(claim.entitlement);
    const double excess = static_cast<double>(bytes_of(id)) - entitlement;
    if (excess <= 0 && is_borrowing) continue;
    // Pins and garbage can fill the cache with nobody over its entitlement. Then the nearest gives.
    const double load = excess / (excess > 0 ? claim.borrowing_weight : entitlement);
    if (!victim || load > highest) {
      victim = id;
      highest = load;
    }
  }
  if (!victim) return std::nullopt;
  return Victim{.tenant = static_cast<TenantId>(*victim),
                .is_taken_back = asker && !is_borrowing && highest > 0};
}

}  // namespace nearfs::policy
