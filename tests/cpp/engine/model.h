// A collection as a plain map, and random writes that apply to both.
#pragma once

#include <cstddef>
#include <cstdint>
#include <iosfwd>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "effort.h"
#include "favor/favor.h"
#include "primitives/random.h"

namespace favor::testing {

inline constexpr std::size_t kDim = 6;

struct ModelRow {
  std::vector<float> vector;
  std::map<std::string, Value> attributes;  // without the missing ones
  std::vector<float> extra = {};            // its vector in the field "extra", if any
  bool operator==(const ModelRow&) const = default;
};

struct Model {
  std::map<Id, ModelRow> rows;
  std::map<std::string, std::string> metadata;
  bool operator==(const Model&) const = default;
};
void PrintTo(const Model& model, std::ostream* out);

// Through one scan of one snapshot.
Model contents_of(const Collection& collection);
// The name of the extra field, if the collection has it.
std::vector<std::string> extra_of(const Collection& collection);
void add_rows(Model& model, const Rows& rows);
Id id_in(const Ids& ids, std::size_t position);

// The collections of these writes have an integer column "n" from the start.
inline const CreateOptions kModelOptions{.columns = {{"n", Type::kInt64}}, .m = 4, .ef_construction = 16, .threads = 1};
// A workload with `extra` also needs this field. Any floats that it is given are whole numbers.
inline const FieldInfo kExtraField{"extra", {3, Metric::kL2, VectorType::kInt8, false}};

struct Write {
  enum class Kind : std::uint8_t { kUpsert, kUpdate, kRemove, kSetMetadata };
  Kind kind = Kind::kUpsert;
  std::optional<Ids> ids = {};
  std::vector<float> vectors = {};
  Attributes attributes = {};
  std::optional<std::int64_t> where_n = {};  // a removal's filter: n = this
  std::string key = {};
  std::optional<std::string> value = {};
  std::optional<std::vector<std::vector<float>>> extra = {};  // for each row; an empty one is none
};
using Commit = std::vector<Write>;

struct Workload {
  std::size_t ids = 100;  // drawn from this many
  std::size_t most_rows = 20;
  bool string_ids = false;
  bool extra = false;

  [[nodiscard]] Ids random_ids(Random& random, std::size_t count) const;
  [[nodiscard]] Write random_upsert(Random& random, std::size_t count) const;
  [[nodiscard]] Write random_write(Random& random) const;
  [[nodiscard]] Commit random_commit(Random& random) const;
};

std::vector<float> random_vectors(Random& random, std::size_t count, std::size_t dim = kDim);
std::vector<std::int64_t> id_range(std::int64_t first, std::size_t count);

// Both return what a lone update or removal returns, and else 0. Several writes go through a batch.
std::size_t commit_to(Model& model, const Commit& commit);
std::size_t commit_to(Collection& collection, const Commit& commit);

}  // namespace favor::testing
