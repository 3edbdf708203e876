// The part of `Transaction` that changes rows in place.
#include <algorithm>

#include "columns/attribute.h"
#include "engine/write/transaction.h"
#include "engine/write/value_edits.h"
#include "favor/error.h"
#include "primitives/sort_distinct.h"
#include "segment/checks.h"

namespace favor {
namespace {

// An update by filter changes this many rows at a time, each with its own copy of the values.
constexpr std::size_t kRowsAtOnce = 4096;

// A vector that the log would refuse to replay must not be copied into it. Only damage to a file can make one.
void check_copied_vector(const State& state, const VectorField& field, const void* vector) {
  try {
    check_stored(field, {&vector, 1});
  } catch (const InvalidInput&) {
    Work work(1);
    if (state.position.files) state.position.files->verify(work);
    throw Corrupt("the collection is damaged: a stored vector is outside the limits");
  }
}

}  // namespace

void check_update(Schema& schema, const std::optional<IdSpan>& ids, const Filter& where, const Attributes& attributes) {
  if (!ids && where.empty()) throw InvalidInput("an update needs ids or a filter that is not empty");
  if (ids) check_id_type(schema, *ids);
  refuse_unmarked_paths(schema, attributes, !where.empty());
  admit_update(schema, attributes, ids ? size_of(*ids) : 1);
}

std::size_t Transaction::update(const std::optional<IdSpan>& ids, const Filter& where,
                                const std::vector<NewVectors>& vectors, const Attributes& attributes, Missing missing) {
  if (!ids) return update_matching(where, vectors, attributes);
  spend(size_of(*ids));
  check_id_type(schema(), *ids);
  Targets rows = find_all(*ids);
  if (const auto absent = std::ranges::find(rows, std::optional<RowRef>());
      absent != rows.end() && missing == Missing::kError) {
    const auto position = static_cast<std::size_t>(absent - rows.begin());
    throw InvalidInput("cannot update row " + std::to_string(position) + ": there is no id " +
                       describe_id(id_at(*ids, position)));
  }
  keep_matching(rows, where);
  std::vector<RowRef> reached;
  for (const std::optional<RowRef>& row : rows) {
    if (row) reached.push_back(*row);
  }
  if (reached.empty()) {
    Schema unused = schema();
    check_update(unused, ids, where, attributes);
    return 0;
  }
  refuse_unmarked_paths(schema(), attributes, !where.empty());
  change_rows(rows, vectors, size_of(*ids), attributes);
  sort_distinct(reached);
  return reached.size();
}

std::size_t Transaction::update_matching(const Filter& where, const std::vector<NewVectors>& vectors,
                                         const Attributes& attributes) {
  Schema unused = schema();
  check_update(unused, std::nullopt, where, attributes);
  const std::vector<RowRef> reached = find_matching(where);
  for (std::size_t first = 0; first < reached.size(); first += kRowsAtOnce) {
    const std::span some = std::span(reached).subspan(first, std::min(kRowsAtOnce, reached.size() - first));
    Targets rows(some.begin(), some.end());
    change_rows(rows, vectors, 1, repeated(attributes, rows.size()));
    work_.advance(0);
  }
  return reached.size();
}

// `vectors` are of `vector_rows` rows: as many as `rows`, or one for all.
void Transaction::change_rows(Targets& rows, const std::vector<NewVectors>& vectors, std::size_t vector_rows,
                              const Attributes& given) {
  std::optional<Attributes> edited;
  if (has_edits(given)) {
    const HeldRows held{[this](const SchemaColumn& column, RowRef at) { return value_of(column, at); },
                        [this](RowRef at) { return describe_id(id_of(at)); }};
    edited = with_edits_made(given, rows, schema(), held);
  }
  const Attributes& attributes = edited ? *edited : given;
  admit(attributes, rows.size());

  if (!vectors.empty()) {
    apply_patches();
    for (std::optional<RowRef>& row : rows) {
      if (row) row = RowRef{kStaged, restage(*row)};
    }
    apply_kills();
  }
  for (const NewVectors& field : vectors) {
    const std::vector<const void*> own = by_row(field, vector_rows);
    for (std::size_t position = 0; position < rows.size(); ++position) {
      if (rows[position]) staging_.set_vectors(field.field, rows[position]->row, {&own[position % vector_rows], 1});
    }
  }
  for (const Attribute& attribute : attributes) {
    const SchemaColumn* column = schema().find(attribute.name);
    if (column == nullptr) continue;
    for_each_given(attribute, [&](std::size_t position, const Value& value) {
      if (!rows[position]) return;
      const RowRef at = *rows[position];
      at.segment == kStaged ? staging_.patch(column->id, at.row, value) : patches_.add(column->id, at, value);
    });
  }
  if (patches_.is_full()) apply_patches();
  staging_.settle(schema(), true);
}

IdView Transaction::id_of(RowRef at) const {
  return at.segment == kStaged ? staging_.id(at.row) : next_.corpus.segments[at.segment].table().id(at.row);
}

// As it would read if the transaction ended now.
Value Transaction::value_of(const SchemaColumn& column, RowRef at) {
  Value value;
  if (at.segment == kStaged) {
    value = staging_.value(column, at.row);
  } else if (const Value* waiting = patches_.find(column.id, at)) {
    value = *waiting;
  } else {
    value = next_.corpus.segments[at.segment].table().value(column, at.row);
  }
  const auto* integer = value.get_if<std::int64_t>();
  if (integer != nullptr && column.type == Type::kFloat64) return static_cast<double>(*integer);
  return value;
}

// The row's number in `staging_`, after copying it there if it is stored. Its patches have been applied.
RowId Transaction::restage(RowRef at) {
  if (at.segment == kStaged) return at.row;
  if (const RowId copied = staging_.find(id_of(at)); copied != kNoRow) return copied;
  const Segment& segment = *next_.corpus.segments[at.segment].segment;
  kills_.push_back(at);
  const auto row = static_cast<RowId>(staging_.size());
  staging_.add_row(schema(), id_of(at));
  for (const Table::ColumnPointer& held : segment.table.columns()) {
    if (const SchemaColumn* column = schema().find(held->id()))
      staging_.set(column->id, held->value(at.row, column->type));
  }
  for (const SegmentVectors& held : segment.vectors) {
    const VectorField* field = fields().find(held.field);
    const void* vector = held.of_row(at.row);
    if (field == nullptr || vector == nullptr) continue;
    check_copied_vector(next_, *field, vector);
    staging_.set_vectors(field->id, row, {&vector, 1});
  }
  return row;
}

}  // namespace favor
