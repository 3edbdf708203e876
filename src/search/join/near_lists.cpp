#include "search/join/near_lists.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <numbers>
#include <numeric>
#include <thread>
#include <utility>

#include "kernels/ordering.h"
#include "primitives/bits.h"
#include "primitives/ordered_key.h"

namespace favor {
namespace {

// The hosts' codes should stay in the second-level cache while the guests pass by.
constexpr std::size_t kMostHosts = 512;
constexpr std::size_t kRowsAtOnce = 1024;

// So many of a row's nearest lead to as many of theirs.
constexpr std::size_t kFollowed = 12;
// Of a table that spots most of the rows that are met twice.
constexpr std::size_t kSeenSlots = 1024;

std::uint64_t empty_key() { return make_key(kInfinity, kNoRow); }

std::span<const std::uint64_t> filled(std::span<const std::uint64_t> list) {
  return list.back() < empty_key() ? list : list.first(std::ranges::lower_bound(list, empty_key()) - list.begin());
}

}  // namespace

struct NearLists::Tiles {
  Buffer<std::uint8_t> levels;
  std::array<float, kMostHosts> offsets{};
  std::array<float, kMostHosts> scales{};
  std::array<float, kMostHosts> limits{};
};

// What some guests have found among some hosts.
struct NearLists::Found {
  std::span<const RowId> hosts;
  std::span<float> host_limits;
  std::array<RowId, kPairedRows> guests;  // the last is repeated to fill them
  std::size_t count;
  std::array<std::uint32_t, kPairedRows * kMostHosts + kKernelSlack> pairs;
  std::array<float, kPairedRows * kMostHosts + kKernelSlack> scores;
};

NearLists::NearLists(const CodeSpace& space, const VectorRows& vectors, std::size_t width, Work& work)
    : dot_(space.metric() == Metric::kDot),
      size_(space.size()),
      width_(width),
      levels_(vectors.size() * size_),
      codes_(vectors.size()),
      keys_(vectors.size() * width) {
  work.for_ranges_uncounted(vectors.size(), kRowsAtOnce, [&](std::size_t begin, std::size_t end) {
    std::vector<float> widened;
    std::vector<float> projected(size_);
    std::vector<std::int8_t> bytes(size_);
    for (auto row = static_cast<RowId>(begin); row < end; ++row) {
      if (row + 1 < end) vectors.prefetch(row + 1);
      space.project(vectors.floats(row, widened), projected.data());
      const float step = round_to_bytes(projected, kSevenBitMiddle - 1, bytes.data());
      const int sum = std::accumulate(bytes.begin(), bytes.end(), 0);
      const float squared =
          step * step * static_cast<float>(std::inner_product(bytes.begin(), bytes.end(), bytes.begin(), 0));
      std::ranges::transform(bytes, &levels_[row * size_],
                             [](int byte) { return static_cast<std::uint8_t>(byte + kSevenBitMiddle); });
      codes_[row].vector = {nullptr, step, step * static_cast<float>(sum), squared, space.lift(squared)};
      codes_[row].correction = -kSevenBitMiddle * sum;
      codes_[row].limit.store(-kInfinity, std::memory_order_relaxed);
    }
  });
}

ByteVector NearLists::code(RowId row, std::int8_t* bytes) const {
  std::ranges::transform(std::span(&levels_[row * size_], size_), bytes,
                         [](int level) { return static_cast<std::int8_t>(level - kSevenBitMiddle); });
  ByteVector vector = codes_[row].vector;
  vector.bytes = bytes;
  return vector;
}

void NearLists::clear(std::span<const RowId> rows) {
  for (const RowId row : rows) {
    std::fill_n(&keys_[row * width_], width_, empty_key());
    codes_[row].limit.store(kInfinity, std::memory_order_relaxed);
  }
}

std::span<const std::uint64_t> NearLists::list(RowId row) const { return filled({&keys_[row * width_], width_}); }

std::span<const std::uint64_t> NearLists::widened(RowId row, Scratch& scratch) const {
  auto& [bytes, seen, rows, products, keys] = scratch;
  seen.resize(kSeenSlots, UINT64_MAX);
  const auto is_new = [&slots = seen, row](RowId other) {
    const std::uint64_t pair = std::uint64_t{row} << 32U | other;
    return std::exchange(slots[other % kSeenSlots], pair) != pair;
  };
  const auto nearest = [&](RowId of) { return list(of).first(std::min(list(of).size(), kFollowed)); };
  for (const std::uint64_t key : list(row)) {
    is_new(key_payload(key));
    prefetch(&keys_[key_payload(key) * width_], kFollowed * sizeof(std::uint64_t));
  }
  rows.resize(kFollowed * kFollowed);
  std::size_t count = 0;
  for (const std::uint64_t near : nearest(row)) {
    for (const std::uint64_t key : nearest(key_payload(near))) {
      rows[count] = key_payload(key);
      count += is_new(rows[count]) ? 1 : 0;
    }
  }
  for (const RowId other : std::span(rows).first(count)) {
    prefetch(&levels_[other * size_], size_);
    prefetch(&codes_[other]);
  }
  bytes.resize(size_);
  products.resize(rows.size() + kKernelSlack);
  const PairedRow own = paired(row, code(row, bytes.data()).bytes);
  kernels().byte_products(own.bytes, levels_.data(), size_, rows.data(), count, products.data());
  keys.assign(&keys_[row * width_], &keys_[(row + 1) * width_]);
  for (std::size_t at = 0; at < count; ++at) {
    const PairedRow other = paired(rows[at]);
    const float score =
        own.offset + other.offset - own.scale * other.scale * static_cast<float>(products[at] + own.correction);
    if (!(score < key_score(keys.back())) || rows[at] == row || std::ranges::count(keys, rows[at], key_payload) > 0)
      continue;
    insert_keys(keys, std::array{make_key(score, rows[at])});
  }
  return filled(keys);
}

PairedRow NearLists::paired(RowId row, const std::int8_t* bytes) const {
  const ByteVector& own = codes_[row].vector;
  return {bytes, codes_[row].correction, dot_ ? 0 : own.squared, std::numbers::sqrt2_v<float> * own.step, limit(row)};
}

NearLists::Tiles NearLists::lay_out(std::span<const RowId> hosts) const {
  Tiles tiles{Buffer<std::uint8_t>(round_up(hosts.size(), kTileRows) * size_)};
  tiles.offsets.fill(kInfinity);
  for (std::size_t at = 0; at < hosts.size(); ++at) {
    if (at + 1 < hosts.size()) prefetch(&levels_[hosts[at + 1] * size_], size_);
    const PairedRow host = paired(hosts[at]);
    std::uint8_t* levels = &tiles.levels[at / kTileRows * kTileRows * size_ + at % kTileRows * 4];
    const std::uint8_t* own = &levels_[hosts[at] * size_];
    for (std::size_t i = 0, size = size_; i < size; i += 4) std::memcpy(levels + i * kTileRows, own + i, 4);
    tiles.offsets[at] = host.offset;
    tiles.scales[at] = host.scale;
    tiles.limits[at] = host.limit;
  }
  return tiles;
}

// Calls `take` with what each few guests find. There are at most kMostHosts hosts.
template <class Take>
void NearLists::score(std::span<const RowId> hosts, std::span<const RowId> guests, Take take) const {
  Tiles tiles = lay_out(hosts);
  Found found{hosts, tiles.limits, {}, 0, {}, {}};
  std::vector<std::int8_t> bytes(kPairedRows * size_);
  const auto guest_at = [&](std::size_t at) { return guests[std::min(at, guests.size() - 1)]; };
  for (std::size_t first = 0; first < guests.size(); first += kPairedRows) {
    std::array<PairedRow, kPairedRows> group{};
    for (std::size_t at = 0; at < kPairedRows; ++at) {
      found.guests[at] = guest_at(first + at);
      group[at] = paired(found.guests[at], code(found.guests[at], &bytes[at * size_]).bytes);
      const RowId next = guest_at(first + kPairedRows + at);
      prefetch(&levels_[next * size_], size_);
      prefetch(&codes_[next]);
      prefetch(&keys_[next * width_], width_ * sizeof(std::uint64_t));
    }
    found.count = kernels().near_pairs(
        group.data(), size_, {tiles.levels.data(), tiles.offsets.data(), tiles.scales.data()}, tiles.limits.data(),
        divide_up(hosts.size(), kTileRows), found.pairs.data(), found.scores.data());
    take(found);
  }
}

void NearLists::meet_first(std::span<const RowId> rows) {
  clear(rows);
  std::array<std::array<std::uint64_t, kMostHosts>, kPairedRows> keys;
  for (std::size_t first = 0; first < rows.size(); first += kMostHosts) {
    const std::span<const RowId> own = rows.subspan(first, std::min(kMostHosts, rows.size() - first));
    score(own, own, [&](const Found& found) {
      std::array<std::size_t, kPairedRows> counts{};
      for (std::size_t at = 0; at < found.count; ++at) {
        const std::size_t guest = found.pairs[at] % kPairedRows;
        const RowId host = own[found.pairs[at] / kPairedRows];
        keys[guest][counts[guest]] = make_key(found.scores[at], host);
        counts[guest] += host != found.guests[guest] ? 1 : 0;
      }
      for (std::size_t at = 0; at < kPairedRows && (at == 0 || found.guests[at] != found.guests[at - 1]); ++at) {
        fill(found.guests[at], std::span(keys[at]).first(counts[at]));
      }
    });
    meet(own, rows.first(first));
  }
}

void NearLists::meet(std::span<const RowId> hosts, std::span<const RowId> guests) {
  for (std::size_t first = 0; first < hosts.size() && !guests.empty(); first += kMostHosts) {
    score(hosts.subspan(first, std::min(kMostHosts, hosts.size() - first)), guests, [&](const Found& found) {
      for (std::size_t at = 0; at < found.count; ++at) {
        const std::size_t place = found.pairs[at] / kPairedRows;
        const RowId host = found.hosts[place];
        const RowId guest = found.guests[found.pairs[at] % kPairedRows];
        if (host == guest) continue;
        if (found.scores[at] < limit(guest)) enter(guest, make_key(found.scores[at], host));
        if (found.scores[at] >= found.host_limits[place]) continue;
        enter(host, make_key(found.scores[at], guest));
        found.host_limits[place] = limit(host);
      }
    });
  }
}

void NearLists::insert(RowId owner, std::span<const std::uint64_t> keys) {
  const std::span<std::uint64_t> list(&keys_[owner * width_], width_);
  insert_keys(list, keys);
  codes_[owner].limit.store(key_score(list.back()), std::memory_order_relaxed);
}

// In growing rounds, each of which first drops the keys that the list has no room for.
void NearLists::fill(RowId owner, std::span<std::uint64_t> keys) {
  for (std::size_t done = 0, step = width_; done < keys.size(); done += step, step = done) {
    const std::uint64_t last = keys_[(owner + 1) * width_ - 1];
    std::size_t kept = 0;
    for (const std::uint64_t key : keys.subspan(done, std::min(step, keys.size() - done))) {
      keys[kept] = key;
      kept += key < last ? 1 : 0;
    }
    insert(owner, keys.first(kept));
  }
}

void NearLists::enter(RowId owner, std::uint64_t key) {
  std::atomic_flag& lock = codes_[owner].lock;
  while (lock.test_and_set(std::memory_order_acquire)) std::this_thread::yield();
  // Two rows may meet twice, once as each other's guest.
  if (std::count(&keys_[owner * width_], &keys_[(owner + 1) * width_], key) == 0) insert(owner, {&key, 1});
  lock.clear(std::memory_order_release);
}

}  // namespace favor
