#include "filter/bind/word_rows.h"

#include <algorithm>
#include <utility>

#include "filter/bind/selection.h"
#include "filter/condition/string_tests.h"
#include "filter/evaluate/row_lists.h"
#include "postings/posting_cursor.h"
#include "text/term_match.h"
#include "text/word_match.h"

namespace favor {
namespace {

// Nanoseconds.
constexpr double kBitmapMaskCost = 0.012;
constexpr double kBitmapTestCost = 1.5;
constexpr double kListedRowCost = 0.3;
constexpr double kTextCost = 400;

class ListedPredicate final : public Predicate {
 public:
  ListedPredicate(std::vector<RowId> rows, std::size_t table_rows)
      : rows_(std::move(rows)), bitmap_(words_for(table_rows)), table_rows_(table_rows) {
    for (const RowId row : rows_) set_bit(bitmap_.data(), row);
    const auto count = static_cast<double>(rows_.size());
    const double share = count / static_cast<double>(table_rows);
    set_statistics({.share = {share, share, share},
                    .mask_cost = kBitmapMaskCost,
                    .test_cost = kBitmapTestCost,
                    .listing_cost = count * kListedRowCost,
                    .listed_in_order = true,
                    .bytes = sizeof(*this) + rows_.capacity() * sizeof(RowId) + bitmap_.size() * sizeof(Word)});
  }

  void narrow(Stretch stretch, Word* live) const override {
    if (stretch.sample != nullptr) return Predicate::narrow(stretch, live);
    for (const WordId word : stretch.words) *live++ &= bitmap_[word];
  }
  Word narrow_rows(const RowId* rows, Word live) const override {
    Word passing = 0;
    for_each_bit(&live, 1, [&](std::size_t bit) {
      passing |= Word{rows[bit] < table_rows_ && test_bit(bitmap_.data(), rows[bit])} << bit;
    });
    return passing;
  }
  void list(std::vector<RowId>& rows) const override { rows.insert(rows.end(), rows_.begin(), rows_.end()); }

 private:
  std::vector<RowId> rows_;
  std::vector<Word> bitmap_;
  std::size_t table_rows_;
};

// The rows that are in some list of each group.
std::vector<RowId> rows_in_all(std::vector<std::vector<PostingList>> groups, std::size_t table_rows) {
  std::ranges::sort(groups, {}, [](const std::vector<PostingList>& lists) {
    std::size_t postings = 0;
    for (const PostingList& list : lists) postings += list.count;
    return postings;
  });
  PostingCursor cursor;
  std::vector<RowId> rows;
  std::vector<RowId> kept;
  for (const std::vector<PostingList>& lists : groups) {
    kept.clear();
    for (const PostingList& list : lists) {
      cursor.open(list, table_rows);
      &lists == groups.data() ? cursor.append_rows(kept)
                              : cursor.for_each_common(rows, [&](std::size_t at, auto) { kept.push_back(rows[at]); });
    }
    if (lists.size() > 1) tidy_rows(kept, table_rows);
    std::swap(rows, kept);
  }
  return rows;
}

// Postings go by a term's first bytes alone.
bool are_whole_in_postings(const std::vector<std::string>& terms) {
  return std::ranges::all_of(terms, [](const std::string& term) { return term.size() < kMaxTermBytes; });
}

// What the postings tell of a test.
struct Candidates {
  std::vector<std::vector<PostingList>> groups;
  bool all_pass = false;
};

Candidates candidates_for_words(const TextIndex& index, const Test& test) {
  const std::string& asked = *test.operand.get_if<std::string>();
  const std::vector<std::string> terms = asked_terms(asked);
  Candidates found;
  for (const std::string& term : terms) {
    found.groups.push_back(test.op == Operator::kPrefix ? index.terms.with_prefix(term)
                                                        : std::vector{index.terms.find(term)});
  }
  const auto is_plain = [](char byte) { return is_letter_or_digit(byte) && static_cast<unsigned char>(byte) < 0x80U; };
  found.all_pass = are_whole_in_postings(terms) && (test.op == Operator::kWords ? terms.size() == 1 || !index.has_lists
                                                                                : std::ranges::all_of(asked, is_plain));
  return found;
}

Candidates candidates_for_terms(const TextIndex& index, const TermMatch& match) {
  using Need = TermMatch::Need;
  Candidates found;
  for (const std::string& term : match.terms()) {
    if (found.groups.empty() || match.need() != Need::kAny) found.groups.emplace_back();
    const auto lists = match.asks_prefixes() ? index.terms.with_prefix(term) : std::vector{index.terms.find(term)};
    found.groups.back().insert(found.groups.back().end(), lists.begin(), lists.end());
  }
  found.all_pass = are_whole_in_postings(match.terms()) && match.phrase_length() <= 1 &&
                   (match.need() != Need::kAllInOne || match.terms().size() == 1 || !index.has_lists);
  return found;
}

}  // namespace

bool asks_words(std::span<const Test> tests) { return tests.size() == 1 && is_about_words(tests.front()); }

std::optional<RowSet> rows_with_words(const ColumnRun& run, const Path& path, std::size_t count, const Test& test) {
  const std::shared_ptr<const PathColumns> of_elements = enters_elements(path) ? run.path_columns(path) : nullptr;
  const Column* column = or_null(of_elements ? of_elements->strings : run.values);
  // `$text` takes a row's strings together, so it cannot go string by string.
  if (column == nullptr || (test.terms == nullptr && column->strings.size() <= kMostStringsBound)) return std::nullopt;
  const std::shared_ptr<const TextIndex> index =
      run.text_index({.path = path, .rules = test.terms ? std::optional(test.terms->rules()) : std::nullopt});
  Candidates found = test.terms ? candidates_for_terms(*index, *test.terms) : candidates_for_words(*index, test);
  std::vector<RowId> rows = rows_in_all(std::move(found.groups), count);
  if (rows.empty()) return RowSet(false);
  RowSet listed(std::make_unique<ListedPredicate>(std::move(rows), count));
  if (found.all_pass) return listed;

  auto row_passes = [column, of_elements, path, test](RowId row) {
    std::vector<std::string_view> texts;
    if (row < column->keys.rows())
      for_each_text(*column, path, row, [&](std::string_view text) { texts.push_back(text); });
    if (test.terms) return test.terms->met_by(texts);
    return std::ranges::any_of(texts, [&](std::string_view text) { return passes(test, text); });
  };
  return refined(std::move(listed), count, std::move(row_passes), kTextCost);
}

}  // namespace favor
