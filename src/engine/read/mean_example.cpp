#include "engine/read/mean_example.h"

#include <climits>
#include <cmath>
#include <map>

#include "favor/error.h"
#include "primitives/limits.h"
#include "segment/checks.h"
#include "segment/row_list.h"
#include "vectors/exact_scorer.h"

namespace favor {
namespace {

using Floats = std::vector<float>;

// Calls `add(example, weight)` for each.
template <class Vector, class Add>
void for_each_example(std::span<const QueryVector> like, double like_weight, std::span<const QueryVector> unlike,
                      double unlike_weight, Add add) {
  for (const QueryVector& example : like) add(std::get<Vector>(example), like_weight);
  for (const QueryVector& example : unlike) add(std::get<Vector>(example), -unlike_weight);
}

std::size_t width_of(std::span<const QueryVector> like, std::span<const QueryVector> unlike) {
  return std::get<Floats>(like.empty() ? unlike.front() : like.front()).size();
}

Floats majority(std::span<const QueryVector> like, double like_weight, std::span<const QueryVector> unlike,
                double unlike_weight) {
  Floats bytes(width_of(like, unlike));
  std::vector<double> bits(bytes.size() * CHAR_BIT);
  for_each_example<Floats>(like, like_weight, unlike, unlike_weight, [&](const Floats& example, double weight) {
    for (std::size_t bit = 0; bit < bits.size(); ++bit) {
      bits[bit] += weight * (static_cast<unsigned>(example[bit / CHAR_BIT]) >> (bit % CHAR_BIT) & 1U);
    }
  });
  for (std::size_t bit = 0; bit < bits.size(); ++bit) {
    if (bits[bit] > 0.5) bytes[bit / CHAR_BIT] += static_cast<float>(1U << (bit % CHAR_BIT));
  }
  return bytes;
}

}  // namespace

Floats weighted_sum(std::span<const QueryVector> like, double like_weight, std::span<const QueryVector> unlike,
                    double unlike_weight) {
  std::vector<double> sum(width_of(like, unlike));
  for_each_example<Floats>(like, like_weight, unlike, unlike_weight, [&](const Floats& example, double weight) {
    for (std::size_t at = 0; at < sum.size(); ++at) sum[at] += weight * example[at];
  });
  return {sum.begin(), sum.end()};
}

void normalise(QueryVector& vector) {
  auto& floats = std::get<Floats>(vector);
  const float length = std::sqrt(squared_length(floats.data(), floats.size()));
  for (float& value : floats) value /= length;
}

bool has_direction(std::span<const float> vector) {
  return std::sqrt(squared_length(vector.data(), vector.size())) > kMinCosineLength;
}

void check_example_count(std::size_t count) {
  if (count > 0 && count <= kMaxExamples) return;
  throw InvalidInput("there must be from 1 to " + std::to_string(kMaxExamples) + " examples, not " +
                     std::to_string(count));
}

std::vector<QueryVector> stored_examples(const Corpus& corpus, const VectorField& field, IdSpan ids, List& listed) {
  std::vector<QueryVector> examples;
  if (size_of(ids) > 0) check_id_type(*corpus.schema, ids);
  for (std::size_t at = 0; at < size_of(ids); ++at) {
    const IdView id = id_at(ids, at);
    const std::optional<RowRef> row = find_live(corpus, id);
    if (!row) throw InvalidInput("no row has the id " + describe_id(id));
    if (corpus.vector_at(*row, field.id) == nullptr) {
      throw InvalidInput(field.prefix() + "the row " + describe_id(id) + " has no vector");
    }
    examples.emplace_back(read_vectors(corpus, std::span(&*row, 1), field));
    if (field.settings.metric == Metric::kCosine) normalise(examples.back());
    listed.push_back(value_of(id));
  }
  return examples;
}

QueryVector mean_example(const VectorField& field, std::span<const QueryVector> like,
                         std::span<const QueryVector> unlike) {
  const double like_weight = (unlike.empty() ? 1.0 : 2.0) / static_cast<double>(like.size());
  const double unlike_weight = unlike.empty() ? 0 : 1 / static_cast<double>(unlike.size());
  if (field.settings.kind == FieldKind::kSparse) {
    std::map<std::uint32_t, double> sums;
    for_each_example<SparseVector>(like, like_weight, unlike, unlike_weight, [&](const auto& example, double weight) {
      for (std::size_t at = 0; at < example.indices.size(); ++at)
        sums[example.indices[at]] += weight * example.weights[at];
    });
    SparseVector mean;
    for (const auto& [index, sum] : sums) {
      mean.indices.push_back(index);
      mean.weights.push_back(static_cast<float>(sum));
    }
    return mean;
  }
  if (field.settings.kind == FieldKind::kMulti) {
    MultiVector joined{field.settings.dense().width(), {}};
    for_each_example<MultiVector>(like, 1, unlike, 1, [&](const MultiVector& example, double sign) {
      for (const float value : example.values) joined.values.push_back(static_cast<float>(sign) * value);
    });
    return joined;
  }
  if (field.settings.type == VectorType::kBit) return majority(like, like_weight, unlike, unlike_weight);
  Floats mean = weighted_sum(like, like_weight, unlike, unlike_weight);
  if (field.settings.metric == Metric::kCosine && !has_direction(mean)) {
    throw InvalidInput("the examples cancel each other out, and leave no direction to search in");
  }
  return mean;
}

}  // namespace favor
