#include "segment/checks.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <cstdio>

#include "favor/error.h"
#include "primitives/limits.h"

namespace favor {
namespace {

std::string shortest(float value) {
  std::array<char, 32> text{};
  std::snprintf(text.data(), text.size(), "%g", static_cast<double>(value));
  return text.data();
}

// Without their signs, floats are ordered as their bits are, with infinity and NaN last.
std::int32_t magnitude_bits(float value) { return std::bit_cast<std::int32_t>(value) & INT32_MAX; }

// Compares without a branch, so that it is vectorised: this runs before every search.
bool is_plainly_fine(std::span<const float> vector, Metric metric) {
  std::int32_t too_large = 0;
  std::int32_t large_enough = 0;
  for (const float value : vector) {
    too_large |= magnitude_bits(kMaxComponent) - magnitude_bits(value);
    large_enough |= magnitude_bits(kMinCosineLength) - magnitude_bits(value);
  }
  return too_large >= 0 && (metric != Metric::kCosine || large_enough < 0);
}

// `name` is called only for the message.
template <class Name>
void check_one(std::span<const float> vector, Metric metric, const Name& name) {
  if (is_plainly_fine(vector, metric)) return;
  double squares = 0;
  for (std::size_t at = 0; at < vector.size(); ++at) {
    const float value = vector[at];
    squares += static_cast<double>(value) * value;
    if (std::abs(value) <= kMaxComponent) continue;
    const std::string held = std::isnan(value) ? "NaN" : std::isinf(value) ? "infinity" : shortest(value);
    throw InvalidInput(name() + " holds " + held + " at position " + std::to_string(at) +
                       "; numbers must be finite and at most " + shortest(kMaxComponent) + " in size");
  }
  if (std::sqrt(squares) >= kMinCosineLength) return;
  throw InvalidInput(name() + (squares == 0 ? " is zero" : " is shorter than " + shortest(kMinCosineLength)) +
                     ", and has no direction for the cosine metric");
}

void check_each(const IndexSettings& settings, std::span<const float> vectors, const char* noun) {
  for (std::size_t row = 0; row < vectors.size() / settings.dim; ++row) {
    check_one(vectors.subspan(row * settings.dim, settings.dim), settings.metric,
              [&] { return noun + std::to_string(row); });
  }
}

}  // namespace

void check_vectors(const IndexSettings& settings, std::span<const float> vectors, std::size_t rows) {
  check_row_count(rows);
  if (vectors.size() != rows * settings.dim) {
    throw InvalidInput(std::to_string(rows) + " ids need " + std::to_string(rows) + " vectors of " +
                       std::to_string(settings.dim) + " dimensions, but " + std::to_string(vectors.size()) +
                       " numbers were given");
  }
  check_each(settings, vectors, "the vector of row ");
}

void check_query(const IndexSettings& settings, std::span<const float> query) {
  if (query.size() != settings.dim) {
    throw InvalidInput("the query has " + std::to_string(query.size()) + " dimensions, but the collection has " +
                       std::to_string(settings.dim));
  }
  check_one(query, settings.metric, [] { return std::string("the query"); });
}

std::size_t check_queries(const IndexSettings& settings, std::span<const float> queries) {
  if (queries.size() % settings.dim != 0) {
    throw InvalidInput(std::to_string(queries.size()) + " numbers are not whole queries of " +
                       std::to_string(settings.dim) + " dimensions");
  }
  if (queries.size() / settings.dim > kMaxRows) {
    throw InvalidInput("a batch holds at most " + std::to_string(kMaxRows) + " queries");
  }
  check_each(settings, queries, "query ");
  return queries.size() / settings.dim;
}

void check_id_type(const Schema& schema, IdSpan ids) {
  const bool strings = std::holds_alternative<std::span<const std::string>>(ids);
  if (size_of(ids) == 0 || !schema.id_type() || strings == (schema.id_type() == Type::kString)) return;
  throw InvalidInput(strings ? "the collection's ids are integers, not strings"
                             : "the collection's ids are strings, not integers");
}

void check_removal(const std::optional<IdSpan>& ids, const Filter& where) {
  if (!ids && where.empty()) throw InvalidInput("a delete needs ids or a filter that is not empty");
}

void check_row_count(std::size_t rows) {
  if (rows > kMaxRows) throw InvalidInput("a collection holds at most " + std::to_string(kMaxRows) + " rows");
}

void check_metadata_size(std::size_t bytes) {
  if (bytes <= kMaxTextBytes) return;
  throw InvalidInput("the metadata may take at most " + std::to_string(kMaxTextBytes >> 20U) + " MB in all");
}

}  // namespace favor
