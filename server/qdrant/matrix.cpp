// The distance matrix: a random sample of the points, each with its nearest others in the sample.
#include <algorithm>
#include <random>

#include "favor/detail/reads.h"
#include "qdrant/filter.h"
#include "qdrant/operations.h"
#include "qdrant/points.h"
#include "request_limits.h"

namespace favor::server::qdrant {
namespace {

// Qdrant's defaults.
constexpr std::size_t kDefaultSample = 10;
constexpr std::size_t kDefaultNeighbours = 3;

struct Matrix {
  std::vector<Id> sample;  // rising
  std::vector<Id> left;
  std::vector<Id> right;
  std::vector<float> scores;
};

Matrix matrix_of(const Call& call, const Served& served) {
  const Field body = call.body;
  body.allow_only({"sample", "limit", "using", "filter", "where", "where_params"});
  const FieldInfo& field = served.field(body["using"] ? body["using"].text() : "").field;
  if (field.kind != FieldKind::kDense) refuse_unsupported("a distance matrix of sparse vectors or multi-vectors");
  const std::size_t size = body["sample"].count_or(kDefaultSample, 2, kMaxResults);
  const std::size_t neighbours = std::min(body["limit"].count_or(kDefaultNeighbours, 1, SIZE_MAX), size);
  if (size * neighbours > kMaxBatchResults) {
    throw Refusal("`sample` times `limit` is above the limit of " + std::to_string(kMaxBatchResults));
  }
  const Collection state = served.collection().snapshot();
  Scan scan = detail::scan(state, narrowed(filter_of(served, body), has_vector(field)),
                           {.select = {}, .batch_size = size, .limit = size}, {.shuffle = std::random_device()()});
  const Ids sample = scan.next().value_or(Rows()).ids;
  if (size_of(span_of(sample)) < 2) return {};
  Pairs pairs =
      state.pairs({.k = neighbours, .recall = 1, .field = field.name, .threads = 1, .progress = call.progress},
                  Filter::from_dict(id_among(sample)));
  Matrix matrix{list_of(sample), list_of(pairs.left), list_of(pairs.right), std::move(pairs.distances)};
  std::ranges::sort(matrix.sample);
  for (float& score : matrix.scores) score = score_of(field.dense.metric, score);
  return matrix;
}

}  // namespace

void matrix_pairs(const Call& call) {
  const auto served = call.catalog.get(call.collection);
  const Matrix matrix = matrix_of(call, *served);
  JsonWriter& out = call.out.open('{').key("pairs").open('[');
  for (std::size_t at = 0; at < matrix.scores.size(); ++at) {
    served->write_id(matrix.left[at], out.open('{').key("a"));
    served->write_id(matrix.right[at], out.key("b"));
    out.key("score").real(matrix.scores[at]).close('}');
  }
  out.close(']').close('}');
}

void matrix_offsets(const Call& call) {
  const auto served = call.catalog.get(call.collection);
  const Matrix matrix = matrix_of(call, *served);
  JsonWriter& out = call.out.open('{');
  for (const auto& [key, ids] : {std::pair("offsets_row", &matrix.left), std::pair("offsets_col", &matrix.right)}) {
    out.key(key).open('[');
    for (const Id& id : *ids) out.count(std::ranges::lower_bound(matrix.sample, id) - matrix.sample.begin());
    out.close(']');
  }
  out.key("scores").reals(matrix.scores).key("ids").open('[');
  for (const Id& id : matrix.sample) served->write_id(id, out);
  out.close(']').close('}');
}

}  // namespace favor::server::qdrant
