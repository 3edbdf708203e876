#include "segment/scalars.h"

#include <algorithm>
#include <string>

#include "columns/types.h"

namespace favor {
namespace {

// Integers and floats are one kind.
std::size_t kind_of(const Scalar& scalar) { return std::max<std::size_t>(scalar.index(), 1); }

// Which holds every int64 and every double exactly.
long double wide_number(const Scalar& scalar) {
  const auto* integer = std::get_if<std::int64_t>(&scalar);
  return integer != nullptr ? static_cast<long double>(*integer) : std::get<double>(scalar);
}

template <class T>
std::weak_ordering order_of(const T& left, const T& right) {
  if (left == right) return std::weak_ordering::equivalent;
  return left < right ? std::weak_ordering::less : std::weak_ordering::greater;
}

bool is_wanted(Type stored, std::optional<Type> only) {
  const Type element = element_of(stored);
  return element != Type::kList && (!only || element == *only || (*only == Type::kFloat64 && is_number(element)));
}

std::vector<const Column*> columns_of(const PathColumns& found, std::optional<Type> only) {
  std::vector<const Column*> columns;
  const auto add = [&](const std::optional<Column>& column) {
    if (column && is_wanted(column->type, only)) columns.push_back(&*column);
  };
  add(found.integers);
  add(found.floats);
  add(only == Type::kTimestamp ? found.times : found.timestamps);
  add(found.strings);
  add(found.bools);
  return columns;
}

}  // namespace

std::weak_ordering compare(const Scalar& left, const Scalar& right, bool descending) {
  if (kind_of(left) != kind_of(right)) return kind_of(left) <=> kind_of(right);
  const Scalar& low = descending ? right : left;
  const Scalar& high = descending ? left : right;
  return low.index() == high.index() ? order_of(low, high) : order_of(wide_number(low), wide_number(high));
}

Scalar scalar_of(const Column& column, Key key) {
  switch (element_of(column.type)) {
    case Type::kInt64:
      return integer_of(key);
    case Type::kFloat64:
      return std::isnan(float_of(key)) ? 0.0 : float_of(key);  // only damage gives a NaN, which has no order
    case Type::kTimestamp:
      return Timestamp{integer_of(key)};
    case Type::kString:
      return column.strings[key];
    default:
      return key != 0;
  }
}

std::optional<Scalar> scalar_of(const Value& value) {
  const auto as_scalar = []<class T>(const T& held) -> std::optional<Scalar> {
    if constexpr (std::is_constructible_v<Scalar, const T&>) {
      return Scalar(held);
    } else {
      return std::nullopt;
    }
  };
  return std::visit(as_scalar, value.variant());
}

TableScalars::TableScalars(const Table& table, const ValueSource& source, std::optional<Type> only) {
  if (source.is_ids && table.size() > 0) runs_.push_back({nullptr, {&table.ids()}});
  column_ = source.column != nullptr ? table.column(source.column->id) : nullptr;
  if (column_ == nullptr) return;
  for (const TableColumn::Run& stored : column_->runs()) {
    Run& run = runs_.emplace_back(Run{stored->sparse ? &*stored->sparse : nullptr});
    if (!stored->values) continue;
    if (!source.path.empty()) {
      run.owner = stored->path_columns(source.path);
      run.columns = columns_of(*run.owner, only);
    } else if (is_wanted(stored->values->type, only)) {
      run.columns = {&*stored->values};
    }
  }
}

TableScalars::Place TableScalars::locate(RowId row) const {
  if (runs_.size() == 1 && runs_.front().sparse == nullptr) return {0, row};
  const TableColumn::Place place = column_ != nullptr ? column_->locate(row) : TableColumn::Place();
  return {place.run, place.row};
}

std::optional<Scalar> TableScalars::first_value(Place place, bool descending) const {
  std::optional<Scalar> first;
  if (place.run == SIZE_MAX) return first;
  for (const Column* column : runs_[place.run].columns) {
    const auto [begin, end] = column->keys.slots_of(place.place);
    for (std::size_t slot = begin; slot < end; ++slot) {
      if (column->keys.missing(slot)) continue;
      const Scalar own = scalar_of(*column, column->keys.key(slot));
      if (!first || std::is_lt(compare(own, *first, descending))) first = own;
    }
  }
  return first;
}

Value value_of(const Scalar& scalar) {
  const auto as_value = []<class T>(const T& held) -> Value {
    return std::conditional_t<std::is_same_v<T, std::string_view>, std::string, T>(held);
  };
  return std::visit(as_value, scalar);
}

Value value_of(const Scalar& scalar, const ValueSource& source) {
  const bool is_widened = source.column != nullptr && element_of(source.column->type) == Type::kFloat64;
  const auto* integer = std::get_if<std::int64_t>(&scalar);
  return integer != nullptr && is_widened ? Value(static_cast<double>(*integer)) : value_of(scalar);
}

}  // namespace favor
