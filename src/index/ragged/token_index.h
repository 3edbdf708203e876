// The index of a multi-vector field in one segment. A *token* is one vector of a row; they go row after row.
#pragma once

#include <cstddef>
#include <memory>
#include <span>

#include "index/dense/index_contents.h"
#include "primitives/work.h"
#include "vectors/index_settings.h"

namespace favor {

struct TokenIndex {
  std::shared_ptr<const Model> model;  // the base's, in every segment
  Array<CellId> cells;                 // a damaged one may be any number
  NibbleCodes codes;

  [[nodiscard]] std::size_t bytes() const { return cells.bytes() + codes.bytes(); }

  // All but the model.
  void encode(Encoder& encoder) const;
  static std::shared_ptr<const TokenIndex> decode(Decoder& decoder, std::shared_ptr<const Model> model,
                                                  std::size_t tokens);
};

// A row's multi-vector, and where its tokens already are in an index, if they are.
struct TokenSource {
  const void* vectors = nullptr;
  const TokenIndex* index = nullptr;
  std::size_t first = 0;
};

// `model` is the base's so far, if any. A new base learns its own once the rows have changed too much for that. Null
// without a model or without tokens to learn one from.
std::shared_ptr<const TokenIndex> build_token_index(const IndexSettings& settings, std::span<const TokenSource> rows,
                                                    std::shared_ptr<const Model> model, bool is_base, Work& work);

}  // namespace favor
