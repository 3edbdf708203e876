#include "engine/model.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <ostream>
#include <set>

namespace favor::testing {
namespace {

constexpr std::size_t kValuesOfN = 8;

Value random_value(Random& random, const std::string& column) {
  const auto number = static_cast<std::int64_t>(random.below(kValuesOfN));
  if (random.below(5) == 0) return {};
  if (column == "n") return number;
  if (column == "tag") return std::string(random.below(20), static_cast<char>('a' + number));
  if (column == "list") return List(random.below(3), Value(0.5 + static_cast<double>(number)));
  return Document{{"z", number}, {"a", Document{{"deep", List{true, "x"}}}}};
}

Attributes random_attributes(Random& random, std::size_t count, bool partly_given) {
  Attributes attributes;
  for (const char* name : {"n", "tag", "list", "document"}) {
    if (random.below(4) == 0) continue;
    Attribute& attribute = attributes.emplace_back(Attribute{name, {}});
    for (std::size_t row = 0; row < count; ++row) {
      attribute.values.push_back(random_value(random, name));
      if (partly_given) attribute.given.push_back(random.below(3) != 0);
    }
  }
  return attributes;
}

std::vector<std::vector<float>> random_extra(Random& random, std::size_t count) {
  std::vector<std::vector<float>> vectors(count);
  for (std::vector<float>& vector : vectors) {
    if (random.below(3) != 0) vector = random_vectors(random, 1, kExtraField.dense.dim);
    for (float& value : vector) value = std::round(200 * value);
  }
  return vectors;
}

void set_attributes(ModelRow& row, const Attributes& attributes, std::size_t position) {
  for (const Attribute& attribute : attributes) {
    if (!attribute.given.empty() && !attribute.given[position]) continue;
    row.attributes.erase(attribute.name);
    if (!attribute.values[position].missing()) row.attributes.emplace(attribute.name, attribute.values[position]);
  }
}

std::size_t write_to(Model& model, const Write& write) {
  const std::size_t count = write.ids ? size_of(span_of(*write.ids)) : 0;
  std::set<Id> reached;
  switch (write.kind) {
    case Write::Kind::kUpsert:
      add_rows(model, {*write.ids, write.vectors, write.attributes});
      for (std::size_t position = 0; write.extra && position < count; ++position) {
        model.rows.at(id_in(*write.ids, position)).extra = (*write.extra)[position];
      }
      return 0;
    case Write::Kind::kUpdate:
      for (std::size_t position = 0; position < count; ++position) {
        const auto row = model.rows.find(id_in(*write.ids, position));
        if (row == model.rows.end()) continue;
        set_attributes(row->second, write.attributes, position);
        if (write.extra) row->second.extra = (*write.extra)[position];
        reached.insert(row->first);
      }
      return reached.size();
    case Write::Kind::kRemove:
      for (std::size_t position = 0; position < count; ++position) reached.insert(id_in(*write.ids, position));
      return std::erase_if(model.rows, [&](const auto& row) {
        const auto n = row.second.attributes.find("n");
        return (!write.ids || reached.contains(row.first)) &&
               (!write.where_n || (n != row.second.attributes.end() && n->second == Value(*write.where_n)));
      });
    case Write::Kind::kSetMetadata:
      model.metadata.erase(write.key);
      if (write.value) model.metadata.emplace(write.key, *write.value);
  }
  return 0;
}

// A batch's calls return nothing.
template <class Call>
std::size_t count_from(const Call& call) {
  if constexpr (std::is_void_v<decltype(call())>) {
    call();
    return 0;
  } else {
    return call();
  }
}

template <class Target>
std::size_t write_to(Target& target, const Write& write) {
  const std::optional<IdSpan> ids = write.ids ? std::optional(span_of(*write.ids)) : std::nullopt;
  const Filter where = write.where_n ? Filter::parse("n = :n", {{"n", *write.where_n}}) : Filter();
  std::vector<float> values;
  std::vector<FieldVectors> fields;
  if (write.extra) {
    std::vector<bool> present;
    for (const std::vector<float>& vector : *write.extra) {
      present.push_back(!vector.empty());
      values.insert(values.end(), vector.begin(), vector.end());
    }
    fields.push_back({kExtraField.name, values, present});
  }
  switch (write.kind) {
    case Write::Kind::kUpsert:
      fields.push_back({"", write.vectors});
      write.extra ? target.upsert_fields(*ids, fields, write.attributes)
                  : target.upsert(*ids, write.vectors, write.attributes);
      return 0;
    case Write::Kind::kUpdate:
      return count_from([&] { return target.update_fields(*ids, fields, write.attributes, Missing::kSkip); });
    case Write::Kind::kRemove:
      return count_from([&] { return target.remove(ids, where); });
    case Write::Kind::kSetMetadata:
      target.set_metadata(write.key, write.value);
  }
  return 0;
}

}  // namespace

void PrintTo(const Model& model, std::ostream* out) {
  *out << model.rows.size() << " rows and " << model.metadata.size() << " notes";
}

Id id_in(const Ids& ids, std::size_t position) {
  return std::visit([&](const auto& list) { return Id(list[position]); }, ids);
}

void add_rows(Model& model, const Rows& rows) {
  const std::size_t count = size_of(span_of(rows.ids));
  for (std::size_t position = 0; position < count; ++position) {
    const std::size_t dim = rows.vectors.size() / count;
    const float* vector = rows.vectors.data() + position * dim;
    ModelRow row{{vector, vector + dim}, {}};
    set_attributes(row, rows.attributes, position);
    for (const FieldValues& field : rows.fields) {
      const float* extra = &field.values[position * field.dense.dim];
      if (!std::isnan(*extra)) row.extra.assign(extra, extra + field.dense.dim);
    }
    model.rows.insert_or_assign(id_in(rows.ids, position), std::move(row));
  }
}

std::vector<std::string> extra_of(const Collection& collection) {
  return std::ranges::count(collection.fields(), kExtraField) > 0 ? std::vector{kExtraField.name}
                                                                  : std::vector<std::string>();
}

Model contents_of(const Collection& collection) {
  const Collection snapshot = collection.snapshot();
  Model model{{}, snapshot.metadata()};
  Scan scan = snapshot.scan({}, {.vectors = true, .fields = extra_of(snapshot)});
  std::size_t scanned = 0;
  while (const std::optional<Rows> rows = scan.next()) {
    add_rows(model, *rows);
    scanned += size_of(span_of(rows->ids));
  }
  if (scanned != model.rows.size() || scanned != snapshot.count()) throw Error("the scan and the count disagree");
  return model;
}

Ids Workload::random_ids(Random& random, std::size_t count) const {
  std::vector<std::int64_t> numbers(count);
  for (std::int64_t& number : numbers) number = static_cast<std::int64_t>(random.below(ids)) - 5;
  if (!string_ids) return numbers;
  std::vector<std::string> strings;
  strings.reserve(count);
  for (const std::int64_t number : numbers) strings.push_back(number == 0 ? "" : std::to_string(number) + " it's");
  return strings;
}

Write Workload::random_upsert(Random& random, std::size_t count) const {
  Write write{Write::Kind::kUpsert, random_ids(random, count), random_vectors(random, count),
              random_attributes(random, count, false)};
  if (extra && random.below(4) != 0) write.extra = random_extra(random, count);
  return write;
}

Write Workload::random_write(Random& random) const {
  const std::size_t count = random.below(2) == 0 ? random.below(3) : random.below(most_rows + 1);
  const std::size_t choice = random.below(20);
  const auto n = static_cast<std::int64_t>(random.below(kValuesOfN));
  if (choice < 10) return random_upsert(random, count);
  if (choice < 14) {
    Write write{Write::Kind::kUpdate, random_ids(random, count), {}, random_attributes(random, count, choice % 2 == 0)};
    if (extra && random.below(3) == 0) write.extra = random_extra(random, count);
    return write;
  }
  if (choice < 16) return {.kind = Write::Kind::kRemove, .ids = random_ids(random, count)};
  if (choice < 17) return {.kind = Write::Kind::kRemove, .ids = random_ids(random, 4 * count), .where_n = n};
  if (choice < 18) return {.kind = Write::Kind::kRemove, .where_n = n};
  return {.kind = Write::Kind::kSetMetadata,
          .key = std::to_string(random.below(3)),
          .value = n < 2 ? std::nullopt : std::optional(std::to_string(n))};
}

Commit Workload::random_commit(Random& random) const {
  Commit commit(random.below(3) == 0 ? random.below(6) : 1);
  for (Write& write : commit) write = random_write(random);
  return commit;
}

std::vector<float> random_vectors(Random& random, std::size_t count, std::size_t dim) {
  std::vector<float> vectors(count * dim);
  for (float& value : vectors) value = static_cast<float>(random.unit() - 0.5);
  return vectors;
}

std::vector<std::int64_t> id_range(std::int64_t first, std::size_t count) {
  std::vector<std::int64_t> ids(count);
  std::iota(ids.begin(), ids.end(), first);
  return ids;
}

std::size_t commit_to(Model& model, const Commit& commit) {
  if (commit.size() == 1) return write_to(model, commit[0]);
  for (const Write& write : commit) write_to(model, write);
  return 0;
}

std::size_t commit_to(Collection& collection, const Commit& commit) {
  if (commit.size() == 1) return write_to(collection, commit[0]);
  Batch batch = collection.batch();
  for (const Write& write : commit) write_to(batch, write);
  batch.commit();
  return 0;
}

}  // namespace favor::testing
