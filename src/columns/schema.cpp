#include "columns/schema.h"

#include <algorithm>
#include <atomic>
#include <utility>

#include "columns/admission.h"
#include "columns/near_names.h"
#include "columns/types.h"
#include "favor/error.h"
#include "primitives/binary_search.h"
#include "primitives/limits.h"

namespace favor {
namespace {

constexpr std::uint8_t kNoIdType = 0xFF;
constexpr std::uint8_t kNoType = 0xFF;
constexpr std::uint8_t kTextEntry = 0xFE;

std::uint64_t new_stamp() {
  static std::atomic<std::uint64_t> last = 0;
  return ++last;
}

void check_name(const std::string& name) {
  if (name.empty()) throw InvalidInput("a column's name cannot be empty");
  if (name.front() == '_' || name.front() == '$') {
    throw InvalidInput("column " + in_quotes(name) + ": names that start with _ or $ are reserved");
  }
  if (name.size() > kMaxTextBytes) throw InvalidInput("a column's name is over the limit of 16 MB");
}

void check_shape(const Attributes& attributes, std::size_t rows) {
  std::vector<std::string_view> names;
  names.reserve(attributes.size());
  for (const Attribute& attribute : attributes) {
    check_name(attribute.name);
    check_sizes(attribute, rows);
    names.emplace_back(attribute.name);
  }
  std::sort(names.begin(), names.end());
  const auto twice = std::adjacent_find(names.begin(), names.end());
  if (twice != names.end()) throw InvalidInput("column " + in_quotes(*twice) + " is given twice");
}

}  // namespace

std::size_t Schema::place_of(std::string_view name) const {
  return first_failing(0, by_name_.size(), [&](std::size_t at) { return columns_[by_name_[at]].name < name; });
}

const SchemaColumn* Schema::find(std::string_view name) const {
  const std::size_t at = place_of(name);
  return at < by_name_.size() && columns_[by_name_[at]].name == name ? &columns_[by_name_[at]] : nullptr;
}

const SchemaColumn* Schema::find(ColumnId id) const {
  const auto found = std::ranges::lower_bound(columns_, id, {}, &SchemaColumn::id);
  return found != columns_.end() && found->id == id ? &*found : nullptr;
}

std::string Schema::unknown_column_message(std::string_view name, std::span<const Table* const> tables) const {
  std::string message = "no column " + in_quotes(name);
  if (name == "id") return message + "; did you mean '_id'?";
  if (name == "$") return message + "; only an update writes '$.' before a path";
  if (columns_.empty() && untyped_.empty()) return message + "; the collection has no attributes";
  NearestName nearest(name);
  for (const SchemaColumn& column : columns_) nearest.consider(column.name);
  for (const std::string& known : untyped_) nearest.consider(known);
  nearest.consider_keys(*this, tables);
  if (!nearest.suggestion().empty()) return message + "; did you mean " + in_quotes(nearest.suggestion()) + "?";
  const auto documents = std::ranges::find(columns_, Type::kDocument, &SchemaColumn::type);
  if (documents == columns_.end()) return message;
  return message + "; a key of a document is named by its path, as in " +
         in_quotes(path_spelling(documents->name) + '.' + path_spelling(name));
}

void Schema::append(ColumnId id, const std::string& name, Type type) {
  by_name_.insert(by_name_.begin() + static_cast<std::ptrdiff_t>(place_of(name)),
                  static_cast<std::uint32_t>(columns_.size()));
  columns_.push_back({id, name, type});
}

// Past the limit a name is not refused but stays unknown, since no value is lost by that.
void Schema::note_untyped(const std::string& name) {
  if (untyped_.size() < kMaxColumns && untyped_.insert(name).second) stamp_ = new_stamp();
}

void Schema::add(const std::string& name, Type type) {
  check_name(name);
  if (!is_valid(type)) throw InvalidInput("column " + in_quotes(name) + " is given an unknown type");
  if (const SchemaColumn* column = find(name)) {
    if (column->type == type || (type == Type::kList && is_list(column->type))) return;
    if (column->type != Type::kList || !is_list(type)) {
      throw InvalidInput("column " + in_quotes(name) + " already exists with type " +
                         std::string(name_of(column->type)) + ", not " + std::string(name_of(type)));
    }
    columns_[by_name_[place_of(name)]].type = type;
  } else {
    if (columns_.size() >= kMaxColumns || next_id_ == UINT32_MAX) {
      throw InvalidInput("column " + in_quotes(name) + " would pass the limit of 4,096 columns");
    }
    append(next_id_++, name, type);
    untyped_.erase(name);
  }
  stamp_ = new_stamp();
}

void Schema::drop(std::string_view name) {
  if (untyped_.erase(std::string(name)) != 0) {
    stamp_ = new_stamp();
    return;
  }
  if (find(name) == nullptr) throw InvalidInput(unknown_column_message(name));
  const std::uint32_t dropped = by_name_[place_of(name)];
  std::erase(by_name_, dropped);
  for (std::uint32_t& place : by_name_) place -= place > dropped ? 1 : 0;
  columns_.erase(columns_.begin() + dropped);
  stamp_ = new_stamp();
}

void Schema::set_text(const std::string& name, const std::optional<std::string>& language) {
  const auto held = texts_.find(name);
  if (held == texts_.end() ? !language : language == held->second) return;
  if (held == texts_.end() && texts_.size() == kMaxTextIndexes) {
    throw InvalidInput(in_quotes(name) + " would pass the limit of " + std::to_string(kMaxTextIndexes) +
                       " text indexes");
  }
  language ? void(texts_[name] = *language) : void(texts_.erase(held));
  stamp_ = new_stamp();
}

void Schema::admit_ids(IdSpan ids) {
  if (size_of(ids) == 0) return;
  const auto* strings = std::get_if<std::span<const std::string>>(&ids);
  const Type type = strings != nullptr ? Type::kString : Type::kInt64;
  if (id_type_ && id_type_ != type) {
    throw InvalidInput(strings != nullptr ? "the ids are strings, but this collection's are integers"
                                          : "the ids are integers, but this collection's are strings");
  }
  for (std::size_t row = 0; strings != nullptr && row < strings->size(); ++row) {
    if ((*strings)[row].size() > kMaxTextBytes) {
      throw InvalidInput("row " + std::to_string(row) + ": the id is over the limit of 16 MB");
    }
  }
  if (id_type_) return;
  id_type_ = type;
  stamp_ = new_stamp();
}

void Schema::admit(const Attributes& attributes, std::size_t rows, const FitsFloat& fits_float) {
  check_shape(attributes, rows);
  for (const Attribute& attribute : attributes) {
    const SchemaColumn* column = find(attribute.name);
    if (column == nullptr) {
      if (const auto type = type_after(attribute, std::nullopt, [] { return true; })) {
        add(attribute.name, *type);
      } else if (attribute.given.empty() ? !attribute.values.empty() : std::ranges::count(attribute.given, true) > 0) {
        note_untyped(attribute.name);
      }
      continue;
    }
    const std::optional<Type> type = type_after(attribute, column->type, [&] { return fits_float(column->id); });
    if (type && type != column->type) {
      columns_[by_name_[place_of(attribute.name)]].type = *type;
      stamp_ = new_stamp();
    }
  }
}

void Schema::encode(Encoder& encoder) const {
  encoder.put(id_type_ ? static_cast<std::uint8_t>(*id_type_) : kNoIdType);
  encoder.put(next_id_);
  encoder.put(static_cast<std::uint32_t>(columns_.size() + untyped_.size() + texts_.size()));
  for (const SchemaColumn& column : columns_) {
    encoder.put(column.id);
    encoder.put(static_cast<std::uint8_t>(column.type));
    encoder.put_string(column.name);
  }
  // As further entries, so that a schema without them has the same bytes in every format.
  for (const std::string& name : untyped_) {
    encoder.put(ColumnId{0});
    encoder.put(kNoType);
    encoder.put_string(name);
  }
  for (const auto& [name, language] : texts_) {
    encoder.put(ColumnId{0});
    encoder.put(kTextEntry);
    encoder.put_string(name);
    encoder.put_string(language);
  }
}

Schema Schema::decode(Decoder& decoder) {
  Schema schema;
  if (const auto id_type = decoder.get<std::uint8_t>(); id_type != kNoIdType) {
    schema.id_type_ = static_cast<Type>(id_type);
    decoder.require(schema.id_type_ == Type::kInt64 || schema.id_type_ == Type::kString, "the id type is unknown");
  }
  schema.next_id_ = decoder.get<ColumnId>();
  const auto count = decoder.get<std::uint32_t>();
  for (std::size_t at = 0; at < count; ++at) {
    const auto id = decoder.get<ColumnId>();
    const auto number = decoder.get<std::uint8_t>();
    const auto type = static_cast<Type>(number);
    const std::string name = decoder.get_string();
    if (number == kTextEntry && decoder.format() > 1) {
      decoder.require(
          id == 0 && schema.texts_.size() < kMaxTextIndexes && schema.texts_.emplace(name, decoder.get_string()).second,
          "a text index of the schema is wrong");
    } else if (number == kNoType && decoder.format() > 1) {
      decoder.require(id == 0 && schema.find(name) == nullptr && schema.untyped_.insert(name).second,
                      "an untyped name of the schema is wrong");
    } else {
      if (!is_valid(type) && decoder.format() > 1) decoder.report_unknown("a new type of column");
      decoder.require(schema.untyped_.empty() && id < schema.next_id_ && (at == 0 || id > schema.columns_.back().id) &&
                          is_valid(type) && schema.find(name) == nullptr,
                      "a column of the schema is wrong");
      schema.append(id, name, type);
    }
    decoder.require(std::max(schema.columns_.size(), schema.untyped_.size()) <= kMaxColumns,
                    "the schema has too many columns");
  }
  schema.stamp_ = new_stamp();
  return schema;
}

}  // namespace favor
