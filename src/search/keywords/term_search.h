// The rows of one segment with the highest sums of their terms' scores, exactly, by block-max MaxScore.
//
// The rows of the rarest terms are scored first, which sets a high threshold. The rest go a window at a time: terms
// that together cannot reach the threshold there are only looked up, for the rows that the others have brought near it.
// Where a filter or the required terms leave few rows, those are listed and all terms are looked up.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "search/keywords/term.h"
#include "search/rank/bound_filter.h"
#include "search/rank/top_rows.h"

namespace favor {

struct TermQuery {
  std::vector<Term> terms;
  std::vector<std::vector<std::size_t>> required = {};  // places in `terms`: a row needs one of each group
  std::function<bool(RowId)> confirms = {};             // a costly last test, if set
  bool has_negatives = false;                           // a term may lower a row's score
};

struct TermWork {
  std::size_t postings = 0;  // in all the lists
  std::size_t scored = 0;    // of them, in windows
  std::size_t listed = 0;    // rows that were scored from a list
};

void search_terms(const TermQuery& query, const BoundFilter& filter, std::uint32_t segment, TopRows& top,
                  TermWork& work);

}  // namespace favor
