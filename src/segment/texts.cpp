#include "segment/texts.h"

#include "columns/types.h"
#include "favor/error.h"
#include "filter/bind/check.h"
#include "filter/parse/field_name.h"

namespace favor {
namespace {

constexpr std::string_view kDefaultLanguage = "english";

}  // namespace

std::optional<TextTarget> find_text(const Schema& schema, const std::string& name, bool lenient) {
  const Field field = field_named(name);
  const Target target = resolve(field, schema);
  if (target.kind == Target::Kind::kIds) throw InvalidInput("the ids have no keywords; store them in a column too");
  if (target.kind == Target::Kind::kNothing) {
    if (lenient || schema.untyped().contains(field.column) || schema.untyped().contains(name)) return std::nullopt;
    throw InvalidInput(schema.unknown_column_message(field.column));
  }
  const bool is_text = target.path->empty() ? element_of(target.type) == Type::kString || target.type == Type::kList
                                            : target.type == Type::kDocument;
  if (is_text) return TextTarget{target.id, *target.path};
  const std::string& column = schema.find(target.id)->name;
  throw InvalidInput("column " + in_quotes(column) + " is of type " + std::string(name_of(target.type)) +
                     (target.type == Type::kDocument ? "; name a path into it, as in " + in_quotes(column + ".text")
                      : target.path->empty()         ? ", and only strings have keywords"
                                                     : ", and only a document has paths"));
}

std::vector<std::pair<std::string, TextTarget>> declared_texts(const Schema& schema) {
  std::vector<std::pair<std::string, TextTarget>> all;
  for (const auto& [name, language] : schema.texts()) {
    const Field field = field_named(name);
    const Target target = resolve(field, schema);
    if (target.kind == Target::Kind::kColumn) all.emplace_back(name, TextTarget{target.id, *target.path});
  }
  return all;
}

TextKey keywords_of(const Schema& schema, const TextTarget& target) {
  for (const auto& [name, declared] : declared_texts(schema)) {
    if (!declared.is_same_text(target)) continue;
    try {
      return {target.path, Language::named(schema.texts().at(name))};
    } catch (const InvalidInput& error) {
      throw InvalidInput("the keywords of " + in_quotes(name) + ": " + error.what());
    }
  }
  return {target.path, Language::named(kDefaultLanguage)};
}

void build_texts(const Table& table, const Schema& schema, std::span<const Table* const> sources, Work& work) {
  const auto build = [&](const TextTarget& target, bool keywords, const std::optional<TermRules>& rules) {
    const TableColumn* column = table.column(target.column);
    if (column == nullptr) return;
    TextKey key{.path = target.path, .rules = rules};
    try {
      if (keywords) key = keywords_of(schema, target);
    } catch (const InvalidInput&) {
      return;  // a build that lacks the language can still fold
    }
    column->runs().front()->text_index(key, &work);
  };
  for (const Table* source : sources) {
    for (const Table::ColumnPointer& column : source->columns()) {
      for (const TableColumn::Run& run : column->runs()) {
        for (const TextCache::Entry& entry : run->texts.worth_keeping()) {
          build({column->id(), entry.key.path}, entry.key.language.has_value(), entry.key.rules);
        }
      }
    }
  }
  for (const auto& [name, target] : declared_texts(schema)) build(target, true, std::nullopt);
}

}  // namespace favor
