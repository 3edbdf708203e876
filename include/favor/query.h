// What a query takes and what it gives. A search ranks by distance; a query ranks by score, largest first.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "favor/rows.h"
#include "favor/search.h"

namespace favor {

struct SparseVector {
  std::vector<std::uint32_t> indices;  // distinct, in any order
  std::vector<float> weights;
};

struct MultiVector {
  std::size_t width = 0;
  std::vector<float> values;  // one vector after another
};

using QueryVector = std::variant<std::vector<float>, SparseVector, MultiVector>;

// Scores by a field: the cosine or the product, or minus the distance. A row without that field is no result, nor is
// one that shares no index with a sparse query.
struct Near {
  QueryVector query;
  std::optional<std::string> field = {};  // unset: the default field for a vector, or else the only one that fits
  double weight = 1;
  std::optional<std::size_t> k = {};  // how many candidates it gives a fusion or a rescoring
};

struct WeightedColumn {
  std::string name;  // of a column of strings or of lists of them, or a path as in a dict filter
  double weight = 1;
};

// Scores by BM25, summed over the columns. A row needs one of the words, and every phrase in double quotes.
struct Keywords {
  std::string text;
  std::vector<WeightedColumn> columns;
  double weight = 1;
  std::optional<std::size_t> k = {};
  bool every = false;  // a row needs all the words, each in some column
};

// For favor's own server. Nothing here is promised to stay.
namespace detail {

// How a row's likeness to several examples becomes one score. Likeness is the score of `Near`, but squared for l2.
enum class Combine : std::uint8_t {
  kAverage,  // the score of `Near` for the mean of the likes, moved as far again away from the mean of the unlikes
  kBest,     // s(best like) if that beats every unlike, and else -s(best unlike); s(x) = (1 + x / (1 + |x|)) / 2
  kSum,      // the likes' sum less the unlikes'
};

// Scores by examples, all of one field's kind.
struct Examples {
  std::vector<QueryVector> like;
  std::vector<QueryVector> unlike = {};
  Combine combine = Combine::kAverage;
  std::optional<std::string> field = {};
  double weight = 1;
  std::optional<std::size_t> k = {};
};

// Scores that were found elsewhere, to be filtered, fused, rescored or grouped here. Unknown ids are passed over.
struct Ranked {
  Ids ids;
  std::vector<float> scores;
  double weight = 1;
  std::optional<std::size_t> k = {};
  std::optional<double> rrf_constant = {};  // in place of the 60 of `Fusion::kRrf`
};

}  // namespace detail

// A `Near` or a `Keywords`. A visitor needs a case for the rest.
using QueryPart = std::variant<Near, Keywords, detail::Examples, detail::Ranked>;

struct Query {
  std::vector<QueryPart> parts;           // one gives its own scores; several are fused
  std::optional<QueryPart> rescore = {};  // ranks their candidates anew; its `k` is how many it takes
};

enum class Fusion : std::uint8_t {
  // The sum of weight / (60 + rank), counted from 1.
  kRrf,
  // The sum of weight * score, with each part's candidates scaled to run from 0 to 1. If they are all the rows that
  // share a term with it, its scale starts at a score of 0.
  kScores,
};

namespace detail {
// As `kScores`, with the scale from three standard deviations below each part's mean to three above.
inline constexpr Fusion kDistributionFusion{UINT8_MAX};
}  // namespace detail

// "rrf", "scores". The reverse call throws InvalidInput.
std::string_view name_of(Fusion fusion);
Fusion fusion_named(std::string_view name);

struct QueryOptions {
  std::size_t k = 10;  // rows, or groups
  Fusion fusion = Fusion::kScores;
  std::optional<double> recall = {};  // of dense and multi-vector parts, as for a search; the others are exact
  Select select = {};
  std::size_t offset = 0;
  std::optional<std::string> group_by = {};
  std::size_t group_size = 1;
  std::size_t threads = 0;  // for a batch; 0 takes the collection's setting
  Progress progress = {};
};

// Equal scores are in id order. Groups are in the order of their best rows, each with its rows together.
struct ScoredHits {
  Ids ids;
  std::vector<float> scores;
  Attributes attributes;
  std::vector<Value> groups = {};  // as in `Hits`
};

// The words are diagnostics, and may differ between releases.
struct PartReport {
  std::string kind;    // such as "dense", "sparse", "multi" or "keywords"
  std::string source;  // the field or the columns
  std::size_t k = 0;
  std::size_t found = 0;
  std::string detail = {};  // how it was answered
};

struct QueryExplanation {
  ScoredHits hits;
  std::vector<PartReport> parts = {};
  std::optional<Fusion> fusion = {};  // unset for one part
  std::optional<PartReport> rescore = {};
};

std::string describe(const QueryExplanation& explanation);

}  // namespace favor
