#include "engine/write/staging.h"

#include <algorithm>
#include <bit>
#include <functional>
#include <utility>

#include "columns/attribute.h"
#include "primitives/random.h"
#include "segment/checks.h"

namespace favor {
namespace {

// A write of this many rows is worth a table of its own, which saves copying its values.
constexpr std::size_t kOwnTableFrom = 256;
// Values of 40 bytes each that may wait for a table.
constexpr std::size_t kMostOpenValues = std::size_t{1} << 18U;
// A table is merged with those after it unless it has this many times their rows.
constexpr std::size_t kTableSizeStep = 4;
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

Value Staging::value(const SchemaColumn& column, RowId row) {
  if (const Value* waiting = patches_.find(column.id, {0, row})) return *waiting;
  if (row < sealed_) return tables_[places_[row].segment].value(column, places_[row].row);
  const auto open = open_.find(column.id);
  const Value* given = open != open_.end() ? given_at(open->second, row - sealed_) : nullptr;
  return given != nullptr ? *given : Value();
}

void Staging::add_rows(const Schema& schema, IdSpan ids, const Attributes& attributes) {
  const std::size_t count = size_of(ids);
  if (count >= kOwnTableFrom || open_values_ >= kMostOpenValues) seal(schema);
  const std::size_t first = size();
  make_room(first + count);
  for (std::size_t row = 0; row < count; ++row) {
    if (row + kSlotLead < count) prefetch(&slots_[hash_of(id_at(ids, row + kSlotLead)) & (slots_.size() - 1)]);
    enter(id_at(ids, row));
  }
  if (count >= kOwnTableFrom) {
    make_table(schema, attributes);
    return;
  }
  for (const Attribute& attribute : attributes) {
    const SchemaColumn* column = schema.find(attribute.name);
    if (column == nullptr) continue;
    for_each_given(attribute, [&](std::size_t row, const Value& value) { add_open(column->id, first + row, value); });
  }
}

void Staging::add_row(const Schema& schema, IdView id) {
  if (open_values_ >= kMostOpenValues) seal(schema);
  enter(id);
}

void Staging::set(ColumnId column, Value value) { add_open(column, size() - 1, std::move(value)); }

void Staging::add_open(ColumnId column, std::size_t row, Value value) {
  if (value.missing()) return;
  Attribute& attribute = open_[column];
  if (!attribute.rows) attribute.rows.emplace();
  attribute.rows->push_back(row - sealed_);
  attribute.values.push_back(std::move(value));
  ++open_values_;
}

void Staging::set_vectors(FieldId field, RowId first, std::span<const void* const> vectors) {
  std::vector<const void*>& own = vectors_[field];
  own.resize(size());
  std::ranges::copy(vectors, own.begin() + first);
}

void Staging::kill(RowId row) {
  if (std::exchange(places_[row].row, kNoRow) != kNoRow) --live_;
}

void Staging::make_room(std::size_t rows) {
  if (2 * rows <= slots_.size()) return;
  slots_.assign(std::max(kFirstSlots, std::bit_ceil(2 * rows)), kNoRow);
  const IdSpan ids = span_of(ids_);
  for (RowId row = 0; row < size(); ++row) slots_[slot_of(id_at(ids, row))] = row;
}

void Staging::enter(IdView id) {
  check_row_count(size() + 1);
  if (size() == 0 && std::holds_alternative<std::string_view>(id)) ids_ = std::vector<std::string>();
  make_room(size() + 1);
  RowId& newest = slots_[slot_of(id)];
  if (newest != kNoRow) kill(newest);
  newest = static_cast<RowId>(size());
  append_id(ids_, id);
  places_.emplace_back();
  ++live_;
}

void Staging::seal(const Schema& schema) {
  if (sealed_ == size()) return;
  Attributes attributes;
  for (auto& [id, attribute] : std::exchange(open_, {})) {
    const SchemaColumn* column = schema.find(id);
    if (column == nullptr) continue;
    attribute.name = column->name;
    attributes.push_back(std::move(attribute));
  }
  open_values_ = 0;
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
  tables_.push_back(Table::build(schema, ids, attributes, order, work_));
  for (RowId& row : order) row += first;
  arrivals_.push_back(std::move(order));
}

// Writes that read the rows so far each leave a table. Merged in tiers, those are few.
void Staging::merge_small_tables(const Schema& schema) {
  std::size_t first = tables_.size();
  for (std::size_t later = 0; first > 0 && (later == 0 || tables_[first - 1].size() <= kTableSizeStep * later);) {
    later += tables_[--first].size();
  }
  if (tables_.size() - first < 2) return;
  std::vector<const Table*> sources;
  std::vector<RowRef> rows;
  std::vector<RowId> arrivals;
  for (std::size_t table = first; table < tables_.size(); ++table) {
    for (const RowId row : arrivals_[table]) {
      if (places_[row].row == kNoRow) continue;
      rows.push_back({static_cast<std::uint32_t>(sources.size()), places_[row].row});
      places_[row] = {static_cast<std::uint32_t>(first), static_cast<RowId>(arrivals.size())};
      arrivals.push_back(row);
    }
    sources.push_back(&tables_[table]);
  }
  if (!rows.empty()) tables_[first] = Table::gather(schema, sources, rows, work_);
  arrivals_[first] = std::move(arrivals);
  tables_.resize(rows.empty() ? first : first + 1);
  arrivals_.resize(tables_.size());
}

void Staging::settle(const Schema& schema, bool only_if_full) {
  if (only_if_full ? !patches_.is_full() : patches_.empty()) return;
  seal(schema);
  patches_.move_rows([&](RowRef staged) { return places_[staged.row]; });
  for (const auto& [table, changes] : patches_.drain(schema)) tables_[table] = tables_[table].patched(changes);
  merge_small_tables(schema);
}

void Staging::make_readable(const Schema& schema) {
  settle(schema);
  seal(schema);
  merge_small_tables(schema);
}

FieldRows Staging::field_rows(const FieldSet& fields, std::size_t table) const {
  return [this, &fields, table](const std::string& name) -> HasVector {
    const auto found = vectors_.find(field_in_filter(fields, name));
    if (found == vectors_.end()) return nullptr;
    return [&vectors = found->second, &arrivals = arrivals_[table]](RowId row) {
      return row < arrivals.size() && arrivals[row] < vectors.size() && vectors[arrivals[row]] != nullptr;
    };
  };
}

std::vector<RowId> Staging::matching(const Schema& schema, const FieldSet& fields, const Filter& filter) {
  make_readable(schema);
  std::vector<RowId> rows;
  std::vector<RowId> storage;
  for (std::size_t table = 0; table < tables_.size(); ++table) {
    FilterCache cache;
    const std::shared_ptr<const Matches> matches =
        cache.matches(tables_[table], schema, filter, 1, field_rows(fields, table));
    for (const RowId row : matches->rows(storage)) {
      if (places_[arrivals_[table][row]].row != kNoRow) rows.push_back(arrivals_[table][row]);
    }
  }
  return rows;
}

RowList Staging::rows(const Schema& schema) {
  settle(schema);
  seal(schema);
  RowList list;
  for (const Table& table : tables_) list.tables.push_back(&table);
  list.rows.reserve(live_);
  for (std::size_t row = 0; row < size(); ++row) {
    if (places_[row].row != kNoRow) list.rows.push_back(places_[row]);
  }
  for (const auto& [field, vectors] : vectors_) {
    std::vector<const void*>& own = list.vectors[field];
    own.reserve(live_);
    for (std::size_t row = 0; row < size(); ++row) {
      if (places_[row].row != kNoRow) own.push_back(row < vectors.size() ? vectors[row] : nullptr);
    }
  }
  return list;
}

std::size_t Staging::table_bytes() const {
  std::size_t bytes = 0;
  for (const Table& table : tables_) bytes += table.bytes();
  return bytes;
}

void Staging::keep_only_tables() {
  const auto free_all = [](auto&... lists) { (std::exchange(lists, {}), ...); };
  free_all(ids_, vectors_, places_, slots_, arrivals_);
}

}  // namespace favor
