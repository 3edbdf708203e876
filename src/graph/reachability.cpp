#include "graph/reachability.h"

#include <algorithm>
#include <array>
#include <cstdint>

#include "primitives/ordered_key.h"

namespace favor {
namespace {

// A row with this few links to it is searched for, with a beam as narrow as the narrowest that queries use.
constexpr std::uint8_t kLonely = 2;
constexpr std::size_t kProbeWidth = 10;
// So is a row whose first link is this many times longer, squared, than the median: outliers link to one another, and
// such links do not lead to them.
constexpr float kRemote = 6;
// If it is not found, this many of the rows that were found link to it: queries walk on coarser codes, and may end
// at any of them.
constexpr std::size_t kSponsors = 3;
constexpr std::uint8_t kMaxSponsored = 8;
// Each copy links to this many of the next, so that a filter does not easily break the chain.
constexpr RowId kCopyLinks = 4;
// Sweeps that look for a way back to the entry point, before the rows still without one are simply given a link.
constexpr std::size_t kSweeps = 8;

class Connector {
 public:
  Connector(const GraphDraft& draft, const RowSpace& space, std::span<const RowId> firsts)
      : draft_(draft), links_(draft.layers[0]), space_(space), firsts_(firsts), sponsored_(firsts.size()) {}

  std::vector<Link> run(Work& work) && {
    reached_.assign(firsts_.size(), 0);
    reach_from(draft_.entry);
    link_inwards(work);
    link_outwards();
    for (RowId row = 0; row < firsts_.size(); ++row) {
      if (firsts_[row] == row) continue;
      extra_.emplace_back(row, firsts_[row]);
      for (RowId back = 1; back <= std::min(kCopyLinks, row - firsts_[row]); ++back)
        extra_.emplace_back(row - back, row);
    }
    return std::move(extra_);
  }

 private:
  struct Probe {
    RowId row;
    bool found = false;
    std::array<RowId, kProbeWidth> nearest = {};
  };

  void reach_from(RowId start) {
    std::vector<RowId> queue{start};
    reached_[start] = 1;
    for (std::size_t next = 0; next < queue.size(); ++next) {
      if (next + 8 < queue.size()) links_.prefetch_list(queue[next + 8]);
      for (const RowId target : links_.of(queue[next])) {
        if (std::exchange(reached_[target], 1) == 0) queue.push_back(target);
      }
    }
  }

  [[nodiscard]] std::vector<bool> remote_rows(Work& work) const {
    std::vector<float> lengths(firsts_.size());
    work.for_ranges_uncounted(lengths.size(), 4096, [&](std::size_t begin, std::size_t end) {
      for (auto row = static_cast<RowId>(begin); row < end; ++row) {
        if (!links_.of(row).empty()) space_.distances(row, links_.of(row).first(1), &lengths[row]);
      }
    });
    std::vector<std::uint32_t> sorted;
    for (const float length : lengths) {
      if (length > 0) sorted.push_back(ordered_bits(length));
    }
    std::vector<bool> remote(lengths.size());
    if (sorted.empty()) return remote;
    const auto median = sorted.begin() + std::ssize(sorted) / 2;
    std::nth_element(sorted.begin(), median, sorted.end());
    for (RowId row = 0; row < lengths.size(); ++row) remote[row] = lengths[row] > kRemote * from_ordered_bits(*median);
    return remote;
  }

  [[nodiscard]] std::vector<Probe> probe_doubtful_rows(Work& work) const {
    const std::vector<bool> remote = remote_rows(work);
    std::vector<std::uint8_t> incoming(firsts_.size());
    for (RowId row = 0; row < firsts_.size(); ++row) {
      for (const RowId target : links_.of(row)) incoming[target] += incoming[target] <= kLonely ? 1 : 0;
    }
    std::vector<Probe> probes;
    for (RowId row = 0; row < firsts_.size(); ++row) {
      if (firsts_[row] == row && (reached_[row] == 0 || incoming[row] <= kLonely || remote[row]))
        probes.push_back({row});
    }
    work.for_ranges_uncounted(probes.size(), 64, [&](std::size_t begin, std::size_t end) {
      Linker linker(draft_, space_);
      for (Probe& probe : std::span(probes).subspan(begin, end - begin)) {
        const auto& keys = linker.search(probe.row, 0, linker.enter(probe.row, 0), kProbeWidth);
        probe.nearest.fill(kNoRow);
        std::transform(keys.begin(), keys.end(), probe.nearest.begin(), key_payload);
        // A remote row is given sponsors in any case: the way to it is so narrow that a query may well miss it.
        probe.found = !remote[probe.row] &&
                      std::find(probe.nearest.begin(), probe.nearest.end(), probe.row) != probe.nearest.end();
      }
    });
    return probes;
  }

  void link_inwards(Work& work) {
    RowId last_resort = draft_.entry;
    for (const Probe& probe : probe_doubtful_rows(work)) {
      if (probe.found && reached_[probe.row] != 0) continue;
      std::size_t sponsors = 0;
      for (const RowId near : probe.nearest) {
        if (sponsors == kSponsors || near == kNoRow) break;
        if (near == probe.row || reached_[near] == 0 || sponsored_[near] == kMaxSponsored) continue;
        ++sponsors;
        if (std::ranges::count(links_.of(near), probe.row) > 0) continue;
        ++sponsored_[near];
        extra_.emplace_back(near, probe.row);
      }
      if (reached_[probe.row] != 0) continue;
      if (sponsors == 0) extra_.emplace_back(std::exchange(last_resort, probe.row), probe.row);
      reach_from(probe.row);
    }
  }

  void link_outwards() {
    std::vector<std::uint8_t> returns(firsts_.size());
    returns[draft_.entry] = 1;
    const auto settled = [&](RowId row) {
      if (returns[row] != 0 || firsts_[row] != row) return true;
      const std::span<const RowId> targets = links_.of(row);
      returns[row] = std::any_of(targets.begin(), targets.end(), [&](RowId to) { return returns[to] != 0; }) ? 1 : 0;
      return returns[row] != 0;
    };
    const auto count = static_cast<RowId>(firsts_.size());
    for (std::size_t sweep = 0; sweep < kSweeps; ++sweep) {
      for (RowId step = 0; step < count; ++step) settled(sweep % 2 == 0 ? step : count - 1 - step);
    }
    for (RowId row = 0; row < count; ++row) {
      if (settled(row)) continue;
      extra_.emplace_back(row, draft_.entry);
      returns[row] = 1;
    }
  }

  const GraphDraft& draft_;
  const DraftLayer& links_;
  const RowSpace& space_;
  std::span<const RowId> firsts_;
  std::vector<std::uint8_t> sponsored_;
  std::vector<std::uint8_t> reached_;
  std::vector<Link> extra_;
};

}  // namespace

std::vector<Link> connecting_links(const GraphDraft& draft, const RowSpace& space, std::span<const RowId> firsts,
                                   Work& work) {
  return Connector(draft, space, firsts).run(work);
}

}  // namespace favor
