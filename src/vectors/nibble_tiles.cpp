#include "vectors/nibble_tiles.h"

#include <array>
#include <cstring>

namespace favor {
namespace {

// Where byte `at` of a row's code lies.
std::size_t position(std::size_t row, std::size_t at, std::size_t code_bytes) {
  return (row / kTileRows * code_bytes + at / 4 * 4) * kTileRows + row % kTileRows * 4 + at % 4;
}

}  // namespace

NibbleTiles::NibbleTiles(const CodeSpace& space, const NibbleCodes& codes, std::size_t rows) {
  const std::size_t code_bytes = space.size() / 2;
  const std::size_t padded = round_up(rows, kTileRows);
  Buffer<std::uint8_t> tiles(padded * code_bytes);
  Buffer<float> offsets(padded);
  Buffer<float> scales(padded);
  const NibbleRows source = codes.rows();
  for (std::size_t row = 0; row < rows; ++row) {
    for (std::size_t at = 0; at < code_bytes; at += 4) {
      std::memcpy(&tiles[position(row, at, code_bytes)], source.codes + row * code_bytes + at, 4);
    }
    offsets[row] = source.factors[row].offset;
    scales[row] = source.factors[row].scale;
  }
  tiles_ = std::move(tiles).seal();
  offsets_ = std::move(offsets).seal();
  scales_ = std::move(scales).seal();
}

void NibbleTiles::add_to(std::size_t row, std::span<float> out) const {
  for (std::size_t unit = 0; unit < out.size(); unit += kCodeUnit) {
    std::array<std::uint8_t, kCodeUnit / 2> code;
    for (std::size_t at = 0; at < code.size(); ++at) code[at] = tiles_[position(row, unit / 2 + at, out.size() / 2)];
    add_decoded(code, scales_[row], out.subspan(unit, kCodeUnit));
  }
}

void NibbleTiles::encode(Encoder& encoder) const {
  encoder.put_array(tiles_);
  encoder.put_array(offsets_);
  encoder.put_array(scales_);
}

NibbleTiles NibbleTiles::decode(Decoder& decoder, const CodeSpace& space, std::size_t rows) {
  const std::size_t padded = round_up(rows, kTileRows);
  NibbleTiles tiles;
  tiles.tiles_ = decoder.get_array<std::uint8_t>(padded * (space.size() / 2));
  tiles.offsets_ = decoder.get_array<float>(padded);
  tiles.scales_ = decoder.get_array<float>(padded);
  return tiles;
}

}  // namespace favor
