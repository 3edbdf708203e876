#include "columns/column.h"

#include <cstdint>
#include <string>

#include "columns/packed_value.h"

namespace favor {
namespace {

Value element(const Column& column, std::size_t slot, Type logical_type) {
  if (column.keys.missing(slot)) return {};
  const Key key = column.keys.key(slot);
  switch (element_of(column.type)) {
    case Type::kBool:
      return key != 0;
    case Type::kInt64:
      return element_of(logical_type) == Type::kFloat64 ? Value(column.number(slot)) : Value(integer_of(key));
    case Type::kFloat64:
      return float_of(key);
    case Type::kString:
      return std::string(column.strings[key]);
    case Type::kTimestamp:
      return Timestamp{integer_of(key)};
    case Type::kDocument:
      return unpack(column.strings[slot]).value_or(Value());
    default:
      return {};
  }
}

}  // namespace

Value Column::value(RowId row, Type logical_type) const {
  if (!presence().key_of_row(row)) return {};
  if (!is_list(type)) return element(*this, row, logical_type);
  const auto [begin, end] = keys.slots_of(row);
  List list;
  list.reserve(end - begin);
  for (std::size_t slot = begin; slot < end; ++slot) list.push_back(element(*this, slot, logical_type));
  return list;
}

bool Column::fits_float() const {
  if (element_of(type) != Type::kInt64) return true;
  for (std::size_t slot = 0; slot < keys.ordinals().size(); ++slot) {
    if (!keys.missing(slot) && !exact_as_float(integer_of(keys.key(slot)))) return false;
  }
  return true;
}

void Column::spill(const Spill& to) const {
  keys.spill(to);
  if (lengths) lengths->spill(to);
  strings.spill(to);
}

void Column::encode(Encoder& encoder) const {
  encoder.put(static_cast<std::uint8_t>(type));
  keys.encode(encoder);
  if (lengths) lengths->encode(encoder);
  strings.encode(encoder);
}

Column Column::decode(Decoder& decoder, const TableShape& shape, Lengths lengths) {
  Column column;
  column.type = static_cast<Type>(decoder.get<std::uint8_t>());
  column.keys = KeyColumn::decode(decoder, shape);
  decoder.require(is_valid(column.type) && column.keys.has_lists() == is_list(column.type),
                  "a column has the wrong type");
  if (is_list(column.type) && lengths == Lengths::kStored) {
    column.lengths = KeyColumn::decode(decoder, shape);
    decoder.require(!column.lengths->has_lists(), "a list column's lengths are lists");
  }
  column.strings = StringPool::decode(decoder);
  return column;
}

}  // namespace favor
