#include "engine/stored_history.h"

#include <optional>
#include <random>

#include "engine/opening.h"

namespace favor::testing {
namespace {

const std::vector<FieldInfo> kFields{{"", Dense{4}},
                                     {"float16", Dense{3, Metric::kCosine, VectorType::kFloat16, false}},
                                     {"bfloat16", Dense{5, Metric::kDot, VectorType::kBfloat16}},
                                     {"int8", Dense{3, Metric::kL2, VectorType::kInt8, false}},
                                     {"uint8", Dense{2, Metric::kL2, VectorType::kUint8, false}},
                                     // Wide enough to have every kind of code.
                                     {"bits", Dense{160, Metric::kHamming, VectorType::kBit, false}},
                                     {"counts", Sparse{.idf = true}},
                                     {"weights", Sparse{}},
                                     {"tokens", Multi{3, Metric::kDot}},
                                     {"small tokens", Multi{2, Metric::kCosine, VectorType::kInt8}},
                                     {"dropped", Dense{2, Metric::kL2, VectorType::kUint8, false}}};

// One row in so many has a vector in the field.
std::size_t spacing_of(const FieldInfo& field) { return field.name.empty() ? 1 : field.name == "counts" ? 2 : 7; }

std::string body_of(std::size_t seed) {
  std::minstd_rand random(seed * seed + 1);
  std::string text = seed % 2 == 0 ? "The running" : "runs";
  // A length of over a byte is stored apart.
  for (std::size_t left = seed == 10 ? 300 : seed % 5; left > 0; --left) text += " w" + std::to_string(random() % 40);
  return text;
}

std::map<std::string, Value> attributes_of(std::size_t seed) {
  const auto number = static_cast<std::int64_t>(seed);
  const auto some = [&](const Value& value) { return List(seed % 3, value); };
  const List variants{Document{{"size", number % 2}, {"stock", number % 3}}, Document{{"size", 2}, {"stock", 0}}};
  return {{"n", number % 10},
          {"widened", number % 4},
          {"price", seed % 7 == 0 ? Value() : Value(static_cast<double>(number) / 4 - 20)},
          {"sold", seed % 3 == 0},
          {"added", Timestamp{(number % 50 - 9) * 86'400'000'000}},
          {"body", body_of(seed)},
          {"tags", some("tåg " + std::to_string(seed % 4))},
          {"sizes", some(number % 5)},
          {"shares", some(0.5)},
          {"flags", some(seed % 2 == 0)},
          {"days", some(Timestamp{number % 2})},
          {"empty", List()},
          {"meta", seed % 4 == 0 ? Document{{"page", number % 5}, {"note", body_of(seed + 1)}, {"variants", variants}}
                                 : Value()},
          {"rare", seed % 200 == 3 ? Value("rare") : Value()},
          {"untyped", Value()},
          {"dropped", true}};
}

const std::map<std::string, Type> kColumns{
    {"n", Type::kInt64},         {"widened", Type::kFloat64},    {"price", Type::kFloat64},
    {"sold", Type::kBool},       {"added", Type::kTimestamp},    {"body", Type::kString},
    {"tags", Type::kStringList}, {"sizes", Type::kInt64List},    {"shares", Type::kFloat64List},
    {"flags", Type::kBoolList},  {"days", Type::kTimestampList}, {"empty", Type::kList},
    {"meta", Type::kDocument},   {"rare", Type::kString},        {"late", Type::kString}};

// One field's vectors for a write.
struct Gathered {
  void add(const FieldInfo& field, const std::vector<float>& vector) {
    if (field.kind == FieldKind::kSparse) {
      counts.push_back(vector.size() / 2);
      for (std::size_t at = 0; at < vector.size(); at += 2) {
        indices.push_back(static_cast<std::uint32_t>(vector[at]));
        values.push_back(vector[at + 1]);
      }
      return;
    }
    if (field.kind == FieldKind::kMulti) counts.push_back(vector.size() / field.dense.dim);
    values.insert(values.end(), vector.begin(), vector.end());
  }

  std::vector<float> values;
  std::vector<bool> present;
  std::vector<std::uint32_t> counts;
  std::vector<std::uint32_t> indices;
};

class Run {
 public:
  Run(const StoredHistory& history, std::optional<std::filesystem::path> path)
      : history_(history), path_(std::move(path)), contents_{{}, kFields, kColumns, {}} {
    if (!path_) return;
    collection_ = create_collection({.policy = {.background = false}}, path_, std::nullopt,
                                    {.m = 6, .ef_construction = 20, .seed = 7, .threads = 1, .fields = kFields});
  }

  StoredContents finish() && {
    const std::size_t rows = history_.first_rows;
    upsert(0, rows, 0);
    set_metadata("kept", "välue");
    set_metadata("removed", "");
    if (collection_) build_indexes(*collection_);

    // A stored segment beside the first, which gets dead rows and a column in a file of its own.
    upsert(rows - 3, 16, 1000);
    remove(5);
    set("n", 7, 77);
    flush();

    // These stay in the log.
    change_fields_and_columns();
    upsert(rows + 11, 9, 2000);
    remove(8);
    remove(rows + 2);
    set("body", 4, "w1 runs w1");
    set("price", 1, Value());
    set("late", rows + 1, "new column");
    set("widened", 2, 0.5);
    set_metadata("removed", std::nullopt);
    set_metadata("late", "yes");
    if (collection_) collection_->close();

    for (auto& [id, row] : contents_.rows) {
      Value& widened = row.attributes.at("widened");
      if (const auto* whole = widened.get_if<std::int64_t>()) widened = static_cast<double>(*whole);
    }
    return std::move(contents_);
  }

 private:
  [[nodiscard]] Id id_of(std::size_t row) const {
    if (history_.string_ids) return "röw " + std::to_string(row);
    return (static_cast<std::int64_t>(row) - 20) * 10'000'000'000;
  }

  [[nodiscard]] Ids ids_of(std::size_t first, std::size_t count) const {
    Ids ids;
    if (history_.string_ids) ids = std::vector<std::string>();
    for (std::size_t row = first; row < first + count; ++row) {
      std::visit([&]<class T>(std::vector<T>& list) { list.push_back(std::get<T>(id_of(row))); }, ids);
    }
    return ids;
  }

  void upsert(std::size_t first, std::size_t count, std::size_t salt) {
    std::map<std::string, List> columns;
    std::map<std::string, Gathered> gathered;
    for (std::size_t row = first; row < first + count; ++row) {
      StoredRow& own = contents_.rows[id_of(row)] = {};
      for (const auto& [name, value] : attributes_of(row + salt)) {
        if (name == "dropped" && has_dropped_) continue;
        columns[name].push_back(value);
        if (!value.missing()) own.attributes[name] = value;
      }
      for (const FieldInfo& field : contents_.fields) {
        const bool present = (row + field.name.size()) % spacing_of(field) == 0;
        gathered[field.name].present.push_back(present);
        if (present) gathered[field.name].add(field, own.vectors[field.name] = stored_vector(field, row + salt));
      }
    }
    Attributes attributes;
    for (const auto& [name, values] : columns) attributes.push_back({name, values});
    std::vector<FieldVectors> vectors;
    vectors.reserve(gathered.size());
    for (const auto& [name, own] : gathered)
      vectors.push_back({name, own.values, own.present, own.counts, own.indices});
    if (collection_) collection_->upsert_fields(span_of(ids_of(first, count)), vectors, attributes);
  }

  void set(const std::string& column, std::size_t row, const Value& value) {
    std::map<std::string, Value>& attributes = contents_.rows.at(id_of(row)).attributes;
    attributes.erase(column);
    if (!value.missing()) attributes[column] = value;
    if (collection_) collection_->update(span_of(ids_of(row, 1)), {{column, {value}}});
  }

  void remove(std::size_t row) {
    contents_.rows.erase(id_of(row));
    if (collection_) collection_->remove(span_of(ids_of(row, 1)));
  }

  void set_metadata(const std::string& key, const std::optional<std::string>& value) {
    contents_.metadata.erase(key);
    if (value) contents_.metadata[key] = *value;
    if (collection_) collection_->set_metadata(key, value);
  }

  void change_fields_and_columns() {
    has_dropped_ = true;
    contents_.fields.back() = {"late", Dense{2}};
    for (auto& [id, row] : contents_.rows) {
      row.attributes.erase("dropped");
      row.vectors.erase("dropped");
    }
    if (!collection_) return;
    collection_->drop_column("dropped");
    collection_->drop_field("dropped");
    collection_->add_field(contents_.fields.back());
  }

  // A fold stores the paths and the words that filters have used.
  void build_indexes(Collection& collection) const {
    collection.index_text("body");
    collection.index_text("meta.note", std::nullopt);
    (void)collection.count(Filter::parse("meta.page = 2 OR ANY meta.variants (size = 1 AND stock > 0)"));
    (void)collection.count(Filter::from_dict({{"body", Document{{"$text", Document{{"any", "w1"}}}}}}));
    if (!history_.has_base) return;
    std::vector<float> queries;
    for (std::size_t seed = 5000; seed < 5020; ++seed) {
      for (const float value : stored_vector(kFields.front(), seed)) queries.push_back(value);
    }
    collection.optimize(queries);
  }

  void flush() {
    if (!collection_ || !path_) return;
    collection_->close();
    open_collection({.policy = {.background = false, .tail_bytes = 1}}, *path_).close();
    collection_ = open_collection({.policy = {.background = false}}, *path_);
  }

  const StoredHistory& history_;
  std::optional<std::filesystem::path> path_;
  std::optional<Collection> collection_;
  StoredContents contents_;
  bool has_dropped_ = false;
};

}  // namespace

// Whole numbers that are not 0, which every type holds exactly.
std::vector<float> stored_vector(const FieldInfo& field, std::size_t seed) {
  std::minstd_rand random(seed * seed + field.name.size() + 1);
  random.discard(2);
  const bool has_signs = !field.idf && field.dense.dtype != VectorType::kUint8 && field.dense.dtype != VectorType::kBit;
  const auto number = [&] {
    const auto size = static_cast<float>(1 + random() % 127);
    return has_signs && random() % 2 == 0 ? -size : size;
  };
  if (field.kind == FieldKind::kSparse) {
    return {0, number(), static_cast<float>(1 + seed % 31), number(), 4'000'000'000.0F, number()};
  }
  std::vector<float> vector(field.dense.width() * (field.kind == FieldKind::kMulti ? 1 + seed % 3 : 1));
  for (float& value : vector) value = number();
  return vector;
}

StoredContents StoredHistory::contents() const { return Run(*this, std::nullopt).finish(); }

void StoredHistory::write(const std::filesystem::path& path) const { Run(*this, path).finish(); }

}  // namespace favor::testing
