// The kernels on codes of 4 and 7 bits, for vectors of any width.
#pragma once

#include "kernels/lanes.h"

namespace favor {
namespace {

// Calls `visit(position, group, wanted)` on each kLanes of `rows`. The last row stands in for those past the end.
template <class Visit>
[[gnu::flatten]] void for_each_group(const std::uint32_t* rows, std::size_t count, Visit visit) {
  std::size_t at = 0;
  for (; at + kLanes <= count; at += kLanes) visit(at, rows + at, kLanes);
  if (at == count) return;
  std::uint32_t padded[kLanes];
  const Floats loaded = load_first(reinterpret_cast<const float*>(rows + at), count - at);
  const auto left = static_cast<std::uint32_t>(count - at);
  store(padded, counting_from(0) < left ? reinterpret_cast<Words>(loaded) : Words{} + rows[count - 1]);
  visit(at, padded, count - at);
}

// The sums of the first `wanted` rows of a group, from `add(sums, row, i)` at every `Step` of `size` dimensions.
template <std::size_t Step, class Add>
[[gnu::flatten]] Ints group_sums(const std::uint32_t* group, std::size_t wanted, std::size_t size, Add add) {
  Ints folded[kLanes / 4] = {};
#pragma GCC unroll 4
  for (std::size_t first = 0; first < kLanes; first += 4) {
    if (first >= wanted) break;
    Ints sums[4] = {};
    std::size_t i = 0;
    do {
#pragma GCC unroll 4
      for (std::size_t j = 0; j < 4; ++j) sums[j] = add(sums[j], group[first + j], i);
      i += Step;
    } while (i < size);
    folded[first / 4] = fold_rows(sums);
  }
  return finish_rows(folded);
}

// `FixedSize` is the code size where it is worth a version without the inner loop, and otherwise 0.
template <std::size_t FixedSize>
[[gnu::flatten]] std::size_t score_nibbles_of(const NibbleQuery& given, NibbleRows stored, const std::uint32_t* rows,
                                              std::size_t count, float limit, ScoredRows out, UpcomingRows upcoming) {
  const NibbleQuery query = given;
  const std::size_t size = FixedSize != 0 ? FixedSize : query.size;
  const auto ask = [&](const std::uint32_t* row) {
    prefetch_lines(stored.codes + *row * (size / 2), size / 2);
    __builtin_prefetch(stored.factors + *row);
  };
  std::size_t kept = 0;
  for_each_group(rows, count, [&](std::size_t, const std::uint32_t* group, std::size_t wanted) {
    ask_for(upcoming, kLanes, ask);
    const LaneFactors factors = gather_factors([&](std::size_t j) { return stored.factors + group[j]; });
    const Ints products = group_sums<kCodeUnit>(group, wanted, size, [&](Ints sums, std::size_t row, std::size_t i) {
      return add_nibble_products(sums, stored.codes + row * (size / 2) + i / 2, query.bytes + i);
    });
    const Floats scores = scores_of(query.estimator, factors, products);
    const Floats errors = factors.scales * errors_over_scales(query.estimator, scores);
    const LaneMask near = at_most(scores - errors, repeat(limit)) & first_lanes(wanted);
    const auto numbers = load<Words>(group);
    append(out.scores, kept, near, scores);
    append(out.errors, kept, near, errors);
    kept = append(out.rows, kept, near, numbers);
  });
  ask_for(upcoming, kAllThatIsLeft, ask);
  return kept;
}

inline std::size_t score_nibbles(const NibbleQuery& query, NibbleRows stored, const std::uint32_t* rows,
                                 std::size_t count, float limit, ScoredRows out, UpcomingRows upcoming) {
  if (query.size == kCodeUnit) return score_nibbles_of<kCodeUnit>(query, stored, rows, count, limit, out, upcoming);
  return score_nibbles_of<0>(query, stored, rows, count, limit, out, upcoming);
}

[[gnu::flatten]] inline void byte_products(const std::int8_t* query, const std::uint8_t* levels, std::size_t size,
                                           const std::uint32_t* rows, std::size_t count, std::int32_t* out) {
  for_each_group(rows, count, [&](std::size_t at, const std::uint32_t* group, std::size_t wanted) {
    const Ints products = group_sums<kCodeUnit>(group, wanted, size, [&](Ints sums, std::size_t row, std::size_t i) {
#pragma GCC unroll 8
      for (std::size_t part = 0; part < kCodeUnit; part += kVectorBytes) {
        sums = add_byte_products(sums, load<Bytes>(levels + row * size + i + part), load<Bytes>(query + i + part));
      }
      return sums;
    });
    store_first(out + at, wanted, products);
  });
}

template <std::size_t Tiles>
void score_some_tiles(const TileQuery& query, const std::uint8_t* tiles, const float* offsets, const float* scales,
                      float* out) {
  constexpr std::size_t kVectors = Tiles * kTileRows / kLanes;
  Ints sums[kVectors] = {};
  for (std::size_t i = 0; i < query.size; i += 4) {
    const auto wanted = reinterpret_cast<Bytes>(Words{} + load<std::uint32_t>(query.bytes + i));
#pragma GCC unroll 16
    for (std::size_t row = 0; row < kVectors * kLanes; row += kLanes) {
      const std::uint8_t* levels = tiles + (row / kTileRows * query.size + i) * kTileRows + row % kTileRows * 4;
      sums[row / kLanes] = add_byte_products(sums[row / kLanes], load<Bytes>(levels), wanted);
    }
  }
#pragma GCC unroll 16
  for (std::size_t row = 0; row < kVectors * kLanes; row += kLanes) {
    const Floats along = to_floats(sums[row / kLanes]) * query.step + query.shift;
    store(out + row, query.base + load<Floats>(offsets + row) - load<Floats>(scales + row) * along);
  }
}

[[gnu::flatten]] inline void score_tiles(const TileQuery& given, const std::uint8_t* tiles, const float* offsets,
                                         const float* scales, std::size_t tile_count, float* out) {
  constexpr std::size_t kTogether = 8 * kLanes / kTileRows;  // eight sums cover the latency of the multiply-add
  const TileQuery query = given;
  const std::size_t rows = tile_count * kTileRows;
  std::size_t row = 0;
  for (; row + kTogether * kTileRows <= rows; row += kTogether * kTileRows) {
    score_some_tiles<kTogether>(query, tiles + row * query.size, offsets + row, scales + row, out + row);
  }
  for (; row < rows; row += kTileRows) {
    score_some_tiles<1>(query, tiles + row * query.size, offsets + row, scales + row, out + row);
  }
}

// Calls `visit(position among the rows, first tiled row, sums)` on each vector of the rows of `Tiles` tiles.
template <std::size_t Tiles, class Visit>
void sum_pairs(const PairedRow* rows, std::size_t size, const std::uint8_t* tiles, Visit visit) {
  constexpr std::size_t kVectors = Tiles * kTileRows / kLanes;
  Ints sums[kPairedRows * kVectors] = {};
  std::size_t i = 0;
  do {
#pragma GCC unroll 16
    for (std::size_t j = 0; j < kPairedRows * kVectors; ++j) {
      const std::size_t row = j % kVectors * kLanes;
      const auto four = reinterpret_cast<Bytes>(Words{} + load<std::uint32_t>(rows[j / kVectors].bytes + i));
      const auto levels = load<Bytes>(tiles + (row / kTileRows * size + i) * kTileRows + row % kTileRows * 4);
      sums[j] = add_byte_products(sums[j], levels, four);
    }
    i += 4;
  } while (i < size);
#pragma GCC unroll 16
  for (std::size_t j = 0; j < kPairedRows * kVectors; ++j) visit(j / kVectors, j % kVectors * kLanes, sums[j]);
}

[[gnu::flatten]] inline std::size_t near_pairs(const PairedRow* rows, std::size_t size, TiledRows stored,
                                               const float* limits, std::size_t tile_count, std::uint32_t* pairs,
                                               float* scores) {
  constexpr std::size_t kTogether = kLanes == kTileRows ? 4 : 1;  // as many sums as the registers hold
  std::size_t first = 0;
  std::size_t kept = 0;
  const auto finish = [&](std::size_t position, std::size_t at, Ints sums) {
    const PairedRow& own = rows[position];
    const std::size_t row = first + at;
    const Floats scales = own.scale * load<Floats>(stored.scales + row);
    const Floats found =
        multiply_add(-scales, to_floats(sums + own.correction), own.offset + load<Floats>(stored.offsets + row));
    const LaneMask near = below(found, higher(load<Floats>(limits + row), repeat(own.limit)));
    const Words places = counting_from(row) * static_cast<std::uint32_t>(kPairedRows);
    append(scores, kept, near, found);
    kept = append(pairs, kept, near, places + static_cast<std::uint32_t>(position));
  };
  const auto take = [&]<std::size_t Tiles>() {
    for (; first + Tiles * kTileRows <= tile_count * kTileRows; first += Tiles * kTileRows) {
      sum_pairs<Tiles>(rows, size, stored.tiles + first * size, finish);
    }
  };
  if constexpr (kTogether > 1) {
    take.template operator()<kTogether>();
    take.template operator()<2>();
  }
  take.template operator()<1>();
  return kept;
}

// Adds one unit of each of `Rows` codes, against the tile's bytes for that unit.
template <std::size_t Rows>
void add_unit_to_tile(const std::int8_t* tile, const std::uint8_t* const* codes, std::size_t at, Ints* sums) {
  constexpr std::size_t kVectors = kTileRows / kLanes;
  std::uint8_t levels[Rows][kCodeUnit];
  for (std::size_t row = 0; row < Rows; ++row) {
    for (std::size_t i = 0; i < kCodeUnit / 2; i += sizeof(Bytes)) {
      const auto both = load<Bytes>(codes[row] + at + i);
      store(&levels[row][i], both & 15);
      store(&levels[row][kCodeUnit / 2 + i], reinterpret_cast<Bytes>(reinterpret_cast<Words>(both) >> 4) & 15);
    }
  }
  for (std::size_t i = 0; i < kCodeUnit; i += 4) {
#pragma GCC unroll 8
    for (std::size_t j = 0; j < Rows * kVectors; ++j) {
      const auto four = reinterpret_cast<Bytes>(Words{} + load<std::uint32_t>(&levels[j / kVectors][i]));
      sums[j] = add_byte_products(sums[j], four, load<Bytes>(tile + i * kTileRows + j % kVectors * sizeof(Bytes)));
    }
  }
}

[[gnu::flatten]] inline void lowest_scores(const QueryTile& queries, NibbleRows stored, std::size_t count, float* out) {
  constexpr std::size_t kVectors = kTileRows / kLanes;
  constexpr std::size_t kTogether = 6 / kVectors;  // enough sums to cover most of the latency; more would be padding
  for (std::size_t j = 0; j < kVectors; ++j) store(out + j * kLanes, repeat(__builtin_inff()));
  for (std::size_t first = 0; first < count; first += kTogether) {
    const auto row_at = [&](std::size_t j) { return first + j < count ? first + j : count - 1; };
    const std::uint8_t* codes[kTogether];
    for (std::size_t j = 0; j < kTogether; ++j) codes[j] = stored.codes + row_at(j) * (queries.size / 2);
    Ints sums[kTogether * kVectors] = {};
    for (std::size_t unit = 0; unit < queries.size; unit += kCodeUnit) {
      add_unit_to_tile<kTogether>(queries.bytes + unit * kTileRows, codes, unit / 2, sums);
    }
#pragma GCC unroll 8
    for (std::size_t j = 0; j < kTogether * kVectors; ++j) {
      const RowFactors factors = stored.factors[row_at(j / kVectors)];
      const std::size_t lane = j % kVectors * kLanes;
      const Floats along =
          to_floats(sums[j]) * load<Floats>(queries.steps + lane) + load<Floats>(queries.shifts + lane);
      const Floats scores = factors.offset - factors.scale * along;
      const auto lowest = load<Floats>(out + lane);
      store(out + lane, lower(scores, lowest));
    }
  }
}

// Calls `visit(first row, sums)` on each vector of the rows of `Tiles` tiles.
template <std::size_t Tiles, class Visit>
void sum_nibble_tiles(const NibbleQuery& query, const std::uint8_t* tiles, Visit visit) {
  constexpr std::size_t kVectors = Tiles * kTileRows / kLanes;
  const auto four_bytes = [](const std::int8_t* at) {
    return reinterpret_cast<Bytes>(Words{} + load<std::uint32_t>(at));
  };
  NibbleSums sums[kVectors] = {};
  for (std::size_t unit = 0; unit < query.size; unit += kCodeUnit) {
#pragma GCC unroll 16
    for (std::size_t at = 0; at < kCodeUnit / 2; at += 4) {
      const Bytes low = four_bytes(query.bytes + unit + at);
      const Bytes high = four_bytes(query.bytes + unit + at + kCodeUnit / 2);
#pragma GCC unroll 8
      for (std::size_t row = 0; row < kVectors * kLanes; row += kLanes) {
        const std::uint8_t* codes =
            tiles + ((row / kTileRows * query.size + unit) / 2 + at) * kTileRows + row % kTileRows * 4;
        add_tile_nibbles(sums[row / kLanes], load<Bytes>(codes), low, high, at / 4);
      }
    }
  }
#pragma GCC unroll 8
  for (std::size_t j = 0; j < kVectors; ++j) visit(j * kLanes, total_of(sums[j]));
}

[[gnu::flatten]] inline void score_nibble_tiles(const NibbleQuery& given, TiledRows stored, std::size_t tile_count,
                                                float* out) {
  constexpr std::size_t kTogether = 4 * kLanes / kTileRows;  // two sums for each vector of rows
  const NibbleQuery query = given;
  const std::size_t rows = tile_count * kTileRows;
  std::size_t row = 0;
  const auto finish = [&](std::size_t at, Ints sums) {
    const LaneFactors factors{load<Floats>(stored.offsets + row + at), load<Floats>(stored.scales + row + at)};
    store(out + row + at, scores_less_errors(query.estimator, factors, sums));
  };
  const auto take = [&]<std::size_t Tiles>() {
    for (; row + Tiles * kTileRows <= rows; row += Tiles * kTileRows) {
      sum_nibble_tiles<Tiles>(query, stored.tiles + row * (query.size / 2), finish);
    }
  };
  if constexpr (kTogether >= 4) take.template operator()<4>();
  if constexpr (kTogether >= 2) take.template operator()<2>();
  take.template operator()<1>();
}

}  // namespace
}  // namespace favor
