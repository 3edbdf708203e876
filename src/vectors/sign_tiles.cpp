#include "vectors/sign_tiles.h"

#include <cstring>

namespace favor {

SignTiles::SignTiles(const CodeSpace& space, const SignRows& signs, std::size_t rows) {
  const std::size_t sign_bytes = space.size() / 8;
  const std::size_t padded = round_up(rows, kSignBlockRows);
  Buffer<std::uint8_t> tiles(padded * sign_bytes);
  Buffer<float> offsets(padded);
  Buffer<float> scales(padded);
  for (RowId row = 0; row < rows; ++row) {
    const std::uint8_t* code = signs.of(row);
    std::uint8_t* place = &tiles[row / kSignBlockRows * kSignBlockRows * sign_bytes + row % 16];
    const unsigned shift = row % kSignBlockRows / 16 * 4;
    for (std::size_t at = 0; at < sign_bytes; ++at) {
      place[32 * at] |= static_cast<std::uint8_t>(code[at] % 16U << shift);
      place[32 * at + 16] |= static_cast<std::uint8_t>(code[at] / 16U << shift);
    }
    RowFactors factors{};
    std::memcpy(&factors, code + sign_bytes, sizeof(factors));
    offsets[row] = factors.offset;
    scales[row] = factors.scale;
  }
  tiles_ = std::move(tiles).seal();
  offsets_ = std::move(offsets).seal();
  scales_ = std::move(scales).seal();
}

}  // namespace favor
