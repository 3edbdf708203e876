// Four bits a dimension, with a scale and an offset for each row. A row's scale makes the code's error perpendicular to
// the row, so an estimated score is unbiased and its spread is known: small for near rows, whatever the data.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "io/encoding.h"
#include "kernels/kernels.h"
#include "primitives/array.h"
#include "primitives/row_id.h"
#include "primitives/spill.h"
#include "vectors/code_space.h"

namespace favor {

// A level is a signed number of steps plus this.
inline constexpr float kNibbleMiddle = 7.5F;

inline UpcomingRows upcoming(std::span<const RowId> rows) { return {rows.data(), rows.data() + rows.size()}; }

class NibbleCodes {
 public:
  [[nodiscard]] NibbleRows rows() const { return {codes_.data(), factors_.data()}; }
  [[nodiscard]] NibbleRows rows_from(std::size_t row) const {
    return {codes_.data() + row * code_bytes_, factors_.data() + row};
  }
  [[nodiscard]] std::size_t bytes() const { return codes_.bytes() + factors_.bytes(); }

  void prefetch(std::span<const RowId> rows) const {
    for (const RowId row : rows) {
      const std::uint8_t* code = codes_.data() + row * code_bytes_;
      favor::prefetch(code);
      for (std::size_t at = kCacheLine; at < code_bytes_; at += kCacheLine) favor::prefetch(code + at);
      favor::prefetch(factors_.data() + row);
    }
  }

  void encode(Encoder& encoder) const;
  static NibbleCodes decode(Decoder& decoder, const CodeSpace& space, std::size_t rows);

 private:
  friend class NibbleWriter;

  std::size_t code_bytes_ = 0;
  Array<std::uint8_t> codes_;
  Array<RowFactors> factors_;
};

// Several threads may write different rows at once.
class NibbleWriter {
 public:
  NibbleWriter(const CodeSpace& space, std::size_t rows);

  void write(RowId row, std::span<const float> projected);
  void copy(RowId row, const NibbleCodes& source, RowId source_row);
  // Adds the vector that a row's code stands for to `out`.
  void add_to(RowId row, std::span<float> out) const;
  void set_offset(RowId row, float offset) { factors_[row].offset = offset; }
  // The rows before `end` are written. `begin` is the last call's `end`, or 0.
  void spill(std::size_t begin, std::size_t end, const Spill& to) const;
  NibbleCodes finish() &&;

 private:
  Metric metric_;
  std::size_t code_bytes_;
  Buffer<std::uint8_t> codes_;
  Buffer<RowFactors> factors_;
};

// Adds the vector that a code stands for to `out`.
void add_decoded(std::span<const std::uint8_t> code, float scale, std::span<float> out);

// The query for codes that are exact, with `base` added to their scores.
inline NibbleQuery plain_nibble_query(const ByteVector& query, std::size_t size, float base) {
  return {query.bytes, size, {base, query.step, -kNibbleMiddle * query.sum, 0, 0}};
}
// The query for `score_nibbles`. The errors that come back are `deviations` standard deviations.
NibbleQuery nibble_query(const CodeSpace& space, const ByteVector& query, float deviations);

}  // namespace favor
