#include "columns/column_builder.h"

#include <algorithm>
#include <utility>

#include "columns/packed_value.h"
#include "favor/error.h"

namespace favor {
namespace {

// A string's first bytes as a number that sorts as they do, which settles most comparisons without reading the string.
std::uint64_t leading_bytes(std::string_view text) {
  std::uint64_t bytes = 0;
  for (std::size_t at = 0; at < sizeof(bytes); ++at) {
    bytes = (bytes << 8U) | (at < text.size() ? static_cast<unsigned char>(text[at]) : 0U);
  }
  return bytes;
}

struct NumberedString {
  std::uint64_t leading;
  std::uint32_t number;
};

}  // namespace

void ColumnBuilder::add_value(RowId row, const Value& value) {
  if (!is_list(type_)) {
    add_element(row, value);
  } else if (const auto* list = value.get_if<List>()) {
    lengths_.set(row, key_of_integer(std::ssize(*list)));
    for (const Value& element : *list) add_element(row, element);
  }
}

void ColumnBuilder::add_element(RowId row, const Value& value) {
  const Type wanted = element_of(type_);
  const std::optional<Type> type = type_of(value);
  if (type == Type::kInt64 && wanted == Type::kFloat64) {
    add_key(row, key_of_float(static_cast<double>(*value.get_if<std::int64_t>())));
  } else if (type != wanted || type == Type::kList) {
    take_slot(row);
  } else if (const auto* integer = value.get_if<std::int64_t>()) {
    add_key(row, key_of_integer(*integer));
  } else if (const auto* number = value.get_if<double>()) {
    add_key(row, key_of_float(*number));
  } else if (const auto* text = value.get_if<std::string>()) {
    add_string(row, *text);
  } else if (const auto* flag = value.get_if<bool>()) {
    add_key(row, *flag ? 1 : 0);
  } else if (const auto* time = value.get_if<Timestamp>()) {
    add_key(row, key_of_integer(time->microseconds));
  } else {
    pack(value, packed_documents_.emplace_front());
    add_document(row, packed_documents_.front());
  }
}

void ColumnBuilder::add_from(RowId row, const Column& source, RowId source_row) {
  if (is_list(source.type) != is_list(type_) || !source.presence().key_of_row(source_row)) return;
  const auto [begin, end] = source.keys.slots_of(source_row);
  if (is_list(type_)) lengths_.set(row, key_of_integer(static_cast<std::int64_t>(end - begin)));
  for (std::size_t slot = begin; slot < end; ++slot) add_element_from(row, source, slot);
}

void ColumnBuilder::add_element_from(RowId row, const Column& source, std::size_t slot) {
  const Type wanted = element_of(type_);
  const Type type = element_of(source.type);
  const bool widens = type == Type::kInt64 && wanted == Type::kFloat64;
  if (source.keys.missing(slot) || (type != wanted && !widens)) {
    take_slot(row);
  } else if (type == Type::kString) {
    add_string(row, source.strings[source.keys.key(slot)]);
  } else if (type == Type::kDocument) {
    add_document(row, source.strings[slot]);
  } else {
    add_key(row, widens ? key_of_float(source.number(slot)) : source.keys.key(slot));
  }
}

void ColumnBuilder::add_key(RowId row, Key key) { keys_.set(take_slot(row), key); }

void ColumnBuilder::add_string(RowId row, std::string_view text) { add_key(row, strings_.number_of(text)); }

void ColumnBuilder::add_document(RowId row, std::string_view packed) {
  add_key(row, 0);
  documents_.resize(row);
  documents_.push_back(packed);
}

std::uint32_t ColumnBuilder::take_slot(RowId row) {
  if (!is_list(type_)) return row;
  if (slots_ == UINT32_MAX) throw InvalidInput("a column's lists may hold 4,294,967,295 elements in all");
  while (offsets_.size() <= row) offsets_.push_back(slots_);
  return slots_++;
}

StringPool ColumnBuilder::make_dictionary() {
  const StringNumbers strings = std::move(strings_);
  const std::vector<std::string_view>& texts = strings.texts();
  std::vector<NumberedString> order(texts.size());
  for (std::uint32_t number = 0; number < texts.size(); ++number)
    order[number] = {leading_bytes(texts[number]), number};
  std::ranges::sort(order, [&](const NumberedString& a, const NumberedString& b) {
    return a.leading != b.leading ? a.leading < b.leading : texts[a.number] < texts[b.number];
  });
  std::vector<std::uint32_t> ranks(texts.size());
  std::vector<std::string_view> sorted(texts.size());
  for (std::uint32_t rank = 0; rank < order.size(); ++rank) {
    ranks[order[rank].number] = rank;
    sorted[rank] = texts[order[rank].number];
  }
  keys_.for_each([&](std::size_t slot, Key number) { keys_[slot] = ranks[number]; });
  return StringPool(sorted);
}

Column ColumnBuilder::finish(const TableShape& shape) && {
  Column column;
  column.type = type_;
  if (element_of(type_) == Type::kString) column.strings = make_dictionary();
  if (type_ == Type::kDocument) column.strings = StringPool(documents_);
  if (is_list(type_)) offsets_.resize(shape.rows + 1, slots_);
  if (lengths_.count() > 0) column.lengths.emplace(KeyColumn::Draft{std::move(lengths_), {}}, shape);
  column.keys = KeyColumn({std::move(keys_), std::move(offsets_), element_of(type_) == Type::kFloat64}, shape);
  return column;
}

Column ColumnBuilder::finish_elements(const TableShape& shape) && {
  if (!is_list(type_)) return std::move(*this).finish(shape);
  offsets_.resize(shape.rows + 1, slots_);
  SlotKeys by_row;
  for (RowId row = 0; row < shape.rows; ++row) {
    for (std::size_t slot = offsets_[row]; slot < offsets_[row + 1]; ++slot) {
      if (!keys_.has(slot)) continue;
      if (by_row.has(row)) return std::move(*this).finish(shape);
      by_row.set(row, keys_[slot]);
    }
  }
  type_ = element_of(type_);
  offsets_.clear();
  keys_ = std::move(by_row);
  return std::move(*this).finish(shape);
}

}  // namespace favor
