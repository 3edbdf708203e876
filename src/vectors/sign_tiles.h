// Rows' signs laid out for a pass over all of them: in blocks of 32 rows, which saves turning them round for each
// query.
#pragma once

#include <cstddef>
#include <cstdint>

#include "primitives/array.h"
#include "primitives/bits.h"
#include "vectors/sign_rows.h"

namespace favor {

class SignTiles {
 public:
  SignTiles() = default;
  SignTiles(const CodeSpace& space, const SignRows& signs, std::size_t rows);

  [[nodiscard]] bool empty() const { return tiles_.empty(); }
  [[nodiscard]] std::size_t bytes() const { return tiles_.bytes() + offsets_.bytes() + scales_.bytes(); }

  // Writes just what `score_sign_rows` would, for every row. `out` needs room up to the end of the last block.
  void score(const SignRowQuery& query, float* out) const {
    kernels().score_sign_tiles(query, {tiles_.data(), offsets_.data(), scales_.data()},
                               offsets_.size() / kSignBlockRows, out);
  }

 private:
  Array<std::uint8_t> tiles_;
  Array<float> offsets_;
  Array<float> scales_;
};

}  // namespace favor
