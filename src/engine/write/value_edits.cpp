#include "engine/write/value_edits.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <string_view>
#include <utility>

#include "columns/admission.h"
#include "columns/attribute.h"
#include "columns/types.h"
#include "favor/error.h"
#include "filter/parse/field_name.h"

namespace favor {
namespace {

// No column's name starts with "$", while any other spelling of a path is also a valid name.
constexpr std::string_view kPathMark = "$.";

bool is_path(const Attribute& attribute) { return attribute.name.starts_with(kPathMark); }
bool adds(const Attribute& attribute) { return !attribute.added.empty(); }
bool is_edit(const Attribute& attribute) { return is_path(attribute) || adds(attribute); }

std::string subject(const Attribute& attribute) {
  return (is_path(attribute) ? "path " : "column ") + in_quotes(attribute.name);
}

std::string kind_of(const Value& value) {
  const std::optional<Type> type = type_of(value);
  return type ? "a value of type " + std::string(name_of(*type)) : "a missing value";
}

// Calls `visit(position, value, is_added)` for each value that is given.
template <class Visit>
void for_each_edit(const Attribute& attribute, Visit visit) {
  for_each_given(attribute, [&](std::size_t position, const Value& value) {
    visit(position, value, adds(attribute) && attribute.added[&value - attribute.values.data()]);
  });
}

void check_amounts(const Attribute& attribute) {
  if (adds(attribute) && attribute.added.size() != attribute.values.size()) {
    throw InvalidInput(subject(attribute) + ": `added` must be empty, or have an entry for each value");
  }
  for_each_edit(attribute, [&](std::size_t position, const Value& value, bool is_added) {
    const auto* real = value.get_if<double>();
    if (!is_added || value.get_if<std::int64_t>() != nullptr || (real != nullptr && std::isfinite(*real))) return;
    throw InvalidInput(subject(attribute) + ", row " + std::to_string(position) +
                       ": only a finite number can be added, not " +
                       (real != nullptr ? std::to_string(*real) : kind_of(value)));
  });
}

// The column that an attribute changes, and the path within it.
Field target_of(const Attribute& attribute, const Schema& schema) {
  if (!is_path(attribute)) return {attribute.name};
  Field field = field_named(attribute.name.substr(kPathMark.size()));
  const auto is_one_place = [](const PathStep& step) {
    return step.kind == PathStep::Kind::kMember || step.kind == PathStep::Kind::kIndex;
  };
  if (field.path.empty() || !std::ranges::all_of(field.path, is_one_place)) {
    throw InvalidInput(subject(attribute) + " must name a column and one place in it, like '$.meta.sizes[0].stock'");
  }
  if (const SchemaColumn* column = schema.find(field.column); column != nullptr && column->type != Type::kDocument) {
    throw InvalidInput(subject(attribute) + ": column " + in_quotes(column->name) + " is of type " +
                       std::string(name_of(column->type)) + ", and only a document has paths");
  }
  return field;
}

void check_edits(const Attributes& attributes, std::size_t rows) {
  std::set<std::string_view> names;
  for (const Attribute& attribute : attributes) {
    if (!names.insert(attribute.name).second) throw InvalidInput(subject(attribute) + " is given twice");
    check_sizes(attribute, rows);
    if (adds(attribute)) check_amounts(attribute);
  }
}

double as_float(const Value& number) {
  const auto* integer = number.get_if<std::int64_t>();
  if (integer == nullptr) return *number.get_if<double>();
  if (!exact_as_float(*integer)) {
    throw InvalidInput("the integer " + std::to_string(*integer) + " would change as a float64");
  }
  return static_cast<double>(*integer);
}

// A missing value counts as 0.
Value sum_of(const Value& held, const Value& amount) {
  const std::optional<Type> type = type_of(held);
  if (!type) return amount;
  if (!is_number(*type)) throw InvalidInput("cannot add to " + kind_of(held));
  const auto* left = held.get_if<std::int64_t>();
  const auto* right = amount.get_if<std::int64_t>();
  if (left != nullptr && right != nullptr) {
    std::int64_t sum = 0;
    if (!__builtin_add_overflow(*left, *right, &sum)) return sum;
    throw InvalidInput("adding " + std::to_string(*right) + " to " + std::to_string(*left) + " overflows int64");
  }
  const double before = as_float(held);
  const double sum = before + as_float(amount);
  if (std::isfinite(before) && !std::isfinite(sum)) throw InvalidInput("the sum overflows float64");
  return sum;
}

Value& element_of(Value& value, std::size_t index) {
  auto* list = std::get_if<List>(&value.variant());
  if (list != nullptr && index < list->size()) return (*list)[index];
  throw InvalidInput("there is no element [" + std::to_string(index) + "] in " +
                     (list != nullptr ? "a list of " + std::to_string(list->size()) : kind_of(value)));
}

// Makes the member, and the document, if they are missing.
Value& member_of(Value& value, const std::string& key) {
  if (!type_of(value)) value = Document();
  auto* document = std::get_if<Document>(&value.variant());
  if (document == nullptr) throw InvalidInput("there can be no member " + in_quotes(key) + " in " + kind_of(value));
  const auto found = std::ranges::find(*document, key, &Document::value_type::first);
  return found != document->end() ? found->second : document->emplace_back(key, Value()).second;
}

Value& place_in(Value& whole, const Path& path) {
  Value* place = &whole;
  for (const PathStep& step : path) {
    place = step.kind == PathStep::Kind::kMember ? &member_of(*place, step.key) : &element_of(*place, step.index);
  }
  return *place;
}

// A member goes, and an element becomes null, so that the others keep their places. What is not there stays so.
void clear(Value& value, std::span<const PathStep> path) {
  if (path.empty()) {
    value = Value();
    return;
  }
  const PathStep& step = path.front();
  auto* list = std::get_if<List>(&value.variant());
  auto* document = std::get_if<Document>(&value.variant());
  if (step.kind == PathStep::Kind::kIndex) {
    if (list != nullptr && step.index < list->size()) clear((*list)[step.index], path.subspan(1));
  } else if (list != nullptr) {
    // A filter would look into the elements, so silence would pass for success.
    throw InvalidInput("there can be no member " + in_quotes(step.key) + " in " + kind_of(value));
  } else if (document != nullptr) {
    const auto found = std::ranges::find(*document, step.key, &Document::value_type::first);
    if (found != document->end())
      path.size() == 1 ? void(document->erase(found)) : clear(found->second, path.subspan(1));
  }
}

struct Edit {
  std::size_t position = 0;
  const Attribute* attribute = nullptr;
  const Path* path = nullptr;
  const Value* value = nullptr;
  bool is_added = false;

