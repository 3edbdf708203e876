#include "index/build/true_neighbours.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <set>

#include "index/build/index_build.h"
#include "primitives/ordered_key.h"
#include "primitives/random.h"

namespace favor {
namespace {

constexpr std::size_t kDim = 4;
constexpr std::size_t kRows = 30000;
constexpr std::size_t kDepth = 100;

std::set<RowId> by_brute_force(const float* query, const VectorRows& vectors, std::span<const RowId> rows) {
  std::vector<std::uint64_t> keys;
  for (const RowId row : rows) {
    const auto* vector = static_cast<const float*>(vectors[row]);
    float squared = 0;
    for (std::size_t axis = 0; axis < kDim; ++axis)
      squared += (query[axis] - vector[axis]) * (query[axis] - vector[axis]);
    keys.push_back(make_key(squared, row));
  }
  std::ranges::nth_element(keys, keys.begin() + kDepth);
  std::set<RowId> nearest;
  for (const std::uint64_t key : std::span(keys).first(kDepth)) nearest.insert(key_payload(key));
  return nearest;
}

TEST(TrueNeighbours, AreFoundWhetherOrNotFarCellsAreSkipped) {
  Random random(1);
  std::vector<float> floats((kRows + 20) * kDim);
  std::ranges::generate(floats, [&] { return static_cast<float>(random.unit()); });
  std::vector<const void*> given(kRows);
  for (std::size_t row = 0; row < kRows; ++row) given[row] = &floats[row * kDim];
  std::vector<Probe> probes;
  for (std::size_t at = kRows * kDim; at < floats.size(); at += kDim) probes.push_back({&floats[at], 0, 0, kDepth});
  floats.back() = 3;  // far from all rows

  Work work(2);
  const IndexSettings settings{.dim = kDim, .graph = false};
  const BuiltIndex built = build_index(settings, {given}, work);
  std::vector<const void*> ordered(kRows);
  std::ranges::transform(built.order, ordered.begin(), [&](RowId row) { return given[row]; });
  const VectorRows vectors(ordered, settings.shape());
  const std::vector<RowId> shuffled = random.permutation(kRows);
  constexpr std::array<std::size_t, 3> kSizes{kRows, 9000, 1000};

  for (const std::size_t first_rows : {kRows, std::size_t{9000}, std::size_t{4000}, std::size_t{300}}) {
    const auto truth = true_neighbours(*built.index, vectors, shuffled, kSizes, probes, work, first_rows);
    std::size_t found = 0;
    for (std::size_t probe = 0; probe < probes.size(); ++probe) {
      for (std::size_t filter = 0; filter < kSizes.size(); ++filter) {
        const auto nearest = by_brute_force(probes[probe].vector, vectors, std::span(shuffled).first(kSizes[filter]));
        ASSERT_EQ(truth[probe][filter].size(), kDepth);
        for (const std::uint64_t key : truth[probe][filter]) found += nearest.count(key_payload(key));
      }
    }
    EXPECT_GE(found + 3, probes.size() * kSizes.size() * kDepth) << first_rows;
  }
}

}  // namespace
}  // namespace favor
