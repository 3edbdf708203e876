#include "engine/read/diversity.h"

#include <algorithm>

#include "primitives/ordered_key.h"
#include "vectors/exact_scorer.h"

namespace favor {

// The index's score is a constant less a multiple of the similarity, so the lowest mix of scores is the best.
std::vector<Neighbour> pick_diverse(const Corpus& corpus, const VectorField& field, std::span<const float> query,
                                    std::span<const Neighbour> candidates, std::size_t count, double diversity,
                                    Work& work) {
  const IndexSettings& settings = field.settings;
  std::vector<const void*> vectors;
  vectors.reserve(candidates.size());
  for (const Neighbour& candidate : candidates) vectors.push_back(corpus.vector_at(candidate.at, field.id));
  ExactScorer scorer;
  const auto scores_for = [&](std::span<const float> vector) {
    std::vector<float> scores(vectors.size());
    scorer.aim(settings.metric, vector, settings.type);
    scorer.score(vectors, scores.data());
    return scores;
  };
  const std::vector<float> to_query = scores_for(query);
  std::vector<float> to_picks(vectors.size(), kInfinity);
  std::vector<bool> is_picked(vectors.size());
  const auto cost_of = [&](std::size_t at) { return (1 - diversity) * to_query[at] - diversity * to_picks[at]; };

  count = std::min(count, candidates.size());
  work.begin_stage("picking", count);
  std::vector<Neighbour> picks;
  std::vector<float> picked(settings.dim);
  for (std::size_t next = 0; picks.size() < count; work.advance(1)) {
    picks.push_back(candidates[next]);
    is_picked[next] = true;
    widen(settings.shape(), vectors[next], picked.data());
    const std::vector<float> to_last = scores_for(picked);
    for (std::size_t at = 0; at < vectors.size(); ++at) {
      if (is_picked[at]) continue;
      to_picks[at] = std::min(to_picks[at], to_last[at]);
      if (is_picked[next] || cost_of(at) < cost_of(next)) next = at;
    }
  }
  return picks;
}

}  // namespace favor
