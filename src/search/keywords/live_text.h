// The text of one column or path in one state: its indexes, and statistics that count only the live rows.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "search/keywords/asked_words.h"
#include "search/keywords/term.h"
#include "search/keywords/term_census.h"
#include "segment/corpus.h"
#include "segment/texts.h"

namespace favor {

// The corpus and the name must outlive it.
class LiveText {
 public:
  // Builds the indexes that are missing.
  LiveText(const Corpus& corpus, std::string_view name, const TextTarget& target, TermCensus census);

  [[nodiscard]] Language language() const { return *key_.language; }
  // Calls `visit(place in terms, segment, term)` with each list of each term. Their scores are BM25's, times `weight`.
  void for_each_list(std::span<const AskedWords::Term> terms, double weight,
                     const std::function<void(std::size_t, std::uint32_t, const Term&)>& visit) const;
  void for_each_text(RowRef at, const std::function<void(std::string_view)>& visit) const;

 private:
  struct Run {
    std::uint32_t segment;
    std::shared_ptr<const TextIndex> index;
    std::shared_ptr<const GoneRows> gone;  // null if none is
    TextWeights weights;
  };

  const Corpus& corpus_;
  std::string_view name_;
  TermCensus census_;
  ColumnId column_;
  TextKey key_;
  std::vector<Run> runs_;
  double rows_ = 0;  // with terms
};

}  // namespace favor
