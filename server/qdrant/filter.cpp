#include "qdrant/filter.h"

#include <algorithm>
#include <array>
#include <limits>
#include <optional>

#include "http/message.h"
#include "qdrant/conditions.h"
#include "qdrant/payload_indexes.h"
#include "request_limits.h"

namespace favor::server::qdrant {
namespace {

bool is_integer(const Value& value) { return value.get_if<std::int64_t>() != nullptr; }

Document never() { return entry("$or", List()); }

Document holds_if(bool wanted, Document condition) {
  return wanted ? std::move(condition) : entry("$not", std::move(condition));
}

List match_values(std::span<const Field> fields) {
  List values;
  for (const Field value : fields) {
    if (!value.is<std::string>() && !value.is<std::int64_t>() && !value.is<bool>()) {
      value.refuse("a string, a signed 64-bit integer or a bool");
    }
    values.push_back(value.value());
  }
  return values;
}

// The one member of an object that is not null, apart from `key`.
Field only_choice(Field object) {
  std::vector<Field> given;
  for (const auto& [name, value] : object.object()) {
    if (!value.missing() && name != "key") given.emplace_back(value, name);
  }
  if (given.empty()) object.refuse("given something to test");
  if (given.size() > 1) {
    refuse_unsupported(quote(given[0].name()) + " and " + quote(given[1].name()) + " in one condition");
  }
  return given[0];
}

// Where a condition's keys start: at the payload, or at an element that `nested` has entered.
class Scope {
 public:
  explicit Scope(const Served& served) : served_(served) {}

  [[nodiscard]] const Served& served() const { return served_; }
  [[nodiscard]] bool is_nested() const { return !outer_.empty(); }
  [[nodiscard]] Path from_payload(const Path& path) const {
    Path whole = outer_;
    whole.insert(whole.end(), path.begin(), path.end());
    return whole;
  }
  [[nodiscard]] Scope within(const Path& elements) const {
    Scope inner(served_);
    inner.outer_ = from_payload(elements);
    return inner;
  }

  [[nodiscard]] std::string name_of(const Path& path) const {
    return is_nested() ? spelling_of(path) : stored_path(served_, path);
  }
  [[nodiscard]] Document at(const Path& path, Document operators) const {
    return entry(name_of(path), std::move(operators));
  }
  [[nodiscard]] Document any_value(const Path& path, Document operators) const {
    return at(path, entry("$any", std::move(operators)));
  }

  [[nodiscard]] Document is_null(const Path& path) const { return at(path, entry("$null", true)); }
  [[nodiscard]] Document is_empty(const Path& path) const {
    return entry("$not", at(path, entry("$size", entry("$gt", 0))));
  }

  [[nodiscard]] Document has_any_of(const Path& path, List values) const {
    if (!must_tell_floats_apart(values)) return any_value(path, entry("$in", std::move(values)));
    const auto others = std::partition(values.begin(), values.end(), is_integer);
    Document integers = any_value(path, {{"$in", List(values.begin(), others)}, {"$integer", true}});
    if (others == values.end()) return integers;
    return entry("$or", List{std::move(integers), has_any_of(path, List(others, values.end()))});
  }

  [[nodiscard]] Document has_other_than(const Path& path, List values) const {
    Document other = any_value(path, entry("$nin", values));
    if (!must_tell_floats_apart(values)) return other;
    std::erase_if(values, std::not_fn(is_integer));
    Document equal_float = any_value(path, {{"$in", std::move(values)}, {"$integer", false}});
    return entry("$or", List{std::move(other), std::move(equal_float)});
  }

 private:
  // The library compares numbers by value, and Qdrant's 1 does not match 1.0. In an ordinary float column it must,
  // since integers that are written there become floats.
  [[nodiscard]] bool must_tell_floats_apart(const List& values) const {
    return (served_.payload_column() || is_nested()) && std::ranges::any_of(values, is_integer);
  }

  const Served& served_;
  Path outer_;
};

class Translator {
 public:
  Document filter(const Scope& scope, Field filter) {
    filter.allow_only({"must", "should", "must_not", "min_should"});
    List all = clause(scope, filter["must"]);
    if (List any = clause(scope, filter["should"]); !any.empty()) all.emplace_back(entry("$or", std::move(any)));
    for (Value& each : clause(scope, filter["must_not"])) all.emplace_back(entry("$not", std::move(each)));
    if (const Field quorum = filter["min_should"]) {
      quorum.allow_only({"conditions", "min_count"});
      const std::size_t count = quorum["min_count"].count(0, std::numeric_limits<std::int64_t>::max());
      Document operand = entry("count", static_cast<std::int64_t>(count));
      operand.emplace_back("of", clause(scope, quorum["conditions"]));
      all.emplace_back(entry("$at_least", std::move(operand)));
    }
    return entry("$and", std::move(all));
  }

