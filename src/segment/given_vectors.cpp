#include "segment/given_vectors.h"

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <numeric>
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
  if (const std::optional<std::size_t> at = narrow(settings.shape().element().as_given(), vector.data(), out)) {
    throw InvalidInput(name() + " holds " + shortest(vector[*at]) + " at position " + std::to_string(*at) + "; " +
                       range_of(settings.type));
  }
}

std::string size_of(const IndexSettings& settings) {
  const std::string dim = std::to_string(settings.dim);
  return settings.type == VectorType::kBit ? dim + " bits in " + std::to_string(settings.dim / 8) + " bytes"
                                           : dim + " dimensions";
}

void check_count(std::size_t count, std::size_t most, const char* things, const std::function<std::string()>& name) {
  if (count <= most) return;
  throw InvalidInput(name() + " has " + std::to_string(count) + " " + things + "; the limit is " +
                     std::to_string(most));
}

void check_entries(std::span<const SparseEntry> entries, const std::function<std::string()>& name) {
  check_count(entries.size(), kMaxSparseEntries, "entries", name);
  for (std::size_t at = 0; at < entries.size(); ++at) {
    const auto [index, weight] = entries[at];
    if (at > 0 && index <= entries[at - 1].index)
      throw InvalidInput(name() + " has index " + std::to_string(index) + " twice");
    if (std::abs(weight) <= kMaxComponent) continue;
    throw InvalidInput(name() + " holds " + shortest(weight) + " at index " + std::to_string(index) +
                       "; numbers must be finite and at most " + shortest(kMaxComponent) + " in size");
  }
}

// Checks a vector, and writes it as the field stores it unless `out` is null.
class Narrower {
 public:
  explicit Narrower(const IndexSettings& settings)
      : settings_(settings),
        rounded_(settings.type == VectorType::kFloat16 || settings.type == VectorType::kBfloat16 ? settings.dim : 0) {}

  template <class Name>
  void admit(std::span<const float> vector, std::byte* out, const Name& name) {
    check_one(vector, settings_.metric, name);
    if (out != nullptr) narrow_one(settings_, vector, out, name);
    if (rounded_.empty()) return;
    widen(settings_.shape().element(), out, rounded_.data());
    check_one(rounded_, settings_.metric,
              [&] { return name() + ", as " + std::string(name_of(settings_.type)) + ","; });
  }

 private:
  const IndexSettings& settings_;
  std::vector<float> rounded_;
};

NewVectors owning(FieldId field, Buffer<std::byte> bytes, const FieldVectors& given) {
  const Array<std::byte> owned = std::move(bytes).seal();
  return {field, {owned.data(), owned.size()}, given.present, owned};
}

// `count` of the rows have a vector.
NewVectors admit_dense(const VectorField& field, const FieldVectors& given, std::size_t rows, std::size_t count) {
  const IndexSettings& settings = field.settings;
  const std::size_t width = settings.dense().width();
  if (!given.counts.empty() || !given.indices.empty()) {
    throw InvalidInput(field.prefix() + "a dense field takes no counts and no indices");
  }
  if (given.values.size() != count * width) {
    throw InvalidInput(field.prefix() + std::to_string(count) + " ids need " + std::to_string(count) + " vectors of " +
                       size_of(settings) + ", but " + std::to_string(given.values.size()) + " numbers were given");
  }
  const std::size_t bytes = settings.shape().bytes();
  const bool as_given = settings.type == VectorType::kFloat32;
  Buffer<std::byte> narrowed(as_given ? 0 : count * bytes);
  Narrower narrower(settings);
  for (std::size_t row = 0, at = 0; row < rows; ++row) {
    if (!given.present.empty() && !given.present[row]) continue;
    narrower.admit(given.values.subspan(at * width, width), as_given ? nullptr : &narrowed[at * bytes],
                   [&] { return field.prefix() + "the vector of row " + std::to_string(row); });
    ++at;
  }
  if (as_given) return {field.id, std::as_bytes(given.values), given.present};
  return owning(field.id, std::move(narrowed), given);
}

