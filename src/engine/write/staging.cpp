#include "engine/write/staging.h"

#include <algorithm>
#include <bit>
#include <functional>
#include <utility>

#include "primitives/random.h"
#include "segment/checks.h"

namespace favor {
namespace {

// A write of this many rows is worth a table of its own, which saves copying its values.
constexpr std::size_t kOwnTableFrom = 256;
// Values of 40 bytes each that may wait for a table.
constexpr std::size_t kMostOpenValues = std::size_t{1} << 18U;
constexpr std::size_t kFirstSlots = 16;
// Ids between asking the memory for a slot and using it.
constexpr std::size_t kSlotLead = 16;

std::size_t hash_of(IdView id) {
  if (const auto* number = std::get_if<std::int64_t>(&id)) return mix(static_cast<std::uint64_t>(*number));
  return std::hash<std::string_view>()(std::get<std::string_view>(id));
}

}  // namespace

std::size_t Staging::slot_of(IdView id) const {
  const IdSpan ids = span_of(ids_);
  const std::size_t mask = slots_.size() - 1;
  std::size_t slot = hash_of(id) & mask;
  while (slots_[slot] != kNoRow && id_at(ids, slots_[slot]) != id) slot = (slot + 1) & mask;
  return slot;
}

RowId Staging::find(IdView id) const {
  if (slots_.empty()) return kNoRow;
  const RowId row = slots_[slot_of(id)];
  return row == kNoRow || places_[row].row == kNoRow ? kNoRow : row;
}

Value Staging::value(const SchemaColumn& column, RowId row) const {
  if (row < sealed_) return tables_[places_[row].segment].value(column, places_[row].row);
  const auto values = open_.find(column.id);
  return values == open_.end() || row - sealed_ >= values->second.size() ? Value() : values->second[row - sealed_];
}

void Staging::add_rows(const Schema& schema, IdSpan ids, const float* vectors, std::size_t dim,
                       const Attributes& attributes) {
  const std::size_t count = size_of(ids);
  if (count >= kOwnTableFrom) {
    seal(schema);
    make_room(size() + count);
    for (std::size_t row = 0; row < count; ++row) {
      if (row + kSlotLead < count) prefetch(&slots_[hash_of(id_at(ids, row + kSlotLead)) & (slots_.size() - 1)]);
      enter(id_at(ids, row), vectors + row * dim);
    }
    make_table(schema, attributes);
    return;
  }
  std::vector<const SchemaColumn*> columns;
  columns.reserve(attributes.size());
  for (const Attribute& attribute : attributes) columns.push_back(schema.find(attribute.name));
  for (std::size_t row = 0; row < count; ++row) {
    add_row(schema, id_at(ids, row), vectors + row * dim);
    for (std::size_t at = 0; at < columns.size(); ++at) {
      const std::vector<bool>& given = attributes[at].given;
      if (columns[at] != nullptr && (given.empty() || given[row])) set(columns[at]->id, attributes[at].values[row]);
    }
  }
}

void Staging::add_row(const Schema& schema, IdView id, const float* vector) {
  if ((size() - sealed_) * open_.size() >= kMostOpenValues) seal(schema);
  enter(id, vector);
}

void Staging::set(ColumnId column, Value value) {
  if (value.missing()) return;
  std::vector<Value>& values = open_[column];
  values.resize(size() - sealed_);
  values.back() = std::move(value);
}

void Staging::kill(RowId row) {
  places_[row].row = kNoRow;
  --live_;
}

void Staging::make_room(std::size_t rows) {
  if (2 * rows <= slots_.size()) return;
  slots_.assign(std::max(kFirstSlots, std::bit_ceil(2 * rows)), kNoRow);
  const IdSpan ids = span_of(ids_);
  for (RowId row = 0; row < size(); ++row) slots_[slot_of(id_at(ids, row))] = row;
}

void Staging::enter(IdView id, const float* vector) {
  check_row_count(size() + 1);
  if (size() == 0 && std::holds_alternative<std::string_view>(id)) ids_ = std::vector<std::string>();
  make_room(size() + 1);
  RowId& newest = slots_[slot_of(id)];
  if (newest != kNoRow && places_[newest].row != kNoRow) kill(newest);
  newest = static_cast<RowId>(size());
  append_id(ids_, id);
  vectors_.push_back(vector);
  places_.emplace_back();
  ++live_;
}

void Staging::seal(const Schema& schema) {
  if (sealed_ == size()) return;
  Attributes attributes;
  for (const SchemaColumn& column : schema.columns()) {
    const auto values = open_.find(column.id);
    if (values == open_.end()) continue;
    values->second.resize(size() - sealed_);
    attributes.push_back({column.name, std::move(values->second)});
  }
  open_.clear();
  make_table(schema, attributes);
}

// `attributes` are those of the rows from `sealed_` on.
void Staging::make_table(const Schema& schema, const Attributes& attributes) {
  std::vector<RowId> order;
  for (std::size_t row = sealed_; row < size(); ++row) {
    if (places_[row].row == kNoRow) continue;
    places_[row] = {static_cast<std::uint32_t>(tables_.size()), static_cast<RowId>(order.size())};
    order.push_back(static_cast<RowId>(row - sealed_));
  }
  const IdSpan ids = std::visit([&](auto all) { return IdSpan(all.subspan(sealed_)); }, span_of(ids_));
  const auto first = static_cast<RowId>(std::exchange(sealed_, size()));
  if (order.empty()) return;
  table_bytes_ += tables_.emplace_back(Table::build(schema, ids, attributes, order, work_)).bytes();
  for (RowId& row : order) row += first;
  arrivals_.push_back(std::move(order));
}

std::vector<RowId> Staging::matching(const Schema& schema, const Filter& filter) {
  seal(schema);
  std::vector<RowId> rows;
  std::vector<RowId> storage;
  for (std::size_t table = 0; table < tables_.size(); ++table) {
    FilterCache cache;
    const std::shared_ptr<const Matches> matches = cache.matches(tables_[table], schema, filter, 1);
    for (const RowId row : matches->rows(storage)) {
      if (places_[arrivals_[table][row]].row != kNoRow) rows.push_back(arrivals_[table][row]);
    }
  }
  return rows;
}

RowList Staging::rows(const Schema& schema) {
  seal(schema);
  RowList list;
  for (const Table& table : tables_) list.tables.push_back(&table);
  list.rows.reserve(live_);
  list.vectors.reserve(live_);
  for (std::size_t row = 0; row < size(); ++row) {
    if (places_[row].row == kNoRow) continue;
    list.rows.push_back(places_[row]);
    list.vectors.push_back(vectors_[row]);
  }
  return list;
}

void Staging::keep_only_tables() {
  const auto free_all = [](auto&... lists) { (std::exchange(lists, {}), ...); };
  free_all(ids_, vectors_, places_, slots_, arrivals_);
}

}  // namespace favor
