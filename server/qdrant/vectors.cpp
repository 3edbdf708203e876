#include "qdrant/vectors.h"

#include <algorithm>
#include <climits>
#include <cmath>
#include <limits>

#include "http/message.h"

namespace favor::server::qdrant {
namespace {

using Floats = std::vector<float>;

[[noreturn]] void refuse_shape(Field vector, const std::string& problem) {
  throw Refusal("Validation error in " + quote(vector.name()) + ": " + problem);
}

SparseVector parse_sparse(Field vector) {
  vector.allow_only({"indices", "values"});
  SparseVector sparse;
  for (const Field index : vector["indices"].elements()) {
    sparse.indices.push_back(static_cast<std::uint32_t>(index.count(0, std::numeric_limits<std::uint32_t>::max())));
  }
  vector["values"].append_floats(sparse.weights);
  if (sparse.weights.size() != sparse.indices.size()) refuse_shape(vector, "`values` must be as long as `indices`");
  std::vector<std::uint32_t> sorted = sparse.indices;
  std::ranges::sort(sorted);
  if (std::ranges::adjacent_find(sorted) != sorted.end()) refuse_shape(vector, "`indices` must be unique");
  return sparse;
}

MultiVector parse_multi(Field vectors) {
  MultiVector multi{.width = vectors.list()[0].get_if<List>()->size(), .values = {}};
  for (const Field vector : vectors.elements()) {
    if (vector.list().empty()) refuse_shape(vectors, "a multi-vector must have no empty vector");
    if (vector.list().size() != multi.width) refuse_shape(vectors, "a multi-vector's vectors must have one size");
    vector.append_floats(multi.values);
  }
  return multi;
}

[[noreturn]] void refuse_kind(const NamedField& target, const char* given) {
  const FieldKind kind = target.field.kind;
  const char* own = kind == FieldKind::kDense ? "dense" : kind == FieldKind::kSparse ? "sparse" : "a multi-vector";
  throw Refusal("Wrong input: " + (target.name.empty() ? "the unnamed vector" : "the vector " + quote(target.name)) +
                " is " + own + ", and takes no " + given);
}

void normalize(Floats& values, std::size_t width) {
  for (std::size_t start = 0; start < values.size(); start += width) {
    const std::span<float> vector = std::span(values).subspan(start, width);
    double squares = 0;
    for (const double number : vector) squares += number * number;
    const double length = std::sqrt(squares);
    for (float& number : vector) number = length > 0 ? static_cast<float>(number / length) : 0;
  }
}

// The first bit is the highest of its byte, as in NumPy.
Floats packed(const Floats& bits) {
  Floats bytes(bits.size() / CHAR_BIT);
  for (std::size_t at = 0; at < bits.size(); ++at) {
    if (bits[at] != 0 && bits[at] != 1) throw Refusal("Wrong input: a vector of bits takes only 0 and 1");
    bytes[at / CHAR_BIT] = 2 * bytes[at / CHAR_BIT] + bits[at];
  }
  return bytes;
}

Floats unpacked(std::span<const float> bytes) {
  Floats bits;
  for (const float byte : bytes) {
    for (unsigned bit = CHAR_BIT; bit-- > 0;)
      bits.push_back(static_cast<float>(static_cast<unsigned>(byte) >> bit & 1U));
  }
  return bits;
}

// Qdrant's own collections take any number as a uint8, and scale a Cosine vector before they round it to float16.
void convert(const Served& served, const Dense& field, Floats& values) {
  if (field.dtype == VectorType::kBit) values = packed(values);
  if (!served.payload_column()) return;
  if (field.dtype == VectorType::kFloat16 && field.metric == Metric::kCosine) normalize(values, field.dim);
  if (field.dtype != VectorType::kUint8) return;
  for (float& number : values) number = std::trunc(std::clamp<float>(number, 0, UINT8_MAX)) + 0.0F;
}

Floats as_served(const Dense& field, std::span<const float> stored) {
  if (field.dtype == VectorType::kBit) return unpacked(stored);
  Floats values(stored.begin(), stored.end());
  const bool whole_numbers = field.dtype == VectorType::kUint8 || field.dtype == VectorType::kInt8;
  if (field.metric == Metric::kCosine && !whole_numbers) normalize(values, field.dim);
  return values;
}

}  // namespace

QueryVector parse_vector(Field vector) {
  if (vector.is<Document>()) {
    if (vector["model"]) refuse_unsupported("embedding with a `model` on the server");
    return parse_sparse(vector);
  }
  if (!vector.is<List>()) vector.refuse("a list of numbers, a list of such lists, or `indices` and `values`");
  if (vector.list().empty()) refuse_shape(vector, "a dense vector must not be empty");
  if (vector.list()[0].get_if<List>() != nullptr) return parse_multi(vector);
  Floats dense;
  vector.append_floats(dense);
  return dense;
}

QueryVector fitted(const Served& served, const NamedField& target, QueryVector vector) {
  const FieldInfo& field = target.field;
  if (std::holds_alternative<SparseVector>(vector)) {
    if (field.kind != FieldKind::kSparse) refuse_kind(target, "sparse vectors");
    return vector;
  }
  auto* multi = std::get_if<MultiVector>(&vector);
  if (multi != nullptr && field.kind != FieldKind::kMulti) refuse_kind(target, "multi-vectors");
  if (field.kind == FieldKind::kSparse) refuse_kind(target, "dense vectors");
  Floats& values = multi != nullptr ? multi->values : std::get<Floats>(vector);
  if (const std::size_t size = multi != nullptr ? multi->width : values.size(); size != field.dense.dim) {
    // Clients look for Qdrant's own words.
    throw Refusal("Wrong input: Vector dimension error: expected dim: " + std::to_string(field.dense.dim) + ", got " +
                  std::to_string(size) + " dimensions" + (target.name.empty() ? "" : " for " + quote(target.name)));
  }
  convert(served, field.dense, values);
  if (field.kind == FieldKind::kDense) return vector;
  return MultiVector{.width = field.dense.width(), .values = std::move(values)};
}

void VectorColumn::add(const QueryVector* vector) {
  present_.push_back(vector != nullptr);
  if (const auto* dense = std::get_if<Floats>(vector)) {
    values_.insert(values_.end(), dense->begin(), dense->end());
  } else if (const auto* multi = std::get_if<MultiVector>(vector)) {
    values_.insert(values_.end(), multi->values.begin(), multi->values.end());
    counts_.push_back(static_cast<std::uint32_t>(multi->values.size() / multi->width));
  } else if (const auto* sparse = std::get_if<SparseVector>(vector)) {
    values_.insert(values_.end(), sparse->weights.begin(), sparse->weights.end());
    indices_.insert(indices_.end(), sparse->indices.begin(), sparse->indices.end());
    counts_.push_back(static_cast<std::uint32_t>(sparse->indices.size()));
  }
}

FieldVectors VectorColumn::view() const {
  return {.name = field_, .values = values_, .present = present_, .counts = counts_, .indices = indices_};
}

std::vector<std::optional<QueryVector>> served_vectors(const FieldValues& field) {
  std::vector<std::optional<QueryVector>> rows;
  const std::size_t width = field.kind == FieldKind::kSparse ? 1 : field.dense.width();
  if (field.kind == FieldKind::kDense) {
    for (std::size_t start = 0; start < field.values.size(); start += width) {
      rows.emplace_back();
      if (!std::isnan(field.values[start])) rows.back() = as_served(field.dense, {&field.values[start], width});
    }
    return rows;
  }
  std::size_t start = 0;
  auto count = field.counts.begin();
  for (const bool present : field.present) {
    rows.emplace_back();
    if (!present) continue;
    const auto values = std::span(field.values).subspan(start, *count++ * width);
    if (field.kind == FieldKind::kSparse) {
      const auto indices = std::span(field.indices).subspan(start, values.size());
      rows.back() = SparseVector{{indices.begin(), indices.end()}, {values.begin(), values.end()}};
    } else if (!values.empty()) {  // Qdrant has no empty multi-vector
      rows.back() = MultiVector{field.dense.dim, as_served(field.dense, values)};
    }
    start += values.size();
  }
  return rows;
}

void write_vector(const QueryVector& vector, JsonWriter& out) {
  if (const auto* sparse = std::get_if<SparseVector>(&vector)) {
    out.open('{').key("indices").open('[');
    for (const std::uint32_t index : sparse->indices) out.count(index);
    out.close(']').key("values").reals(sparse->weights).close('}');
  } else if (const auto* multi = std::get_if<MultiVector>(&vector)) {
    out.open('[');
    for (std::size_t start = 0; start < multi->values.size(); start += multi->width) {
      out.reals({&multi->values[start], multi->width});
    }
    out.close(']');
  } else {
    out.reals(std::get<Floats>(vector));
  }
}

}  // namespace favor::server::qdrant
