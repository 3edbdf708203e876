#include "store/turns.h"

#include <algorithm>
#include <utility>

namespace favor::server {
namespace {

// A write of more points counts as reaching all: it shares no sync, and comparing its ids would hold the others up.
constexpr std::size_t kMostComparedPoints = 256;

}  // namespace

Turns::Turn::Turn(Turns& turns, Changes changes) : turns_(turns) {
  std::unique_lock lock(turns_.mutex_);
  own_ = turns_.entries_.insert(turns_.entries_.end(), {.changes = changes});
  const auto holds_up = [changes](const Entry& earlier) {
    return changes == Changes::kLayout || earlier.changes == Changes::kLayout;
  };
  turns_.changed_.wait(lock, [&] { return std::none_of(turns_.entries_.begin(), own_, holds_up); });
}

Turns::Turn::~Turn() {
  const std::scoped_lock lock(turns_.mutex_);
  turns_.entries_.erase(own_);
  turns_.changed_.notify_all();
}

void Turns::Turn::wait_for(const Reach& reach) {
  std::optional<std::set<Id>> points;
  if (reach && reach->size() <= kMostComparedPoints) points.emplace(reach->begin(), reach->end());
  std::unique_lock lock(turns_.mutex_);
  own_->points = std::move(points);
  turns_.changed_.notify_all();
  const auto holds_up = [this](const Entry& earlier) {
    return !own_->points || !earlier.points ||
           std::ranges::any_of(*own_->points, [&](const Id& id) { return earlier.points->contains(id); });
  };
  turns_.changed_.wait(lock, [&] { return std::none_of(turns_.entries_.begin(), own_, holds_up); });
}

}  // namespace favor::server
