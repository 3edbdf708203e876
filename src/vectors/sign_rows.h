// One bit a dimension, row by row, each row on cache lines of its own with its scale and offset. Wherever the rows lie,
// these pick the few that are worth their 4-bit codes, for about a third of the reading.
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
#include "vectors/sign_table.h"

namespace favor {

// Whether a space has these codes. A 4-bit code of one cache line leaves nothing to save.
inline bool has_sign_rows(std::size_t code_size) { return code_size > kCodeUnit; }

// Whether a pass over this many rows screens them by these codes. With fewer, that is no cheaper than scoring them.
inline bool passes_by_signs(std::size_t code_size, std::size_t rows) {
  constexpr std::size_t kFewestRows = 500;
  return has_sign_rows(code_size) && rows >= kFewestRows;
}

class SignRows {
 public:
  [[nodiscard]] bool empty() const { return codes_.empty(); }
  [[nodiscard]] const std::uint8_t* data() const { return codes_.data(); }
  [[nodiscard]] const std::uint8_t* of(RowId row) const { return codes_.data() + row * row_bytes_; }
  [[nodiscard]] std::size_t bytes() const { return codes_.bytes(); }

  void encode(Encoder& encoder) const { encoder.put_array(codes_); }
  static SignRows decode(Decoder& decoder, const CodeSpace& space, std::size_t rows);

 private:
  friend class SignRowWriter;

  std::size_t row_bytes_ = 0;
  Array<std::uint8_t> codes_;
};

// Several threads may write different rows at once. In a space without these codes it writes nothing.
class SignRowWriter {
 public:
  SignRowWriter(const CodeSpace& space, std::size_t rows);

  void write(RowId row, std::span<const float> projected);
  void copy(RowId row, const SignRows& source, RowId source_row);
  // As in `NibbleWriter`.
  void spill(std::size_t begin, std::size_t end, const Spill& to) const;
  SignRows finish() &&;

 private:
  Metric metric_;
  std::size_t row_bytes_;
  Buffer<std::uint8_t> codes_;
};

// The query for `score_sign_rows`, with errors of `deviations` standard deviations. `table` is aimed at `query`.
SignRowQuery sign_row_query(const CodeSpace& space, const ByteVector& query, const SignTable& table, float deviations);

}  // namespace favor
