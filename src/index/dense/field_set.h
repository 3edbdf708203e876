// A collection's fields: their names, and how each is stored and indexed.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "io/encoding.h"
#include "vectors/index_settings.h"

namespace favor {

// Never used twice, so a dropped field's vectors cannot come back under a new field of the same name.
using FieldId = std::uint32_t;

struct VectorField {
  FieldId id = 0;
  std::string name;
  IndexSettings settings;

  // What a message about it starts with: "field 'image': ", or nothing for the field "".
  [[nodiscard]] std::string prefix() const;
  [[nodiscard]] FieldInfo info() const;
  [[nodiscard]] bool is_dense() const { return settings.kind == FieldKind::kDense; }
};

// A value type: a write changes a copy. Whatever is out of range or unknown throws InvalidInput.
class FieldSet {
 public:
  // These three are the same for every field.
  FieldSet(std::size_t m, std::size_t ef_construction, std::uint64_t seed);

  [[nodiscard]] const IndexSettings& shared() const { return shared_; }
  // In the order of their ids.
  [[nodiscard]] std::span<const VectorField> all() const { return fields_; }
  // These three give null if there is none.
  [[nodiscard]] const VectorField* find(std::string_view name) const;
  [[nodiscard]] const VectorField* find(FieldId id) const;
  [[nodiscard]] const VectorField* default_field() const;
  // The field of that name; without one the default field, or else the only dense one whose vectors have this width.
  [[nodiscard]] const VectorField& resolve(const std::optional<std::string>& name,
                                           std::optional<std::size_t> width = {}) const;
  // The same for a call that takes only a dense field.
  [[nodiscard]] const VectorField& resolve_dense(const std::optional<std::string>& name,
                                                 std::optional<std::size_t> width = {}) const;
  // The field of that name, which must be of this kind; without one, the field that such a query means.
  [[nodiscard]] const VectorField& resolve(const std::optional<std::string>& name, FieldKind kind,
                                           std::size_t width) const;

  // False if the field is there already.
  bool add(const FieldInfo& added);
  void drop(const std::string& name);
  // Whether this could have come of `earlier` by adding and dropping.
  [[nodiscard]] bool follows(const FieldSet& earlier) const;

  void encode(Encoder& encoder) const;
  // Format 1 has the one field "". Throws Corrupt or NewerFormat.
  static FieldSet decode(Decoder& decoder);

 private:
  [[nodiscard]] std::string names() const;
  [[nodiscard]] const VectorField& only_fitting(FieldKind kind, std::optional<std::size_t> width) const;

  IndexSettings shared_;
  std::vector<VectorField> fields_;
  FieldId next_id_ = 0;
};

// "384 dimensions and metric cosine", the type unless it is float32, and the kind unless it is dense.
std::string describe(const FieldInfo& field);
// "dense", "sparse", "multi".
std::string name_of(FieldKind kind);

}  // namespace favor
