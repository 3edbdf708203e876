#include "kernels/ordering.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <utility>
#include <vector>

#include "primitives/binary_search.h"
#include "primitives/ordered_key.h"

namespace favor {
namespace {

// A bucket then holds 8 to 32 keys on average, and seldom more than `sort_few` takes.
constexpr unsigned kBucketKeyBits = 4;
// Halving the range of values finds a usual limit in a few steps. Halving the range of their bits finds any in 32.
constexpr int kStepsByValue = 8;

}  // namespace

// From the largest key down, so that each entry moves once.
std::size_t merge_into_long(std::span<std::uint64_t> sorted, std::span<const std::uint64_t> keys) {
  constexpr std::size_t kRound = 32;
  std::size_t unmoved = sorted.size();
  for (; !keys.empty(); keys = keys.subspan(std::min(kRound, keys.size()))) {
    std::array<std::uint64_t, kRound> rising;
    const std::size_t count = std::min(kRound, keys.size());
    for (std::size_t i = 0; i < count; ++i) {
      std::size_t rank = 0;
      for (std::size_t other = 0; other < i; ++other) rank += keys[other] <= keys[i] ? 1 : 0;
      for (std::size_t other = i + 1; other < count; ++other) rank += keys[other] < keys[i] ? 1 : 0;
      rising[rank] = keys[i];
    }
    std::array<std::size_t, kRound> places;
    for (std::size_t i = 0; i < count; ++i) places[i] = count_below<std::uint64_t>(sorted, rising[i]);
    for (std::size_t i = count, end = sorted.size(); i-- > 0; end = places[i]) {
      const std::size_t to = places[i] + i;
      if (to >= sorted.size()) continue;
      const std::size_t moved = std::min(end - places[i], sorted.size() - to - 1);
      std::memmove(sorted.data() + to + 1, sorted.data() + places[i], moved * sizeof(std::uint64_t));
      sorted[to] = rising[i];
    }
    unmoved = std::min(unmoved, places[0]);
  }
  return unmoved;
}

void sort_keys(std::span<const std::uint64_t> keys, std::uint64_t* out) {
  const auto sort_few = kernels().sort_few;
  if (keys.size() <= kFewKeys) {
    sort_few(keys.data(), keys.size(), out);
    return;
  }
  std::uint64_t lowest = keys[0];
  std::uint64_t highest = keys[0];
  for (const std::uint64_t key : keys) {
    lowest = std::min(lowest, key);
    highest = std::max(highest, key);
  }
  const auto spread = static_cast<unsigned>(std::bit_width(highest - lowest));
  const unsigned shift = spread - std::min(spread, static_cast<unsigned>(std::bit_width(keys.size())) - kBucketKeyBits);
  thread_local std::vector<std::uint32_t> storage;
  storage.assign(((highest - lowest) >> shift) + 1, 0);
  const std::span<std::uint32_t> places(storage);
  for (const std::uint64_t key : keys) ++places[(key - lowest) >> shift];
  std::uint32_t begin = 0;
  for (std::uint32_t& place : places) begin += std::exchange(place, begin);
  for (const std::uint64_t key : keys) out[places[(key - lowest) >> shift]++] = key;
  begin = 0;
  for (const std::uint32_t end : places) {
    if (end - begin <= kFewKeys) {
      sort_few(out + begin, end - begin, out + begin);
    } else {
      std::sort(out + begin, out + end);
    }
    begin = end;
  }
}

float limit_for_lowest(std::span<const float> scores, std::size_t wanted) {
  const Kernels& table = kernels();
  const Extremes range = table.extremes(scores.data(), scores.size());
  std::uint32_t low = ordered_bits(range.lowest);
  std::uint32_t high = ordered_bits(range.highest);
  for (int step = 0; low < high; ++step) {
    const float between = from_ordered_bits(low) / 2 + from_ordered_bits(high) / 2;
    const std::uint32_t middle =
        step < kStepsByValue ? std::clamp(ordered_bits(between), low, high - 1) : low + (high - low) / 2;
    const std::size_t within = table.count_up_to(scores.data(), scores.size(), from_ordered_bits(middle));
    if (within < wanted) {
      low = middle + 1;
    } else {
      high = middle;
      if (within <= wanted + wanted / 3) break;
    }
  }
  return from_ordered_bits(high);
}

std::size_t lowest_of(std::span<const float> scores) {
  constexpr std::size_t kRun = 128;  // finding the run first spares a scalar pass over all the scores
  const float lowest = kernels().extremes(scores.data(), scores.size()).lowest;
  std::array<std::uint32_t, kRun + kKernelSlack> found;
  for (std::size_t at = 0; at < scores.size(); at += kRun) {
    const std::size_t count = std::min(kRun, scores.size() - at);
    if (kernels().select_between(scores.data() + at, count, -kInfinity, lowest, found.data()) > 0) return at + found[0];
  }
  return 0;
}

}  // namespace favor
