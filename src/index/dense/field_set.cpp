#include "index/dense/field_set.h"

#include <algorithm>

#include "columns/types.h"
#include "favor/error.h"
#include "primitives/limits.h"

namespace favor {
namespace {

void check_range(const std::string& name, std::size_t value, std::size_t least, std::size_t most) {
  if (value >= least && value <= most) return;
  throw InvalidInput(name + " must be from " + std::to_string(least) + " to " + std::to_string(most) + ", not " +
                     std::to_string(value));
}

void check_field(const VectorField& field) {
  const IndexSettings& settings = field.settings;
  const auto require = [&](bool condition, const std::string& problem) {
    if (!condition) throw InvalidInput(field.prefix() + problem);
  };
  require(field.name.size() <= kMaxFieldName, "a name takes at most " + std::to_string(kMaxFieldName) + " bytes");
  require(field.name != "*", "this name stands for all fields");
  require(settings.kind <= FieldKind::kMulti, "its kind is unknown");
  require(field.is_dense() || !field.name.empty(), "a sparse or multi-vector field needs a name");
  if (settings.kind == FieldKind::kSparse) {
    require(field.info() == FieldInfo(field.name, Sparse{settings.idf}), "a sparse field has no dim, metric or dtype");
    return;
  }
  require(!settings.idf, "only a sparse field has idf");
  require(field.is_dense() || !settings.graph, "only a dense field has a graph");
  check_range(field.prefix() + "dim", settings.dim, 1, kMaxDimensions);
  require(settings.metric <= Metric::kHamming, "the metric must be l2, cosine, dot or hamming");
  require(settings.type <= VectorType::kBit, "the dtype is unknown");
  const bool bits = settings.type == VectorType::kBit;
  require(bits == (settings.metric == Metric::kHamming), "dtype bit and metric hamming go only with each other");
  require(!bits || settings.dim % 8 == 0,
          "dim counts bits, and must be a multiple of 8, not " + std::to_string(settings.dim));
}

FieldSet decode_format_1(Decoder& decoder) {
  const Dense dense{decoder.get<std::uint64_t>(), static_cast<Metric>(decoder.get<std::uint8_t>())};
  FieldSet fields{decoder.get<std::uint64_t>(), decoder.get<std::uint64_t>(), decoder.get<std::uint64_t>()};
  fields.add({"", dense});
  return fields;
}

}  // namespace

std::string VectorField::prefix() const { return name.empty() ? "" : "field " + in_quotes(name) + ": "; }

FieldInfo VectorField::info() const {
  FieldInfo info(name, settings.dense());
  info.kind = settings.kind;
  info.idf = settings.idf;
  return info;
}

std::string name_of(FieldKind kind) {
  return kind == FieldKind::kDense ? "dense" : (kind == FieldKind::kSparse ? "sparse" : "multi");
}

std::string describe(const FieldInfo& field) {
  if (field.kind == FieldKind::kSparse) return field.idf ? "sparse vectors and idf" : "sparse vectors";
  const Dense& dense = field.dense;
  return (field.kind == FieldKind::kMulti ? "multi-vectors of " : "") + std::to_string(dense.dim) + " dimensions" +
         (dense.dtype == VectorType::kFloat32 ? "" : " of " + std::string(name_of(dense.dtype))) + " and metric " +
         std::string(name_of(dense.metric));
}

FieldSet::FieldSet(std::size_t m, std::size_t ef_construction, std::uint64_t seed)
    : shared_{.m = m, .ef_construction = ef_construction, .seed = seed} {
  check_range("m", m, kMinM, kMaxM);
  check_range("ef_construction", ef_construction, 1, kMaxEfConstruction);
}

const VectorField* FieldSet::find(std::string_view name) const {
  const auto found = std::ranges::find(fields_, name, &VectorField::name);
  return found != fields_.end() ? &*found : nullptr;
}

const VectorField* FieldSet::find(FieldId id) const {
  const auto found = std::ranges::find(fields_, id, &VectorField::id);
  return found != fields_.end() ? &*found : nullptr;
}

const VectorField* FieldSet::default_field() const {
  if (std::ranges::count_if(fields_, &VectorField::is_dense) != 1) return find("");
  return &*std::ranges::find_if(fields_, &VectorField::is_dense);
}

std::string FieldSet::names() const {
  if (fields_.empty()) return "the collection has no vector field";
  std::string list = "the collection has ";
  for (const VectorField& field : fields_) {
    const IndexSettings& settings = field.settings;
    const std::string size =
        std::to_string(settings.dim) + (settings.type == VectorType::kBit ? " bits" : " dimensions");
    list += (&field == fields_.data() ? "" : ", ") + in_quotes(field.name) + " (";
    list += settings.kind == FieldKind::kSparse ? "sparse" : (field.is_dense() ? "" : "multi-vectors of ") + size;
    list += ')';
  }
  return list;
}

const VectorField& FieldSet::resolve(const std::optional<std::string>& name, std::optional<std::size_t> width) const {
  if (const VectorField* field = name ? find(*name) : default_field()) return *field;
  if (name) throw InvalidInput("no field " + in_quotes(*name) + "; " + names());
  return only_fitting(FieldKind::kDense, width);
}

const VectorField& FieldSet::resolve_dense(const std::optional<std::string>& name,
                                           std::optional<std::size_t> width) const {
  const VectorField& field = resolve(name, width);
  if (field.is_dense()) return field;
  throw InvalidInput(field.prefix() + "this call needs a dense field; query() with Near ranks by " +
                     describe(field.info()));
}

const VectorField& FieldSet::resolve(const std::optional<std::string>& name, FieldKind kind, std::size_t width) const {
  const VectorField& field = name || kind == FieldKind::kDense ? resolve(name, width) : only_fitting(kind, width);
  if (field.settings.kind == kind) return field;
  const char* given = kind == FieldKind::kDense ? "one vector" : (kind == FieldKind::kSparse ? "sparse" : "a matrix");
  throw InvalidInput(field.prefix() + "the query is " + given + ", but the field has " +
                     (field.is_dense() ? "one vector a row, of " : "") + describe(field.info()));
}

const VectorField& FieldSet::only_fitting(FieldKind kind, std::optional<std::size_t> width) const {
  const auto fits = [&](const VectorField& field) {
    return field.settings.kind == kind && field.settings.dense().width() == width;
  };
  const auto fitting = std::ranges::count_if(fields_, fits);
  if (fitting == 1) return *std::ranges::find_if(fields_, fits);
  if (fields_.empty()) throw InvalidInput(names());
  if (kind == FieldKind::kSparse && fitting == 0) throw InvalidInput("no field is sparse; " + names());
  if (width && fitting == 0) {
    throw InvalidInput(std::string(kind == FieldKind::kMulti ? "no multi-vector" : "no") + " field takes " +
                       std::to_string(*width) + " numbers; " + names());
  }
  throw InvalidInput("name the field: " + names());
}

bool FieldSet::add(const FieldInfo& added) {
  const auto& [name, dense, kind, idf] = added;
  const VectorField field{
      next_id_,
      name,
      {dense.dim, dense.metric, shared_.m, shared_.ef_construction, shared_.seed, dense.dtype, dense.graph, kind, idf}};
  check_field(field);
  if (const VectorField* held = find(name)) {
    if (held->info() == added) return false;
    throw InvalidInput("field " + in_quotes(name) + " already exists, with " + describe(held->info()) +
                       (!held->is_dense() ? "" : (held->settings.graph ? ", and a graph" : ", and no graph")));
  }
  if (fields_.size() >= kMaxFields || next_id_ == UINT32_MAX) {
    throw InvalidInput("field " + in_quotes(name) + " would pass the limit of " + std::to_string(kMaxFields) +
                       " fields");
  }
  fields_.push_back(field);
  ++next_id_;
  return true;
}

void FieldSet::drop(const std::string& name) { fields_.erase(fields_.begin() + (&resolve(name) - fields_.data())); }

bool FieldSet::follows(const FieldSet& earlier) const {
  return next_id_ >= earlier.next_id_ && std::ranges::all_of(fields_, [&](const VectorField& field) {
           const VectorField* before = earlier.find(field.id);
           return before != nullptr ? before->info() == field.info() : field.id >= earlier.next_id_;
         });
}

void FieldSet::encode(Encoder& encoder) const {
  encoder.put<std::uint64_t>(shared_.m);
  encoder.put<std::uint64_t>(shared_.ef_construction);
  encoder.put<std::uint64_t>(shared_.seed);
  encoder.put(static_cast<std::uint32_t>(fields_.size()));
  for (const VectorField& field : fields_) {
    encoder.put(field.id);
    encoder.put_string(field.name);
    encoder.put(static_cast<std::uint8_t>(field.settings.kind));
    encoder.put<std::uint64_t>(field.settings.dim);
    encoder.put(static_cast<std::uint8_t>(field.settings.metric));
    encoder.put(static_cast<std::uint8_t>(field.settings.type));
    encoder.put_flag(field.settings.kind == FieldKind::kSparse ? field.settings.idf : field.settings.graph);
  }
  encoder.put(next_id_);
}

FieldSet FieldSet::decode(Decoder& decoder) try {
  if (decoder.format() == 1) return decode_format_1(decoder);
  FieldSet fields{decoder.get<std::uint64_t>(), decoder.get<std::uint64_t>(), decoder.get<std::uint64_t>()};
  const auto take_id = [&] {
    const auto id = decoder.get<FieldId>();
    decoder.require(id >= fields.next_id_, "its fields are out of order");
    fields.next_id_ = id;
  };
  for (auto left = decoder.get<std::uint32_t>(); left > 0; --left) {
    take_id();
    FieldInfo field;
    field.name = decoder.get_string();
    field.kind = static_cast<FieldKind>(decoder.get<std::uint8_t>());
    if (field.kind > FieldKind::kMulti) decoder.report_unknown("a new kind of field");
    field.dense = {decoder.get<std::uint64_t>(), static_cast<Metric>(decoder.get<std::uint8_t>()),
                   static_cast<VectorType>(decoder.get<std::uint8_t>()), false};
    if (field.dense.metric > Metric::kHamming) decoder.report_unknown("a new metric");
    if (field.dense.dtype > VectorType::kBit) decoder.report_unknown("a new type of vector");
    (field.kind == FieldKind::kSparse ? field.idf : field.dense.graph) = decoder.get_flag();
    decoder.require(fields.add(field), "it has a field twice");
  }
  take_id();
  return fields;
} catch (const InvalidInput& error) {
  decoder.require(false, error.what());
  throw;
}

}  // namespace favor
