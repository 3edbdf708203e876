#include "engine/read/matching.h"

#include <algorithm>
#include <array>
#include <bit>

#include "filter/bind/check.h"

namespace favor {
namespace {

// About one match for each word of a bitmap.
constexpr double kRareShare = 1.0 / 64;
constexpr std::size_t kWordsAtOnce = 512;

std::size_t count_live(const LiveSegment& live, const Matches& matches) {
  if (are_rare(matches)) return live_matches(live, matches).size();
  const std::size_t word_count = words_for(live.table().size());
  std::array<Word, kWordsAtOnce> words{};
  std::size_t count = 0;
  for (std::size_t first = 0; first < word_count; first += words.size()) {
    const std::size_t taken = std::min(words.size(), word_count - first);
    matches.mask(first, taken, words.data());
    for (std::size_t at = 0; at < taken; ++at) count += std::popcount(words[at] & ~live.dead.word(first + at));
  }
  return count;
}

}  // namespace

void check_filter(const Filter& filter, const State& state) {
  if (filter.empty() || state.rows == 0) return;
  std::vector<const Table*> tables;
  tables.reserve(state.corpus.segments.size());
  for (const LiveSegment& live : state.corpus.segments) tables.push_back(&live.table());
  check_filter(filter, *state.corpus.schema, tables);
}

std::shared_ptr<const Matches> matches_in(const LiveSegment& live, const Corpus& corpus, const Filter& filter) {
  return filter.empty()
             ? nullptr
             : live.segment->filters->matches(live.table(), *corpus.schema, filter, 1, field_rows(corpus, live));
}

bool are_rare(const Matches& matches) { return matches.estimate().highest < kRareShare; }

std::vector<RowId> live_matches(const LiveSegment& live, const Matches& matches) {
  std::vector<RowId> storage;
  std::vector<RowId> rows;
  for (const RowId row : matches.rows(storage)) {
    if (!live.dead.contains(row)) rows.push_back(row);
  }
  return rows;
}

std::size_t count_matches(const State& state, const Filter& filter) {
  if (filter.empty() || state.rows == 0) return state.rows;
  std::size_t count = 0;
  for (const LiveSegment& live : state.corpus.segments)
    count += count_live(live, *matches_in(live, state.corpus, filter));
  return count;
}

}  // namespace favor
