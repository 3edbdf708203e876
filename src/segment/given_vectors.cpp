#include "segment/given_vectors.h"

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <string>

#include "columns/types.h"
#include "favor/error.h"
#include "primitives/limits.h"
#include "segment/checks.h"

namespace favor {
namespace {

std::string shortest(float value) {
  std::array<char, 32> text{};
  return {text.data(), std::to_chars(text.data(), text.data() + text.size(), value).ptr};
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

const char* range_of(VectorType type) {
  if (type == VectorType::kFloat16) return "float16 holds numbers up to 65504 in size";
  if (type == VectorType::kInt8) return "int8 holds whole numbers from -128 to 127";
  if (type == VectorType::kUint8) return "uint8 holds whole numbers from 0 to 255";
  return "bits come packed, as whole numbers from 0 to 255";
}

// `vector` is finite.
template <class Name>
void narrow_one(const IndexSettings& settings, std::span<const float> vector, std::byte* out, const Name& name) {
  if (const std::optional<std::size_t> at = narrow(settings.shape().as_given(), vector.data(), out)) {
    throw InvalidInput(name() + " holds " + shortest(vector[*at]) + " at position " + std::to_string(*at) + "; " +
                       range_of(settings.type));
  }
}

std::string size_of(const IndexSettings& settings) {
  const std::string dim = std::to_string(settings.dim);
  return settings.type == VectorType::kBit ? dim + " bits in " + std::to_string(settings.dim / 8) + " bytes"
                                           : dim + " dimensions";
}

NewVectors admit_field(const VectorField& field, const FieldVectors& given, std::size_t rows) {
  const IndexSettings& settings = field.settings;
  if (!given.present.empty() && given.present.size() != rows) {
    throw InvalidInput(field.prefix() + "`present` has " + std::to_string(given.present.size()) + " entries for " +
                       std::to_string(rows) + " ids");
  }
  const std::size_t count = given.present.empty() ? rows : std::ranges::count(given.present, true);
  const std::size_t width = settings.dense().width();
  if (given.values.size() != count * width) {
    throw InvalidInput(field.prefix() + std::to_string(count) + " ids need " + std::to_string(count) + " vectors of " +
                       size_of(settings) + ", but " + std::to_string(given.values.size()) + " numbers were given");
  }
  const VectorShape shape = settings.shape();
  const bool as_given = shape.type == VectorType::kFloat32;
  const bool rounds = shape.type == VectorType::kFloat16 || shape.type == VectorType::kBfloat16;
  Buffer<std::byte> narrowed(as_given ? 0 : count * shape.bytes());
  std::vector<float> rounded(rounds ? width : 0);
  for (std::size_t row = 0, at = 0; row < rows; ++row) {
    if (!given.present.empty() && !given.present[row]) continue;
    const auto name = [&] { return field.prefix() + "the vector of row " + std::to_string(row); };
    const std::span<const float> vector = given.values.subspan(at * width, width);
    check_one(vector, settings.metric, name);
    if (!as_given) narrow_one(settings, vector, &narrowed[at * shape.bytes()], name);
    if (rounds) {
      widen(shape, &narrowed[at * shape.bytes()], rounded.data());
      check_one(rounded, settings.metric, [&] { return name() + ", as " + std::string(name_of(shape.type)) + ","; });
    }
    ++at;
  }
  if (as_given) return {field.id, std::as_bytes(given.values), given.present};
  const Array<std::byte> owned = std::move(narrowed).seal();
  return {field.id, {owned.data(), owned.size()}, given.present, owned};
}

}  // namespace

std::vector<const void*> NewVectors::by_row(std::size_t rows, std::size_t vector_bytes) const {
  std::vector<const void*> vectors(rows);
  for (std::size_t row = 0, at = 0; row < rows; ++row) {
    if (present.empty() || present[row]) vectors[row] = &bytes[vector_bytes * at++];
  }
  return vectors;
}

std::vector<NewVectors> admit_vectors(const FieldSet& fields, const std::vector<FieldVectors>& given,
                                      std::size_t rows) {
  check_row_count(rows);
  std::vector<NewVectors> admitted;
  for (const FieldVectors& vectors : given) {
    const VectorField& field = fields.resolve(vectors.name);
    if (std::ranges::count(admitted, field.id, &NewVectors::field) > 0) {
      throw InvalidInput("field " + in_quotes(field.name) + " is given twice");
    }
    admitted.push_back(admit_field(field, vectors, rows));
  }
  return admitted;
}

std::vector<FieldVectors> as_default_field(const FieldSet& fields, std::span<const float> vectors, std::size_t rows) {
  if (vectors.empty() && (rows == 0 || fields.all().empty())) return {};
  return {{fields.resolve({}).name, vectors}};
}

void check_stored(const VectorField& field, const VectorRows& vectors) {
  std::vector<float> widened;
  for (RowId row = 0; row < vectors.size(); ++row) {
    check_one({vectors.floats(row, widened), vectors.dim()}, field.settings.metric,
              [&] { return field.prefix() + "vector " + std::to_string(row); });
  }
}

Queries::Queries(const VectorField& field, std::span<const float> given, Count count)
    : dim_(field.settings.dim), floats_(given) {
  const IndexSettings& settings = field.settings;
  const std::size_t width = settings.dense().width();
  const bool bits = settings.type == VectorType::kBit;
  if (count == Count::kOne && given.size() != width) {
    throw InvalidInput(field.prefix() + "the query has " + std::to_string(given.size()) +
                       (bits ? " bytes" : " dimensions") + ", but the " +
                       (field.name.empty() ? "collection" : "field") + " has " + std::to_string(width));
  }
  if (given.size() % width != 0) {
    throw InvalidInput(field.prefix() + std::to_string(given.size()) + " numbers are not whole queries of " +
                       size_of(settings));
  }
  const std::size_t queries = given.size() / width;
  if (queries > kMaxRows) throw InvalidInput("a batch holds at most " + std::to_string(kMaxRows) + " queries");
  std::vector<std::byte> packed(bits ? width : 0);
  unpacked_.resize(bits ? queries * dim_ : 0);
  for (std::size_t at = 0; at < queries; ++at) {
    const auto name = [&] {
      return field.prefix() + (count == Count::kOne ? "the query" : "query " + std::to_string(at));
    };
    check_one(given.subspan(at * width, width), settings.metric, name);
    if (!bits) continue;
    narrow_one(settings, given.subspan(at * width, width), packed.data(), name);
    widen(settings.shape(), packed.data(), &unpacked_[at * dim_]);
  }
  if (bits) floats_ = unpacked_;
}

}  // namespace favor
