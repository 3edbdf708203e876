// The inverted index of the text in one run of a column, or at one path of its documents.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string_view>

#include "columns/column.h"
#include "columns/path.h"
#include "columns/row_lengths.h"
#include "columns/sparse_rows.h"
#include "postings/bm25.h"
#include "postings/gone_rows.h"
#include "postings/inverted_index.h"
#include "primitives/work.h"
#include "text/language.h"
#include "text/term_rules.h"

namespace favor {

// Which text, cut how.
struct TextKey {
  Path path = {};
  std::optional<Language> language = {};  // of keywords; unset for the words of filters
  std::optional<TermRules> rules = {};    // of a filter that brings its own
  bool operator==(const TextKey&) const = default;
};

// Calls `visit` with a row's string, those of its list, or those that the path reaches.
void for_each_text(const Column& column, const Path& path, RowId row,
                   const std::function<void(std::string_view)>& visit);

struct TextIndex {
  // Keywords go by the table's rows, which `rows` gives if the run is sparse. The words of filters go by the run's own.
  static std::shared_ptr<const TextIndex> build(const Column& column, const SparseRows* rows, const TextKey& key,
                                                Work* work);

  InvertedIndex terms;
  RowLengths lengths;  // of keywords, by the run's own rows: the words that are not stop words; 0 only without terms
  std::uint64_t rows_with_terms = 0;
  std::uint64_t total_length = 0;
  bool has_lists = false;  // some row has more than one text
  GoneRowsCache gone;

  // What the postings' bounds are of.
  [[nodiscard]] Saturation saturation() const {
    return Saturation((static_cast<double>(total_length) + 1) / (static_cast<double>(rows_with_terms) + 1));
  }
  [[nodiscard]] std::size_t bytes() const { return terms.bytes() + lengths.bytes(); }
};

void encode_text_index(const TextKey& key, const TextIndex& index, Encoder& encoder);
// The index is null if another version of the analyser made it, or this build lacks its language.
std::pair<TextKey, std::shared_ptr<const TextIndex>> decode_text_index(Decoder& decoder, std::size_t run_rows);

}  // namespace favor
