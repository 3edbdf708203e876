// A set of points in code space, laid out so that one vector is compared with many of them quickly.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "io/encoding.h"
#include "primitives/array.h"
#include "vectors/code_space.h"

namespace favor {

// Points as floats, while k-means moves them.
struct Means {
  std::size_t size = 0;
  std::vector<float> coordinates = {};
  std::vector<float> lifts = {};

  [[nodiscard]] std::size_t count() const { return lifts.size(); }
  [[nodiscard]] std::span<const float> point(std::size_t at) const { return {&coordinates[at * size], size}; }
};

// How a vector is compared with points. The two differ only for dot: rows are clustered by their distance in the lifted
// space, but a query ranks cells by its product with them, which finds its answers in far fewer rows.
enum class Compare : std::uint8_t { kAsRow, kAsQuery };

// Seven bits a dimension, in tiles of 16 points so that no sum crosses lanes. A point *is* its rounded value.
class Points {
 public:
  Points() = default;
  Points(const Means& means, Metric metric);

  [[nodiscard]] std::size_t count() const { return count_; }
  [[nodiscard]] std::size_t bytes() const { return levels_.bytes() + 4 * scales_.bytes(); }
  [[nodiscard]] float squared_length(std::size_t point) const { return squared_[point]; }
  [[nodiscard]] float lift(std::size_t point) const { return lifts_[point]; }
  void read(std::size_t point, float* out) const;

  // Scores every point into `out`, which needs room for kTileRows more.
  void score(const ByteVector& vector, Compare compare, float* out) const;

  void encode(Encoder& encoder) const;
  static Points decode(Decoder& decoder, const CodeSpace& space);

 private:
  [[nodiscard]] std::size_t position(std::size_t point, std::size_t axis) const;

  bool dot_ = false;
  std::size_t size_ = 0;
  std::size_t count_ = 0;
  Array<std::uint8_t> levels_;
  Array<float> scales_;
  Array<float> squared_;
  Array<float> lifts_;
  Array<float> zeros_;
};

}  // namespace favor
