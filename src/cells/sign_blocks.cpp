#include "cells/sign_blocks.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstring>

namespace favor {
namespace {

std::size_t block_bytes_for(const CodeSpace& space) {
  return space.size() * 4 + kSignBlockRows * sizeof(std::uint32_t);
}
std::size_t blocks_for(std::size_t rows) { return 2 * words_for(rows); }

// To the nearest bfloat16, in the high half.
std::uint32_t shortened(float value) { return (std::bit_cast<std::uint32_t>(value) + 0x8000U) & 0xffff0000U; }

}  // namespace

SignBlocks SignBlocks::decode(Decoder& decoder, const CodeSpace& space, std::size_t rows) {
  SignBlocks codes;
  codes.block_bytes_ = block_bytes_for(space);
  codes.blocks_ = decoder.get_array<std::uint8_t>(blocks_for(rows) * codes.block_bytes_);
  return codes;
}

SignBlockWriter::SignBlockWriter(const CodeSpace& space, std::size_t rows)
    : metric_(space.metric()), block_bytes_(block_bytes_for(space)), blocks_(blocks_for(rows) * block_bytes_) {}

void SignBlockWriter::write(RowId row, std::span<const float> projected, std::span<const float> centroid) {
  std::uint8_t* block = blocks_.data() + row / kSignBlockRows * block_bytes_;
  const std::size_t lane = row % kSignBlockRows;
  float squared = 0;
  float absolute = 0;
  float along_centroid = 0;
  for (std::size_t unit = 0; unit < projected.size(); unit += kCodeUnit) {
    std::array<float, kCodeUnit> offset;
    std::array<float, kCodeUnit> signs;
    for (std::size_t i = 0; i < kCodeUnit; ++i) {
      offset[i] = projected[unit + i] - centroid[unit + i];
      signs[i] = std::copysign(1.0F, offset[i]);
    }
    for (std::size_t i = 0; i < kCodeUnit; i += 4) {
      const auto bits = static_cast<unsigned>(7.5F + signs[i] / 2 + signs[i + 1] + 2 * signs[i + 2] + 4 * signs[i + 3]);
      block[(unit + i) * 4 + lane % 16] |= static_cast<std::uint8_t>(bits << (lane / 16 * 4));
    }
    const std::array<const float*, 2> others{offset.data(), centroid.data() + unit};
    std::array<float, 3> products;
    kernels().dot_products(signs.data(), others.data(), 2, kCodeUnit, products.data());
    kernels().dot_products(offset.data(), others.data(), 1, kCodeUnit, &products[2]);
    absolute += products[0];
    along_centroid += products[1];
    squared += products[2];
  }
  const std::uint32_t scale = shortened(absolute > 0 ? 2 * squared / absolute : 0);
  const float offset = metric_ == Metric::kDot ? 0 : squared + std::bit_cast<float>(scale) * along_centroid;
  const std::uint32_t factors = shortened(offset) | scale >> 16U;
  std::memcpy(block + projected.size() * 4 + lane * sizeof(factors), &factors, sizeof(factors));
}

void SignBlockWriter::copy(RowId row, const SignBlocks& source, RowId source_row) {
  const std::size_t sign_bytes = block_bytes_ - kSignBlockRows * sizeof(std::uint32_t);
  std::uint8_t* to = blocks_.data() + row / kSignBlockRows * block_bytes_;
  const std::uint8_t* from = source.blocks_.data() + source_row / kSignBlockRows * block_bytes_;
  const std::size_t lane = row % kSignBlockRows;
  const std::size_t source_lane = source_row % kSignBlockRows;
  for (std::size_t at = 0; at < sign_bytes; at += 16) {
    const unsigned bits = (from[at + source_lane % 16] >> (source_lane / 16 * 4)) % 16U;
    to[at + lane % 16] |= static_cast<std::uint8_t>(bits << (lane / 16 * 4));
  }
  std::memcpy(to + sign_bytes + lane * sizeof(std::uint32_t), from + sign_bytes + source_lane * sizeof(std::uint32_t),
              sizeof(std::uint32_t));
}

void SignBlockWriter::spill(std::size_t begin, std::size_t end, const Spill& to) const {
  to.finished(blocks_, begin / kSignBlockRows * block_bytes_, end / kSignBlockRows * block_bytes_);
}

SignBlocks SignBlockWriter::finish() && {
  SignBlocks codes;
  codes.block_bytes_ = block_bytes_;
  codes.blocks_ = std::move(blocks_).seal();
  return codes;
}

SignBlockQuery sign_block_query(const CodeSpace& space, const ByteVector& query, const SignTable& table,
                                float deviations, ScoredCentroid centroid, float limit) {
  // With r a row's offset, the error meets only the part of (query - centroid) that is perpendicular to r. For a row
  // within the limit, that part is no longer than the limit either.
  const float centroid_error = 2 * deviations * query.step * std::sqrt(kRoundingVariance * centroid.squared_length);
  const float exposed =
      space.metric() == Metric::kDot ? query.squared : std::max(0.0F, std::min(centroid.score + centroid_error, limit));
  return {.table = table.entries(),
          .size = space.size(),
          .step = table.step(),
          .shift = table.shift() + deviations * std::sqrt(kSignErrorVariance * exposed + table.variance()),
          .limit = limit - centroid.score + centroid_error};
}

}  // namespace favor
