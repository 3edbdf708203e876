#include "cells/points.h"

#include "kernels/kernels.h"
#include "primitives/bits.h"
#include "primitives/limits.h"

namespace favor {

Points::Points(const Means& means, Metric metric)
    : dot_(metric == Metric::kDot), size_(means.size), count_(means.count()) {
  const std::size_t padded = round_up(count_, kTileRows);
  Buffer<std::uint8_t> levels(padded * size_);
  Buffer<float> scales(padded);
  Buffer<float> squared(padded);
  std::vector<std::int8_t> rounded(size_);
  for (std::size_t point = 0; point < count_; ++point) {
    const float step = round_to_bytes(means.point(point), kSevenBitMiddle - 1, rounded.data());
    int squares = 0;
    for (std::size_t axis = 0; axis < size_; ++axis) {
      levels[position(point, axis)] = static_cast<std::uint8_t>(rounded[axis] + kSevenBitMiddle);
      squares += rounded[axis] * rounded[axis];
    }
    scales[point] = 2 * step;
    squared[point] = step * step * static_cast<float>(squares);
  }
  levels_ = std::move(levels).seal();
  scales_ = std::move(scales).seal();
  squared_ = std::move(squared).seal();
  lifts_ = Array<float>::copy_of(means.lifts);
  zeros_ = Buffer<float>(padded).seal();
}

std::size_t Points::position(std::size_t point, std::size_t axis) const {
  return (point / kTileRows * size_ + axis / 4 * 4) * kTileRows + point % kTileRows * 4 + axis % 4;
}

void Points::read(std::size_t point, float* out) const {
  for (std::size_t axis = 0; axis < size_; ++axis) {
    out[axis] = scales_[point] / 2 * static_cast<float>(levels_[position(point, axis)] - kSevenBitMiddle);
  }
}

void Points::score(const ByteVector& vector, Compare compare, float* out) const {
  const bool by_product = dot_ && compare == Compare::kAsQuery;
  const TileQuery query{.bytes = vector.bytes,
                        .size = size_,
                        .base = by_product ? 0 : vector.squared,
                        .step = vector.step,
                        .shift = -kSevenBitMiddle * vector.sum};
  kernels().score_tiles(query, levels_.data(), (by_product ? zeros_ : squared_).data(), scales_.data(),
                        divide_up(count_, kTileRows), out);
  if (!dot_ || by_product) return;
  for (std::size_t point = 0; point < count_; ++point) {
    const float gap = vector.lift - lifts_[point];
    out[point] += gap * gap;
  }
}

void Points::encode(Encoder& encoder) const {
  encoder.put_array(lifts_);
  encoder.put_array(levels_);
  encoder.put_array(scales_);
  encoder.put_array(squared_);
}

Points Points::decode(Decoder& decoder, const CodeSpace& space) {
  Points points;
  points.dot_ = space.metric() == Metric::kDot;
  points.size_ = space.size();
  points.lifts_ = decoder.get_array<float>();
  points.count_ = points.lifts_.size();
  decoder.require(points.count_ > 0 && points.count_ < kMaxRows, "the number of centroids is impossible");
  const std::size_t padded = round_up(points.count_, kTileRows);
  points.levels_ = decoder.get_array<std::uint8_t>(padded * points.size_);
  points.scales_ = decoder.get_array<float>(padded);
  points.squared_ = decoder.get_array<float>(padded);
  points.zeros_ = Buffer<float>(padded).seal();
  return points;
}

}  // namespace favor
