#include "cells/kmeans.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <ranges>
#include <vector>

#include "cells/ranking.h"
#include "kernels/kernels.h"
#include "kernels/ordering.h"
#include "primitives/bits.h"
#include "primitives/counting_sort.h"

namespace favor {
namespace {

// Smaller cells fit the query's neighbourhood more closely, but each costs a centroid and a jump in memory.
constexpr std::size_t kCellRows = 250;
// Every row and every query is compared with all the groups. So from 4 million rows on the cells grow too, and their
// number only with the root of the rows.
constexpr double kMostCellsPerRoot = 8;
constexpr std::size_t kGroupCells = 32;
// One row in this many of a usual cell is learnt from. The rest stay unseen, as queries will be, so calibration can use
// them.
constexpr std::size_t kSampleEvery = 3;
// Groups only spare work, so a small sample is enough for them.
constexpr std::size_t kSamplePerGroup = 256;
constexpr std::size_t kRoundsWithin = 8;
constexpr std::size_t kRoundsTogether = 4;

using Members = std::span<const ByteVector>;

void add(const ByteVector& vector, std::size_t size, float weight, float* sum) {
  const float unit = weight * vector.step;
  const std::int8_t* bytes = vector.bytes;
  for (std::size_t axis = 0; axis < size; ++axis) sum[axis] += unit * static_cast<float>(bytes[axis]);
}

// Moves each mean to the middle of its members. One without members stays.
void move_means(Members members, std::span<const std::uint32_t> owners, Means& means, Work& work) {
  std::vector<std::size_t> counts(means.count());
  for (const std::uint32_t owner : owners) ++counts[owner];
  const std::size_t grain = divide_up(means.count(), work.threads());
  work.for_ranges_uncounted(means.count(), grain, [&](std::size_t begin, std::size_t end) {
    for (std::size_t mean = begin; mean < end; ++mean) {
      if (counts[mean] == 0) continue;
      std::fill_n(&means.coordinates[mean * means.size], means.size, 0.0F);
      means.lifts[mean] = 0;
    }
    for (std::size_t i = 0; i < members.size(); ++i) {
      if (owners[i] < begin || owners[i] >= end) continue;
      const float weight = 1 / static_cast<float>(counts[owners[i]]);
      add(members[i], means.size, weight, &means.coordinates[owners[i] * means.size]);
      means.lifts[owners[i]] += weight * members[i].lift;
    }
  });
}

std::vector<std::uint32_t> nearest_means(Members members, const Points& points, Work& work) {
  std::vector<std::uint32_t> owners(members.size());
  work.for_ranges_uncounted(members.size(), 1024, [&](std::size_t begin, std::size_t end) {
    std::vector<float> scores(points.count() + kTileRows);
    for (std::size_t i = begin; i < end; ++i) {
      points.score(members[i], Compare::kAsRow, scores.data());
      owners[i] = static_cast<std::uint32_t>(lowest_of(std::span(scores).first(points.count())));
    }
  });
  return owners;
}

// Lloyd's algorithm, starting from the first `count` members.
Means kmeans(const CodeSpace& space, Members members, std::size_t count, Work& work) {
  Means means{space.size(), std::vector<float>(count * space.size()), std::vector<float>(count)};
  std::vector<std::uint32_t> seeds(count);
  std::iota(seeds.begin(), seeds.end(), 0);
  move_means(members.first(count), seeds, means, work);
  for (std::size_t round = 0; round < kRoundsWithin; ++round) {
    move_means(members, nearest_means(members, Points(means, space.metric()), work), means, work);
  }
  return means;
}

// Renumbers the means along a path that always goes on to the nearest one left. Groups that are near in number, and
// so in memory, are then near in space.
Means chained(const Means& means, Metric metric) {
  const Points points(means, metric);
  Means path{means.size};
  std::vector<std::int8_t> bytes(means.size);
  std::vector<float> scores(means.count() + kTileRows);
  std::vector<std::size_t> visited{0};
  while (path.count() < means.count()) {
    const auto here = means.point(visited.back());
    path.coordinates.insert(path.coordinates.end(), here.begin(), here.end());
    path.lifts.push_back(means.lifts[visited.back()]);
    ByteVector rounded = round_vector(here, bytes.data());
    rounded.lift = path.lifts.back();
    points.score(rounded, Compare::kAsRow, scores.data());
    for (const std::size_t mean : visited) scores[mean] = std::numeric_limits<float>::quiet_NaN();
    visited.push_back(lowest_of(std::span(scores).first(means.count())));
  }
  return path;
}

// The members by their nearest group.
struct Grouping {
  std::vector<std::uint32_t> starts;
  std::vector<std::uint32_t> members;

