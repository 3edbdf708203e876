#include "segment/row_list.h"

#include <algorithm>
#include <cmath>

#include "columns/types.h"
#include "segment/ragged_fields.h"

namespace favor {
namespace {

std::vector<const void*> vectors_of(std::span<const LiveSegment> segments, std::span<const RowRef> rows,
                                    FieldId field) {
  std::vector<const SegmentVectors*> held(segments.size());
  std::ranges::transform(segments, held.begin(), [&](const LiveSegment& live) { return live.segment->find(field); });
  std::vector<const void*> vectors(rows.size());
  std::ranges::transform(rows, vectors.begin(), [&](RowRef at) {
    return held[at.segment] != nullptr ? held[at.segment]->of_row(at.row) : nullptr;
  });
  return vectors;
}

}  // namespace

void RowList::append(RowList other) {
  const auto first_table = static_cast<std::uint32_t>(tables.size());
  tables.insert(tables.end(), other.tables.begin(), other.tables.end());
  for (RowRef& at : other.rows) at.segment += first_table;
  if (rows.empty()) {
    rows = std::move(other.rows);
    vectors = std::move(other.vectors);
    return;
  }
  for (const auto& [field, more] : other.vectors) {
    std::vector<const void*>& own = vectors[field];
    own.resize(size());
    own.insert(own.end(), more.begin(), more.end());
  }
  rows.insert(rows.end(), other.rows.begin(), other.rows.end());
  for (auto& [field, own] : vectors) own.resize(size());
}

RowList rows_of(std::span<const LiveSegment> segments, std::vector<RowRef> rows) {
  RowList list{{}, std::move(rows)};
  list.tables.reserve(segments.size());
  for (const LiveSegment& live : segments) list.tables.push_back(&live.table());
  return list;
}

RowList live_rows(std::span<const LiveSegment> segments, std::span<const VectorField> fields) {
  std::size_t count = 0;
  for (const LiveSegment& live : segments) count += live.count();
  std::vector<RowRef> rows;
  rows.reserve(count);
  for (std::uint32_t at = 0; at < segments.size(); ++at) {
    const std::size_t size = segments[at].table().size();
    for (RowId row = 0; row < size; ++row) {
      if (!segments[at].dead.contains(row)) rows.push_back({at, row});
    }
  }
  RowList list = rows_of(segments, std::move(rows));
  for (const VectorField& field : fields) list.vectors[field.id] = vectors_of(segments, list.rows, field.id);
  return list;
}

IdView view_of(const Id& id) {
  return std::visit([](const auto& held) { return IdView(held); }, id);
}

IdView id_at(IdSpan ids, std::size_t position) {
  return std::visit([&](auto list) { return IdView(list[position]); }, ids);
}

Value value_of(IdView id) {
  if (const auto* number = std::get_if<std::int64_t>(&id)) return *number;
  return std::string(std::get<std::string_view>(id));
}

std::string describe_id(IdView id) {
  if (const auto* number = std::get_if<std::int64_t>(&id)) return std::to_string(*number);
  return in_quotes(std::get<std::string_view>(id));
}

Ids no_ids(const Schema& schema) {
  if (schema.id_type() == Type::kString) return std::vector<std::string>();
  return std::vector<std::int64_t>();
}

void append_id(Ids& ids, IdView id) {
  if (auto* numbers = std::get_if<std::vector<std::int64_t>>(&ids)) {
    numbers->push_back(std::get<std::int64_t>(id));
  } else {
    std::get<std::vector<std::string>>(ids).emplace_back(std::get<std::string_view>(id));
  }
}

Ids read_ids(const Schema& schema, const RowList& list) {
  Ids ids = no_ids(schema);
  std::visit([&](auto& held) { held.reserve(list.size()); }, ids);
  for (const RowRef at : list.rows) append_id(ids, list.tables[at.segment]->id(at.row));
  return ids;
}

Selection::Selection(const Schema& schema, const Select& select, bool lenient) {
  if (select.all) {
    for (const SchemaColumn& column : schema.columns()) sources_.emplace_back(schema, column.name, lenient);
  }
  for (const std::string& name : select.names) {
    if (std::ranges::count(sources_, name, &ValueSource::name) == 0) sources_.emplace_back(schema, name, lenient);
  }
}

Attributes Selection::read(const RowList& list) const {
  Attributes attributes;
  attributes.reserve(sources_.size());
  for (const ValueSource& source : sources_) {
    List& values = attributes.emplace_back(Attribute{source.name, {}}).values;
    values.reserve(list.size());
    for (const RowRef at : list.rows) values.push_back(source.value(*list.tables[at.segment], at.row));
  }
  return attributes;
}

FieldSelection::FieldSelection(const FieldSet& all, bool with_default, const std::vector<std::string>& names)
    : default_field(with_default ? all.default_field() : nullptr) {
  for (const std::string& name : names) {
    const VectorField* field = &all.resolve(name);
    if (std::ranges::count(named, field) == 0) named.push_back(field);
  }
}

std::vector<float> read_vectors(const Corpus& corpus, std::span<const RowRef> rows, const VectorField& field) {
  const VectorShape shape = field.settings.shape().as_given();
  std::vector<float> floats(rows.size() * shape.dim);
  float* out = floats.data();
  for (const void* vector : vectors_of(corpus.segments, rows, field.id)) {
    vector != nullptr ? widen(shape, vector, out) : std::fill(out, out + shape.dim, std::nanf(""));
    out += shape.dim;
  }
  return floats;
}

Rows read_rows(const Corpus& corpus, std::vector<RowRef> rows, const Selection& selection,
               const FieldSelection& fields) {
  const RowList list = rows_of(corpus.segments, std::move(rows));
  Rows result{read_ids(*corpus.schema, list), {}, selection.read(list)};
  if (fields.default_field != nullptr) result.vectors = read_vectors(corpus, list.rows, *fields.default_field);
  for (const VectorField* field : fields.named) {
    result.fields.push_back(field->is_dense() ? FieldValues{field->info(), read_vectors(corpus, list.rows, *field)}
                                              : read_ragged(*field, vectors_of(corpus.segments, list.rows, field->id)));
  }
  return result;
}

}  // namespace favor