NewVectors admit_ragged(const VectorField& field, const FieldVectors& given, std::size_t rows, std::size_t count) {
  const bool sparse = field.settings.kind == FieldKind::kSparse;
  const std::size_t width = sparse ? 1 : field.settings.dense().width();
  const std::size_t elements = std::accumulate(given.counts.begin(), given.counts.end(), std::size_t{0});
  if (given.counts.size() != count || given.values.size() != elements * width ||
      given.indices.size() != (sparse ? elements : 0)) {
    throw InvalidInput(field.prefix() + "it has " + describe(field.info()) + ", so each of the " +
                       std::to_string(count) + " rows needs a count, and the values" + (sparse ? " and indices" : "") +
                       " must add up to those");
  }
  const std::size_t bytes = field.settings.shape().bytes();
  Buffer<std::byte> stored(count * kRaggedHeader + elements * bytes);
  Narrower narrower(field.settings);
  std::byte* out = stored.data();
  for (std::size_t row = 0, at = 0, first = 0; row < rows; ++row) {
    if (!given.present.empty() && !given.present[row]) continue;
    const std::function<std::string()> name = [&] { return field.prefix() + "row " + std::to_string(row); };
    const std::size_t own = given.counts[at];
    out = std::ranges::copy(std::as_bytes(given.counts.subspan(at++, 1)), out).out;
    if (sparse) {
      const auto entries = admit_sparse(given.indices.subspan(first, own), given.values.subspan(first, own), name);
      std::ranges::copy(std::as_bytes(std::span(entries)), out);
    } else {
      check_count(own, kMaxRowVectors, "vectors", name);
      for (std::size_t vector = 0; vector < own; ++vector) {
        narrower.admit(given.values.subspan((first + vector) * width, width), out + vector * bytes,
                       [&] { return name() + ", vector " + std::to_string(vector) + ","; });
      }
    }
    out += own * bytes;
    first += own;
  }
  return owning(field.id, std::move(stored), given);
}

NewVectors admit_field(const VectorField& field, const FieldVectors& given, std::size_t rows) {
  if (!given.present.empty() && given.present.size() != rows) {
    throw InvalidInput(field.prefix() + "`present` has " + std::to_string(given.present.size()) + " entries for " +
                       std::to_string(rows) + " ids");
  }
  const std::size_t count = given.present.empty() ? rows : std::ranges::count(given.present, true);
  return (field.is_dense() ? admit_dense : admit_ragged)(field, given, rows, count);
}

}  // namespace

std::vector<const void*> NewVectors::by_row(std::size_t rows, VectorShape shape) const {
  std::vector<const void*> vectors(rows);
  for (std::size_t row = 0, offset = 0; row < rows; ++row) {
    if (!present.empty() && !present[row]) continue;
    vectors[row] = &bytes[offset];
    offset += shape.bytes_of(vectors[row]);
  }
  return vectors;
}

std::vector<SparseEntry> admit_sparse(std::span<const std::uint32_t> indices, std::span<const float> weights,
                                      const std::function<std::string()>& name) {
  if (indices.size() != weights.size()) throw InvalidInput(name() + " needs as many weights as indices");
  check_count(indices.size(), kMaxSparseEntries, "entries", name);
  std::vector<SparseEntry> entries(indices.size());
  for (std::size_t at = 0; at < entries.size(); ++at) entries[at] = {indices[at], weights[at]};
  if (!std::ranges::is_sorted(indices)) std::ranges::sort(entries, {}, &SparseEntry::index);
  check_entries(entries, name);
  return entries;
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
  if (vectors.empty() && (rows == 0 || std::ranges::none_of(fields.all(), &VectorField::is_dense))) return {};
  return {{fields.resolve({}).name, vectors}};
}

void check_stored(const VectorField& field, std::span<const void* const> vectors) {
  const VectorShape shape = field.settings.shape();
  std::vector<float> widened;
  for (std::size_t row = 0; row < vectors.size(); ++row) {
    if (vectors[row] == nullptr) continue;
    const auto name = [&] { return field.prefix() + "vector " + std::to_string(row); };
    if (shape.kind == FieldKind::kSparse) {
      check_entries(entries_of(vectors[row]), name);
      continue;
    }
    const VectorRows own =
        shape.is_ragged() ? vectors_in(vectors[row], shape.element()) : VectorRows(vectors[row], 1, shape);
    for (RowId at = 0; at < own.size(); ++at)
      check_one({own.floats(at, widened), own.dim()}, field.settings.metric, name);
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
  if (count == Count::kOfMultiVector)
    check_count(queries, kMaxRowVectors, "vectors", [&] { return field.prefix() + "the query"; });
  std::vector<std::byte> packed(bits ? width : 0);
  unpacked_.resize(bits ? queries * dim_ : 0);
  for (std::size_t at = 0; at < queries; ++at) {
    const auto name = [&] {
      if (count == Count::kOfMultiVector) return field.prefix() + "the query's vector " + std::to_string(at);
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
