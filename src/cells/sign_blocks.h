// One bit a dimension: the signs of each row's offset from its centroid, in blocks of 32 rows. When most of a cell's
// rows match, these pick the few that are worth their 4-bit codes.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "io/encoding.h"
#include "kernels/kernels.h"
#include "primitives/array.h"
#include "primitives/bits.h"
#include "primitives/row_id.h"
#include "primitives/spill.h"
#include "vectors/code_space.h"
#include "vectors/sign_table.h"

namespace favor {

class SignBlocks {
 public:
  // The two blocks that one word of a bitmap covers lie together, starting here.
  [[nodiscard]] const std::uint8_t* blocks(std::size_t word) const { return blocks_.data() + 2 * word * block_bytes_; }
  [[nodiscard]] std::size_t bytes() const { return blocks_.bytes(); }

  // The blocks that hold the rows in [begin, end).
  [[nodiscard]] UpcomingBytes bytes_of(RowId begin, RowId end) const {
    return {blocks_.data() + begin / kSignBlockRows * block_bytes_,
            blocks_.data() + divide_up(end, kSignBlockRows) * block_bytes_};
  }

  void encode(Encoder& encoder) const { encoder.put_array(blocks_); }
  static SignBlocks decode(Decoder& decoder, const CodeSpace& space, std::size_t rows);

 private:
  friend class SignBlockWriter;

  std::size_t block_bytes_ = 0;
  Array<std::uint8_t> blocks_;
};

// Several threads may write different blocks at once.
class SignBlockWriter {
 public:
  SignBlockWriter(const CodeSpace& space, std::size_t rows);

  void write(RowId row, std::span<const float> projected, std::span<const float> centroid);
  void copy(RowId row, const SignBlocks& source, RowId source_row);
  // As in `NibbleWriter`.
  void spill(std::size_t begin, std::size_t end, const Spill& to) const;
  SignBlocks finish() &&;

 private:
  Metric metric_;
  std::size_t block_bytes_;
  Buffer<std::uint8_t> blocks_;
};

struct ScoredCentroid {
  float score;
  float squared_length;
};

// The query for `screen_signs` that passes the rows of one cell which may score under `limit`. One whose true score is
// at the limit fails when its error is over `deviations` standard deviations. `table` is aimed at `query`.
SignBlockQuery sign_block_query(const CodeSpace& space, const ByteVector& query, const SignTable& table,
                                float deviations, ScoredCentroid centroid, float limit);

}  // namespace favor
