// Turns rows of terms into an inverted index. Meanwhile it takes a few bytes a posting.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "postings/inverted_index.h"
#include "postings/term_table.h"

namespace favor {

// Rows come in rising order.
class IndexBuilder {
 public:
  using TermId = std::uint32_t;
  // Gives each of a term's postings its bound.
  using Bounds = std::function<void(std::span<const RowId> rows, std::span<const std::uint32_t> values, float* out)>;

  TermId id_of(std::string_view term);
  // The posting's value is how often this was called for it, less one.
  void count(TermId term, RowId row) {
    List& list = lists_[term];
    list.row == row ? void(++list.value) : put(term, row, 0);
  }
  // Here the value stays 0.
  void mark(TermId term, RowId row) {
    if (lists_[term].row != row) put(term, row, 0);
  }
  void put(TermId term, RowId row, std::uint32_t value);

  InvertedIndex finish(const Bounds& bounds) &&;

 private:
  struct List {
    std::string earlier = {};  // as varints
    RowId least = 0;           // past those
    RowId row = kNoRow;        // the newest posting
    std::uint32_t value = 0;
  };

  TermTable ids_;
  std::vector<List> lists_;
};

}  // namespace favor