  Grouping(Members all, const Points& centres, Work& work) {
    const std::vector<std::uint32_t> owners = nearest_means(all, centres, work);
    starts = starts_by_key<std::uint32_t>(owners, centres.count(), std::identity());
    members = sorted_by_key(std::views::iota(std::uint32_t{0}, static_cast<std::uint32_t>(all.size())), starts,
                            [&](std::uint32_t member) { return owners[member]; });
  }
  [[nodiscard]] std::size_t count() const { return starts.size() - 1; }
  [[nodiscard]] std::span<const std::uint32_t> of(std::size_t group) const {
    return std::span(members).subspan(starts[group], starts[group + 1] - starts[group]);
  }
};

// Gives each group its share of the cells, and learns them from its own members. Sets where each group starts.
Means cells_within_groups(const CodeSpace& space, Members members, std::size_t cells, const Grouping& groups,
                          std::vector<CellId>& starts, Work& work) {
  starts = {0};
  for (std::size_t group = 0; group < groups.count(); ++group) {
    // Whole tiles where there are several groups, since a search scores a group's cells by the tile.
    const std::size_t size = groups.of(group).size();
    std::size_t share = divide_up(cells * size, members.size());
    if (groups.count() > 1 && share > kTileRows) share = (share + kTileRows / 2) / kTileRows * kTileRows;
    starts.push_back(starts.back() + static_cast<CellId>(std::min(share, size)));
  }

  Means all{space.size(), std::vector<float>(starts.back() * space.size()), std::vector<float>(starts.back())};
  work.for_ranges_uncounted(groups.count(), 1, [&](std::size_t group, std::size_t /*end*/) {
    std::vector<ByteVector> inside;
    for (const std::uint32_t member : groups.of(group)) inside.push_back(members[member]);
    if (inside.empty()) return;
    Work alone(1);
    const Means own = kmeans(space, inside, starts[group + 1] - starts[group], alone);
    std::copy(own.coordinates.begin(), own.coordinates.end(), &all.coordinates[starts[group] * all.size]);
    std::copy(own.lifts.begin(), own.lifts.end(), &all.lifts[starts[group]]);
  });
  return all;
}

}  // namespace

std::size_t cells_for(std::size_t rows) {
  return std::min(divide_up(rows, kCellRows), static_cast<std::size_t>(kMostCellsPerRoot * std::sqrt(rows)));
}

std::size_t sample_for(std::size_t rows) {
  return divide_up(std::min(rows, cells_for(rows) * kCellRows), kSampleEvery);
}

Centroids learn_centroids(const CodeSpace& space, const VectorRows& sample, std::size_t cells, Work& work) {
  work.begin_stage("learning the cells", sample.size() * (1 + kRoundsTogether));
  const Buffer<std::int8_t> bytes(sample.size() * space.size());
  std::vector<ByteVector> members(sample.size());
  work.for_ranges(sample.size(), 1024, [&](std::size_t begin, std::size_t end) {
    Projector projector;
    for (std::size_t i = begin; i < end; ++i) {
      projector.project(space, sample, static_cast<RowId>(i));
      members[i] = projector.rounded();
      members[i].bytes = &bytes[i * space.size()];
      std::copy_n(projector.rounded().bytes, space.size(), &bytes[i * space.size()]);
    }
  });

  const std::size_t group_count = divide_up(cells, kGroupCells);
  const Members few = Members(members).first(std::min(members.size(), group_count * kSamplePerGroup));
  const Points groups(chained(kmeans(space, few, group_count, work), space.metric()), space.metric());
  std::vector<CellId> group_starts;
  const Grouping grouping(members, groups, work);
  Means means = cells_within_groups(space, members, cells, grouping, group_starts, work);
  Centroids centroids(space, groups, group_starts, means);

  std::vector<std::uint32_t> owners(members.size());
  for (std::size_t round = 0; round < kRoundsTogether; ++round) {
    work.for_ranges(members.size(), 1024, [&](std::size_t begin, std::size_t end) {
      CellRanker ranker;
      // Group by group, so that the cells which they meet stay in the cache.
      for (std::size_t at = begin; at < end; ++at) {
        if (at + 2 < end) prefetch(&members[grouping.members[at + 2]]);
        if (at + 1 < end) prefetch(members[grouping.members[at + 1]].bytes, space.size());
        ranker.aim(centroids, members[grouping.members[at]], Compare::kAsRow);
        owners[grouping.members[at]] = ranker.nearest().id;
      }
    });
    move_means(members, owners, means, work);
    centroids = Centroids(space, groups, group_starts, means);
  }
  return centroids;
}

}  // namespace favor