 private:
  // A clause is one condition or a list of them.
  List clause(const Scope& scope, Field given) {
    List conditions;
    if (!given) return conditions;
    for (const Field each : given.is<List>() ? given.elements() : std::vector{given}) {
      conditions.emplace_back(condition(scope, each));
    }
    return conditions;
  }

  Document condition(const Scope& scope, Field given) {
    if (!given.is<Document>()) given.refuse("a condition or a list of conditions");
    if (given["key"]) return field_condition(scope, given);
    constexpr std::array kTests = {"has_id", "has_vector", "is_empty", "is_null", "nested"};
    if (std::ranges::none_of(kTests, [given](const char* name) { return bool(given[name]); })) {
      return filter(scope, given);
    }
    const Field test = only_choice(given);
    if (test.name() == "nested") return nested(scope, test);
    // An element has neither an id nor vectors.
    if (test.name() == "has_id") {
      Document among = id_among(scope.served().stored_ids(test.elements(kMaxPoints)));
      return scope.is_nested() ? never() : std::move(among);
    }
    if (test.name() == "has_vector") {
      const NamedField* named = scope.served().find_field(test.text());
      return scope.is_nested() || named == nullptr ? never() : has_vector(named->field);
    }
    test.allow_only({"key"});
    const Path path = parse_path(test["key"]);
    return test.name() == "is_empty" ? scope.is_empty(path) : scope.is_null(path);
  }

  Document nested(const Scope& scope, Field given) {
    given.allow_only({"key", "filter"});
    if (!given["filter"]) given.refuse("an object with a key and a filter");
    Path elements = parse_path(given["key"]);
    if (elements.back().kind != Step::Kind::kEach) elements.push_back({.kind = Step::Kind::kEach});
    // A list within the list is no element.
    return entry(scope.name_of(elements) + "[.]", entry("$elemMatch", filter(scope.within(elements), given["filter"])));
  }

  Document field_condition(const Scope& scope, Field given) {
    given.allow_only({"key", "match", "range", "values_count", "geo_radius", "geo_bounding_box", "geo_polygon",
                      "is_empty", "is_null"});
    const Path path = parse_path(given["key"]);
    const Field test = only_choice(given);
    const std::string_view kind = test.name();
    if (kind == "match") return match(scope, path, test);
    if (!kind.starts_with("is_")) return scope.at(path, operators_for(test));
    return holds_if(test.truth(), kind == "is_empty" ? scope.is_empty(path) : scope.is_null(path));
  }

  Document match(const Scope& scope, const Path& path, Field given) {
    given.allow_only({"value", "any", "except", "text", "text_any", "phrase", "prefix", "substring"});
    const Field test = only_choice(given);
    if (test.name() == "value") return scope.has_any_of(path, match_values({&test, 1}));
    if (test.name() == "any") return scope.has_any_of(path, match_values(test.elements()));
    if (test.name() == "except") return scope.has_other_than(path, match_values(test.elements()));
    if (test.name() == "prefix") return scope.at(path, starting_with(test.text()));
    if (test.name() == "substring") return scope.any_value(path, entry("$substring", test.text()));

    if (!text_indexes_) text_indexes_.emplace(scope.served());
    const auto index = text_indexes_->settings_at(scope.from_payload(path), test.name() == "phrase");
    if (!index && test.name() == "text") return scope.any_value(path, entry("$words", test.text()));
    Document settings = index.value_or(Document());
    settings.emplace_back(test.name() == "text" ? "all" : test.name() == "text_any" ? "any" : "phrase", test.text());
    Document operators = entry("$text", std::move(settings));
    // Qdrant's index takes a list's strings together, except within an element.
    return index && !scope.is_nested() ? scope.at(path, std::move(operators))
                                       : scope.any_value(path, std::move(operators));
  }

  std::optional<TextIndexes> text_indexes_;  // read when the first condition needs them
};

Filter both(const Filter& left, const Filter& right) {
  if (left.empty() || right.empty()) return left.empty() ? right : left;
  return Filter::all_of(std::array{left, right});
}

}  // namespace

Filter filter_of(const Served& served, Field request) {
  const Field filter = request["filter"];
  return filter ? narrowed(where_of(request), Translator().filter(Scope(served), filter)) : where_of(request);
}

Filter narrowed(const Filter& filter, const Document& condition) { return both(filter, Filter::from_dict(condition)); }

Document has_any_of(const Served& served, const Path& path, List values) {
  return Scope(served).has_any_of(path, std::move(values));
}

Document has_vector(const FieldInfo& field) { return entry("$has_field", field.name); }

Document is_empty(const Served& served, const Path& path) { return Scope(served).is_empty(path); }

}  // namespace favor::server::qdrant
