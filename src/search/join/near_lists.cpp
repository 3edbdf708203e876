#include "search/join/near_lists.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <numbers>
#include <numeric>
#include <thread>

#include "primitives/bits.h"
#include "primitives/ordered_key.h"

namespace favor {
namespace {

// The hosts' codes should stay in the second-level cache while the guests pass by.
constexpr std::size_t kMostHosts = 512;
constexpr std::size_t kRowsAtOnce = 1024;

std::uint64_t empty_key() { return make_key(kInfinity, kNoRow); }

}  // namespace

struct NearLists::Tiles {
  Buffer<std::uint8_t> levels;
  std::array<float, kMostHosts> offsets{};
  std::array<float, kMostHosts> scales{};
  std::array<float, kMostHosts> limits{};
};

NearLists::NearLists(const CodeSpace& space, const VectorRows& vectors, std::size_t width, Work& work)
    : dot_(space.metric() == Metric::kDot),
      size_(space.size()),
      width_(width),
      bytes_(vectors.size() * size_),
      codes_(vectors.size()),
      corrections_(vectors.size()),
      keys_(vectors.size() * width),
      limits_(vectors.size()),
      locks_(vectors.size()) {
  work.for_ranges_uncounted(vectors.size(), kRowsAtOnce, [&](std::size_t begin, std::size_t end) {
    std::vector<float> widened;
    std::vector<float> projected(size_);
    for (auto row = static_cast<RowId>(begin); row < end; ++row) {
      if (row + 1 < end) vectors.prefetch(row + 1);
      space.project(vectors.floats(row, widened), projected.data());
      const std::span<std::int8_t> bytes(&bytes_[row * size_], size_);
      const float step = round_to_bytes(projected, kSevenBitMiddle - 1, bytes.data());
      const int sum = std::accumulate(bytes.begin(), bytes.end(), 0);
      const float squared =
          step * step * static_cast<float>(std::inner_product(bytes.begin(), bytes.end(), bytes.begin(), 0));
      codes_[row] = {bytes.data(), step, step * static_cast<float>(sum), squared, space.lift(squared)};
      corrections_[row] = -kSevenBitMiddle * sum;
      std::fill_n(&keys_[row * width_], width_, empty_key());
      limits_[row].store(kInfinity, std::memory_order_relaxed);
    }
  });
}

std::span<const std::uint64_t> NearLists::list(RowId row) const {
  const std::span<const std::uint64_t> keys(&keys_[row * width_], width_);
  return {keys.begin(), std::ranges::lower_bound(keys, empty_key())};
}

PairedRow NearLists::paired(RowId row) const {
  const ByteVector& own = codes_[row];
  return {own.bytes, corrections_[row], dot_ ? 0 : own.squared, std::numbers::sqrt2_v<float> * own.step, limit(row)};
}

NearLists::Tiles NearLists::lay_out(std::span<const RowId> hosts) const {
  Tiles tiles{Buffer<std::uint8_t>(round_up(hosts.size(), kTileRows) * size_)};
  tiles.offsets.fill(kInfinity);
  for (std::size_t at = 0; at < hosts.size(); ++at) {
    if (at + 1 < hosts.size()) prefetch(codes_[hosts[at + 1]].bytes, size_);
    const PairedRow host = paired(hosts[at]);
    std::uint8_t* levels = &tiles.levels[at / kTileRows * kTileRows * size_ + at % kTileRows * 4];
    for (std::size_t i = 0; i < size_; i += 4) {
      std::uint32_t four = 0;
      std::memcpy(&four, host.bytes + i, 4);
      four = (four & 0x7f7f7f7fU) ^ 0x40404040U;  // adds kSevenBitMiddle to each
      std::memcpy(levels + i * kTileRows, &four, 4);
    }
    tiles.offsets[at] = host.offset;
    tiles.scales[at] = host.scale;
    tiles.limits[at] = host.limit;
  }
  return tiles;
}

void NearLists::meet(std::span<const RowId> hosts, std::span<const RowId> guests) {
  for (std::size_t first = 0; first < hosts.size() && !guests.empty(); first += kMostHosts) {
    meet_few(hosts.subspan(first, std::min(kMostHosts, hosts.size() - first)), guests);
  }
}

void NearLists::meet_few(std::span<const RowId> hosts, std::span<const RowId> guests) {
  Tiles tiles = lay_out(hosts);
  std::array<std::uint32_t, kPairedRows * kMostHosts + kKernelSlack> pairs;
  std::array<float, kPairedRows * kMostHosts + kKernelSlack> scores;
  const auto guest_at = [&](std::size_t at) { return guests[std::min(at, guests.size() - 1)]; };
  for (std::size_t first = 0; first < guests.size(); first += kPairedRows) {
    std::array<PairedRow, kPairedRows> group{};
    for (std::size_t at = 0; at < kPairedRows; ++at) {
      group[at] = paired(guest_at(first + at));
      const RowId next = guest_at(first + kPairedRows + at);
      prefetch(&bytes_[next * size_], size_);
      prefetch(&keys_[next * width_], width_ * sizeof(std::uint64_t));
      prefetch(&codes_[next]);
    }
    const std::size_t count =
        kernels().near_pairs(group.data(), size_, {tiles.levels.data(), tiles.offsets.data(), tiles.scales.data()},
                             tiles.limits.data(), divide_up(hosts.size(), kTileRows), pairs.data(), scores.data());
    for (std::size_t at = 0; at < count; ++at) {
      const std::size_t place = pairs[at] / kPairedRows;
      const RowId host = hosts[place];
      const RowId guest = guest_at(first + pairs[at] % kPairedRows);
      if (host == guest) continue;
      if (scores[at] < limit(guest)) enter(guest, scores[at], host);
      if (scores[at] < limit(host)) enter(host, scores[at], guest);
      tiles.limits[place] = limit(host);
    }
  }
}

void NearLists::enter(RowId owner, float score, RowId other) {
  const std::uint64_t key = make_key(score, other);
  const std::span<std::uint64_t> keys(&keys_[owner * width_], width_);
  while (locks_[owner].test_and_set(std::memory_order_acquire)) std::this_thread::yield();
  // Two rows may meet twice, once as each other's guest.
  if (std::ranges::find(keys, key) == keys.end()) {
    kernels().insert_sorted(keys.data(), width_, &key, 1);
    limits_[owner].store(key_score(keys.back()), std::memory_order_relaxed);
  }
  locks_[owner].clear(std::memory_order_release);
}

}  // namespace favor
