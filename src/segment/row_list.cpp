#include "segment/row_list.h"

#include <algorithm>

#include "columns/types.h"
#include "favor/error.h"
#include "filter/condition/expression.h"

namespace favor {
namespace {

// Enough copying to be worth a thread.
constexpr std::size_t kFloatsPerTask = std::size_t{1} << 20U;

void copy_vectors(std::span<const float* const> vectors, std::size_t dim, float* out) {
  for (const float* vector : vectors) out = std::copy_n(vector, dim, out);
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
  rows.insert(rows.end(), other.rows.begin(), other.rows.end());
  vectors.insert(vectors.end(), other.vectors.begin(), other.vectors.end());
}

void RowList::reorder(std::span<const RowId> order) {
  const auto rearrange = [&](auto& items) {
    std::remove_reference_t<decltype(items)> result;
    result.reserve(order.size());
    for (const RowId position : order) result.push_back(items[position]);
    items = std::move(result);
  };
  rearrange(rows);
  rearrange(vectors);
}

RowList rows_of(std::span<const LiveSegment> parts, std::vector<RowRef> rows, std::size_t dim) {
  RowList list;
  list.tables.reserve(parts.size());
  for (const LiveSegment& part : parts) list.tables.push_back(&part.segment->table);
  list.rows = std::move(rows);
  list.vectors.reserve(list.size());
  for (const RowRef at : list.rows) list.vectors.push_back(parts[at.segment].segment->vectors.data() + at.row * dim);
  return list;
}

RowList live_rows(std::span<const LiveSegment> parts, std::size_t dim) {
  std::size_t most = 0;
  for (const LiveSegment& part : parts) most += part.segment->table.size();
  std::vector<RowRef> rows;
  rows.reserve(most);
  for (std::uint32_t part = 0; part < parts.size(); ++part) {
    const std::size_t size = parts[part].segment->table.size();
    for (RowId row = 0; row < size; ++row) {
      if (!parts[part].dead.contains(row)) rows.push_back({part, row});
    }
  }
  return rows_of(parts, std::move(rows), dim);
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
    for (const SchemaColumn& column : schema.columns()) columns_.push_back({column.name, &column});
  }
  for (const std::string& name : select.names) {
    const SchemaColumn* column = schema.find(name);
    if (column == nullptr && name != kIdColumn && !lenient && !schema.untyped().contains(name)) {
      throw InvalidInput(schema.unknown_column_message(name));
    }
    if (std::ranges::count(columns_, name, &Column::name) == 0) columns_.push_back({name, column});
  }
}

Attributes Selection::read(const RowList& list) const {
  Attributes attributes;
  attributes.reserve(columns_.size());
  for (const auto& [name, column] : columns_) {
    if (column != nullptr) {
      attributes.push_back(read_attribute(*column, list));
      continue;
    }
    Attribute& attribute = attributes.emplace_back(Attribute{name, {}});
    for (const RowRef at : list.rows) {
      attribute.values.push_back(name == kIdColumn ? value_of(list.tables[at.segment]->id(at.row)) : Value());
    }
  }
  return attributes;
}

Attribute read_attribute(const SchemaColumn& column, const RowList& list) {
  Attribute attribute{column.name, {}};
  attribute.values.reserve(list.size());
  for (const RowRef at : list.rows) attribute.values.push_back(list.tables[at.segment]->value(column, at.row));
  return attribute;
}

Rows read_rows(const Corpus& corpus, std::vector<RowRef> rows, const Selection& selection, bool vectors) {
  const RowList list = rows_of(corpus.segments, std::move(rows), corpus.settings.dim);
  Rows result{read_ids(*corpus.schema, list), {}, selection.read(list)};
  if (vectors) {
    result.vectors.resize(list.size() * corpus.settings.dim);
    copy_vectors(list.vectors, corpus.settings.dim, result.vectors.data());
  }
  return result;
}

std::shared_ptr<Segment> gather_segment(const Schema& schema, const RowList& list, std::size_t dim, Work& work) {
  auto segment = std::make_shared<Segment>();
  segment->table = Table::gather(schema, list.tables, list.rows, work);
  Buffer<float> floats(list.size() * dim);
  work.for_ranges_uncounted(list.size(), divide_up(kFloatsPerTask, dim), [&](std::size_t begin, std::size_t end) {
    copy_vectors(std::span(list.vectors).subspan(begin, end - begin), dim, &floats[begin * dim]);
  });
  segment->vectors = std::move(floats).seal();
  return segment;
}

}  // namespace favor
