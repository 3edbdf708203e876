// Rows as they go into a collection and come out of it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "favor/field.h"
#include "favor/value.h"

namespace favor {

// A collection's ids are all integers or all strings; its first row decides.
using Id = std::variant<std::int64_t, std::string>;
using Ids = std::variant<std::vector<std::int64_t>, std::vector<std::string>>;
using IdSpan = std::variant<std::span<const std::int64_t>, std::span<const std::string>>;

// To pass the ids of a result to another call.
inline IdSpan span_of(const Ids& ids) {
  return std::visit([](const auto& list) { return IdSpan(std::span(list)); }, ids);
}

inline std::size_t size_of(IdSpan ids) {
  return std::visit([](auto list) { return list.size(); }, ids);
}

// One attribute of several rows: a value for each.
struct Attribute {
  std::string name;
  std::vector<Value> values;
  // For `update`: the rows whose value is to change. Empty means all.
  std::vector<bool> given = {};
  // In place of `given`, for an attribute that few rows have: their positions, rising. `values` then has only theirs.
  std::optional<std::vector<std::size_t>> rows = {};
  // For `update`: for each of `values`, whether it is added to the row's number. Empty means none is.
  std::vector<bool> added = {};
};
using Attributes = std::vector<Attribute>;

// One field's vectors for a write.
struct FieldVectors {
  std::string name;
  std::span<const float> values;   // those of the rows that have one, one after another
  std::vector<bool> present = {};  // for each row, whether it has one; empty means all
  // Only for sparse and multi-vector fields: how many weights or vectors each of those rows has, and each weight's
  // index.
  std::span<const std::uint32_t> counts = {};
  std::span<const std::uint32_t> indices = {};
};

// One field's vectors from a read, one row after another. In a dense field, a row without one holds NaNs.
struct FieldValues : FieldInfo {
  std::vector<float> values = {};
  // Only for the other kinds, as in `FieldVectors`. Each row's indices rise.
  std::vector<bool> present = {};
  std::vector<std::uint32_t> counts = {};
  std::vector<std::uint32_t> indices = {};
};

// The attributes that a read returns: columns, or paths into documents.
struct Select {
  std::vector<std::string> names = {};
  bool all = false;
};

struct Rows {
  Ids ids;
  std::vector<float> vectors;  // of the default field, as in `FieldValues`; empty if not asked for, or there is none
  Attributes attributes;
  std::vector<FieldValues> fields = {};  // those asked for
  std::vector<Value> order_values = {};  // from a scan with `order_by`, what each row was ordered by
};

// A value, and how many rows have it.
struct Facet {
  Value value;
  std::size_t count = 0;
};

}  // namespace favor
