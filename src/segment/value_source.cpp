#include "segment/value_source.h"

#include <cmath>
#include <span>

#include "columns/path_walk.h"
#include "columns/types.h"
#include "favor/error.h"
#include "filter/bind/check.h"
#include "filter/parse/field_name.h"
#include "segment/row_list.h"

namespace favor {
namespace {

std::optional<PackedItem> document_at(const Table& table, ColumnId id, RowId row) {
  const TableColumn* column = table.column(id);
  const TableColumn::Place place = column != nullptr ? column->locate(row) : TableColumn::Place();
  PackedItem document;
  if (place.values == nullptr || !PackedReader(place.values->strings[place.row]).read(document)) return std::nullopt;
  return document;
}

// Unlike `follow`, this keeps the shape of the lists on the way.
Value pick(const PackedItem& item, std::span<const PathStep> steps) {
  if (steps.empty()) return unpack(item).value_or(Value());
  const PathStep& step = steps.front();
  const bool is_member = step.kind == PathStep::Kind::kMember;
  if (item.tag != Tag::kList) {
    const std::optional<PackedItem> next = is_member ? member_of(item, step.key) : item;
    return next && (is_member || step.kind == PathStep::Kind::kNoList) ? pick(*next, steps.subspan(1)) : Value();
  }
  List found;
  std::size_t index = 0;
  for_each_element(item, [&](const PackedItem& element) {
    const bool is_taken = is_member ? element.tag == Tag::kDocument
                                    : step.kind == PathStep::Kind::kEach ||
                                          (step.kind == PathStep::Kind::kIndex && index++ == step.index);
    Value value = is_taken ? pick(element, steps.subspan(is_member ? 0 : 1)) : Value();
    if (!value.missing()) found.push_back(std::move(value));
  });
  if (found.empty()) return {};
  return step.kind == PathStep::Kind::kIndex ? std::move(found.front()) : Value(std::move(found));
}

}  // namespace

ValueSource::ValueSource(const Schema& schema, const std::string& asked, bool lenient)
    : name(asked), is_ids(asked == kIdColumn), column(schema.find(asked)) {
  if (is_ids || column != nullptr || schema.untyped().contains(name)) return;
  const Field field = field_named(name);
  const Target target = resolve(field, schema);
  if (target.kind != Target::Kind::kColumn) {
    if (lenient || schema.untyped().contains(field.column)) return;
    throw InvalidInput(schema.unknown_column_message(target.kind == Target::Kind::kIds ? name : field.column));
  }
  if (target.type != Type::kDocument && !target.path->empty()) {
    if (lenient) return;
    throw InvalidInput("no column " + in_quotes(name) + "; " + in_quotes(field.column) + " is of type " +
                       std::string(name_of(target.type)) + ", and only a document has paths");
  }
  column = schema.find(target.id);
  path = *target.path;
}

Value ValueSource::value(const Table& table, RowId row) const {
  if (column == nullptr) return is_ids ? value_of(table.id(row)) : Value();
  if (path.empty()) return table.value(*column, row);
  const std::optional<PackedItem> document = document_at(table, column->id, row);
  return document ? pick(*document, path) : Value();
}

List ValueSource::elements(const Table& table, RowId row) const {
  List all;
  if (path.empty()) {
    Value whole = value(table, row);
    auto* list = std::get_if<List>(&whole.variant());
    list != nullptr ? all.swap(*list) : all.push_back(std::move(whole));
  } else if (const std::optional<PackedItem> document = document_at(table, column->id, row)) {
    const auto add = [&](const PackedItem& item) {
      if (item.tag < Tag::kList) all.push_back(unpack(item).value_or(Value()));
    };
    follow(*document, path, [&](const PackedItem& item) {
      add(item);
      for_each_element(item, add);
    });
  }
  std::erase_if(all,
                [](const Value& element) { return type_of(element).value_or(Type::kDocument) == Type::kDocument; });
  return all;
}

void ValueSource::require_values(const char* purpose) const {
  if (column == nullptr || column->type != Type::kDocument || !path.empty()) return;
  throw InvalidInput(std::string(purpose) + " needs single values or lists of them, but " + in_quotes(name) +
                     " is a document; name a path into it, as in " + in_quotes(name + ".key"));
}

Value canonical(Value value) {
  const auto* number = value.get_if<double>();
  if (number == nullptr || std::trunc(*number) != *number || *number < -0x1p63 || *number >= 0x1p63) return value;
  return static_cast<std::int64_t>(*number);
}

}  // namespace favor
