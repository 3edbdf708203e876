// 4-bit codes laid out for a pass over many of them: in tiles of 16 rows, so that no sum crosses lanes.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "io/encoding.h"
#include "primitives/array.h"
#include "primitives/bits.h"
#include "vectors/nibble_codes.h"

namespace favor {

class NibbleTiles {
 public:
  NibbleTiles() = default;
  NibbleTiles(const CodeSpace& space, const NibbleCodes& codes, std::size_t rows);

  [[nodiscard]] bool empty() const { return tiles_.empty(); }
  [[nodiscard]] std::size_t bytes() const { return tiles_.bytes() + offsets_.bytes() + scales_.bytes(); }

  // Writes each row's score less its error, for `count` rows from `first`, which starts a tile. `out` needs room up to
  // the end of the last tile.
  void score(const NibbleQuery& query, std::size_t first, std::size_t count, float* out) const {
    kernels().score_nibble_tiles(query, {tiles_.data() + first * (query.size / 2), &offsets_[first], &scales_[first]},
                                 divide_up(count, kTileRows), out);
  }
  // Adds the vector that a row's code stands for to `out`.
  void add_to(std::size_t row, std::span<float> out) const;

  void encode(Encoder& encoder) const;
  static NibbleTiles decode(Decoder& decoder, const CodeSpace& space, std::size_t rows);

 private:
  Array<std::uint8_t> tiles_;
  Array<float> offsets_;
  Array<float> scales_;
};

}  // namespace favor
