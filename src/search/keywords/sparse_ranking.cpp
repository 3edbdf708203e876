#include <algorithm>

#include "search/keywords/rankings.h"

namespace favor {
namespace {

struct SparseSegment {
  std::uint32_t position;
  const SparseIndex* index;
  std::shared_ptr<const GoneRows> gone = {};  // only for idf
  TermQuery query = {};
};

}  // namespace

std::vector<Scored> rank_by_sparse(const Corpus& corpus, const VectorField& field, std::span<const SparseEntry> query,
                                   const BoundFilter& filter, std::size_t k, TermCensus census, TermWork& work) {
  const bool is_negative = std::ranges::any_of(query, [](SparseEntry entry) { return entry.weight < 0; });
  std::vector<SparseSegment> segments;
  for (std::uint32_t at = 0; at < corpus.segments.size(); ++at) {
    const LiveSegment& live = corpus.segments[at];
    const SegmentVectors* held = live.segment->find(field.id);
    if (held == nullptr) continue;
    SparseSegment& own = segments.emplace_back(SparseSegment{at, held->postings.get()});
    own.query.has_negatives = is_negative || own.index->has_negatives;
    if (!field.settings.idf || live.dead.count() == 0) continue;
    own.gone = own.index->gone.get({live.dead.count(), 0}, [&] {
      GoneRows gone;
      gone.rows = live.dead.rows();
      return gone;
    });
  }

  const double rows =
      census.count(TermCensus::Count::kSparseRows, field.name, static_cast<double>(corpus.count(field.id)));
  for (const auto [index, weight] : query) {
    if (weight == 0) continue;
    double having = 0;
    for (SparseSegment& own : segments) {
      const PostingList list = own.query.terms.emplace_back(Term{own.index->find(index)}).list;
      prefetch(list.bytes.data());
      const std::size_t table_rows = corpus.segments[own.position].table().size();
      having += static_cast<double>(list.count - (own.gone ? own.gone->count_in(list, table_rows) : 0));
    }
    if (field.settings.idf)
      having = census.count(TermCensus::Count::kRowsWithIndex, field.name, having, std::to_string(index));
    const auto factor = static_cast<float>(field.settings.idf ? weight * idf(std::max(rows, having), having) : weight);
    for (SparseSegment& own : segments) {
      own.query.terms.back().weight = factor;
      if (own.query.terms.back().list.count == 0) own.query.terms.pop_back();
    }
  }
  TopRows top(corpus, k);
  for (const SparseSegment& own : segments) search_terms(own.query, filter, own.position, top, work);
  return std::move(top).take();
}

}  // namespace favor