  void apply(Value& whole) const {
    if (!type_of(*value)) return clear(whole, *path);
    Value& place = place_in(whole, *path);
    place = is_added ? sum_of(place, *value) : *value;
  }
};

Attribute edited_column(const std::string& name, std::vector<Edit>& edits, std::span<const std::optional<RowRef>> rows,
                        const SchemaColumn* column, const HeldRows& held) {
  std::ranges::stable_sort(edits, {}, &Edit::position);
  Attribute result{name, {}, {}, std::vector<std::size_t>()};
  std::map<RowRef, std::size_t> places;  // in `result`
  for (const Edit& edit : edits) {
    const RowRef row = *rows[edit.position];
    const auto [place, is_new] = places.try_emplace(row, result.values.size());
    if (is_new) {
      result.rows->push_back(edit.position);
      result.values.push_back(column != nullptr ? held.value(*column, row) : Value());
    }
    try {
      edit.apply(result.values[place->second]);
    } catch (const InvalidInput& error) {
      throw InvalidInput(subject(*edit.attribute) + ", id " + held.id(row) + ": " + error.what());
    }
  }
  return result;
}

}  // namespace

bool has_edits(const Attributes& attributes) { return std::ranges::any_of(attributes, is_edit); }

void refuse_edits(const Attributes& attributes) {
  for (const Attribute& attribute : attributes) {
    if (is_path(attribute) || std::ranges::count(attribute.added, true) > 0) {
      throw InvalidInput(subject(attribute) + ": upsert replaces whole rows; only update can " +
                         (is_path(attribute) ? "set a path" : "add to a number"));
    }
  }
}

void refuse_unmarked_paths(const Schema& schema, const Attributes& attributes, bool is_conditional) {
  for (const Attribute& attribute : attributes) {
    if (is_path(attribute) || !(is_conditional || adds(attribute)) || schema.find(attribute.name) != nullptr) continue;
    const SchemaColumn* column = schema.find(field_named(attribute.name).column);
    if (column == nullptr || column->type != Type::kDocument) continue;
    throw InvalidInput("no column " + in_quotes(attribute.name) + "; to change that path of column " +
                       in_quotes(column->name) + ", write " + in_quotes(std::string(kPathMark) + attribute.name));
  }
}

void admit_update(Schema& schema, const Attributes& attributes, std::size_t rows) {
  const auto fits_float = [](ColumnId) { return true; };
  if (!has_edits(attributes)) return schema.admit(attributes, rows, fits_float);
  check_edits(attributes, rows);
  for (const Attribute& attribute : attributes) {
    if (!is_path(attribute)) {
      schema.admit({attribute}, rows, fits_float);
      continue;
    }
    // Each value as the only member of a document, which is held to the limits of size and depth.
    Attributes documents{attribute};
    documents.front().name = target_of(attribute, schema).column;
    for (Value& value : documents.front().values) {
      if (type_of(value)) value = Document{{"", std::move(value)}};
    }
    schema.admit(documents, rows, fits_float);
  }
}

Attributes with_edits_made(const Attributes& attributes, std::span<const std::optional<RowRef>> rows,
                           const Schema& schema, const HeldRows& held) {
  check_edits(attributes, rows.size());
  std::vector<Field> targets;
  targets.reserve(attributes.size());
  std::map<std::string, std::vector<Edit>> edits;  // by column
  for (const Attribute& attribute : attributes) {
    targets.push_back(target_of(attribute, schema));
    if (is_edit(attribute)) edits[targets.back().column];
  }
  for (std::size_t at = 0; at < attributes.size(); ++at) {
    const auto own = edits.find(targets[at].column);
    if (own == edits.end()) continue;
    for_each_edit(attributes[at], [&](std::size_t position, const Value& value, bool is_added) {
      if (rows[position]) own->second.push_back({position, &attributes[at], &targets[at].path, &value, is_added});
    });
  }
  Attributes result;  // in the given order, which new columns take
  for (std::size_t at = 0; at < attributes.size(); ++at) {
    const std::string& name = targets[at].column;
    const auto own = edits.find(name);
    if (own == edits.end()) {
      result.push_back(attributes[at]);
    } else if (!own->second.empty()) {
      result.push_back(edited_column(name, own->second, rows, schema.find(name), held));
      own->second.clear();
    }
  }
  return result;
}

Attributes repeated(const Attributes& attributes, std::size_t rows) {
  Attributes result;
  for (const Attribute& attribute : attributes) {
    for_each_edit(attribute, [&](std::size_t, const Value& value, bool is_added) {
      result.push_back({attribute.name, List(rows, value), {}, {}, std::vector<bool>(is_added ? rows : 0, true)});
    });
  }
  return result;
}

}  // namespace favor
