// Random filters in the dict form, on documents and on columns, against an evaluator that reads one row at a time.
#include <cmath>
#include <optional>

#include "favor/detail/iso_time.h"
#include "filter/fixture.h"

namespace favor {
namespace {

std::optional<double> number_of(const Value& value) {
  if (const auto* integer = value.get_if<std::int64_t>()) return static_cast<double>(*integer);
  return value.get_if<double>() != nullptr ? std::optional(*value.get_if<double>()) : std::nullopt;
}

std::optional<Timestamp> time_of(const Value& value) {
  if (const auto* text = value.get_if<std::string>()) return detail::parse_iso_time(*text);
  return value.get_if<Timestamp>() != nullptr ? std::optional(*value.get_if<Timestamp>()) : std::nullopt;
}

std::partial_ordering order_of(const Value& a, const Value& b) {
  if (number_of(a) && number_of(b)) return *number_of(a) <=> *number_of(b);
  if (a.get_if<bool>() && b.get_if<bool>()) return *a.get_if<bool>() <=> *b.get_if<bool>();
  if (a.get_if<std::string>() && b.get_if<std::string>()) return *a.get_if<std::string>() <=> *b.get_if<std::string>();
  return time_of(a) && time_of(b) ? *time_of(a) <=> *time_of(b) : std::partial_ordering::unordered;
}

const Document& members(const Value& value) { return *value.get_if<Document>(); }
List elements(const Value& value) { return value.get_if<List>() != nullptr ? *value.get_if<List>() : List(1, value); }

template <class Holds>
bool any(const List& values, Holds holds) {
  return std::any_of(values.begin(), values.end(), holds);
}

bool meets(const Value& value, const std::string& op, const Value& operand) {
  if (op == "$ne" || op == "$nin") return !meets(value, "$in", operand);
  if (op == "$integer") return (value.get_if<std::int64_t>() != nullptr) == *operand.get_if<bool>();
  if (op == "$between") return meets(value, "$gte", elements(operand)[0]) && meets(value, "$lte", elements(operand)[1]);
  if (op == "$substring") {
    const auto* text = value.get_if<std::string>();
    return text != nullptr && text->find(*operand.get_if<std::string>()) != std::string::npos;
  }
  return any(elements(operand), [&](const Value& one) {
    const std::partial_ordering order = order_of(value, one);
    if (std::is_eq(order)) return op != "$gt" && op != "$lt";
    return (std::is_lt(order) && op.starts_with("$lt")) || (std::is_gt(order) && op.starts_with("$gt"));
  });
}

bool meets_all(const Value& value, const Value& operators) {
  return std::all_of(members(operators).begin(), members(operators).end(),
                     [&](const auto& pair) { return meets(value, pair.first, pair.second); });
}

// Names are single letters here.
List reached(const Value& value, std::string_view path) {
  if (path.empty()) return List(1, value);
  const bool is_list = value.get_if<List>() != nullptr;
  List next;
  std::size_t used = 3;
  if (path.starts_with("[.]")) {
    if (!is_list) next.push_back(value);
  } else if (path.starts_with("[1]")) {
    if (is_list && elements(value).size() > 1) next.push_back(elements(value)[1]);
  } else if (path.starts_with("[]")) {
    used = 2;
    if (is_list) next = elements(value);
  } else {
    used = 2;
    for (const Value& element : elements(value)) {
      if (element.get_if<Document>() == nullptr) continue;
      for (const auto& [key, member] : members(element)) {
        if (key[0] == path[1]) next.push_back(member);
      }
    }
  }
  List found;
  for (const Value& one : next) {
    for (const Value& end : reached(one, path.substr(used))) found.push_back(end);
  }
  return found;
}

bool holds(const List& found, const std::string& op, const Value& operand) {
  const auto any_element = [&](const auto& test) {
    return any(found, [&](const Value& one) { return any(elements(one), test); });
  };
  const auto is_null = [](const Value& value) { return value.missing(); };
  const bool exists = any(found, std::not_fn(is_null));
  if (op == "$exists") return exists == *operand.get_if<bool>();
  if (op == "$null") return any_element(is_null) == *operand.get_if<bool>();
  if (op == "$ne" || op == "$nin") return !holds(found, "$in", operand);
  if (op == "$any")
    return any_element([&](const Value& value) { return !value.missing() && meets_all(value, operand); });
  if (op == "$size") {
    return any(found.empty() ? List(1) : found,
               [&](const Value& one) { return meets_all(one.missing() ? 0 : std::ssize(elements(one)), operand); });
  }
  if (!exists && any(elements(operand), is_null)) return true;
  return any_element([&](const Value& value) { return !value.missing() && meets(value, op, operand); });
}

bool matches(const Value& row, const Value& filter) {
  const auto count = [&](const Value& filters) {
    const List& list = *filters.get_if<List>();
    return std::count_if(list.begin(), list.end(), [&](const Value& one) { return matches(row, one); });
  };
  return std::all_of(members(filter).begin(), members(filter).end(), [&](const auto& pair) {
    const auto& [key, given] = pair;
    if (key == "$and") return count(given) == std::ssize(elements(given));
    if (key == "$or") return count(given) > 0;
    if (key == "$not") return !matches(row, given);
    if (key == "$at_least")
      return count(members(given)[1].second) >= *members(given)[0].second.template get_if<std::int64_t>();
    const List found = reached(row, std::string(".").append(key));
    if (given.template get_if<Document>() == nullptr) return holds(found, "$eq", given);
    return std::all_of(members(given).begin(), members(given).end(),
                       [&](const auto& test) { return holds(found, test.first, test.second); });
  });
}

// Column d holds documents, n integers and l lists of them.
class Maker {
 public:
  explicit Maker(std::uint64_t seed) : random_(seed) {}

  Value row() {
    List list(random_.below(4));
    for (Value& element : list) element = number(false);
    return Document{{"d", rarely() ? Value() : document(3)},
                    {"n", rarely() ? Value() : number(false)},
                    {"l", rarely() ? Value() : list}};
  }

  Value filter(std::size_t depth) {
    Document conditions;
    for (std::size_t left = 1 + random_.below(5) / 4; left > 0; --left) {
      if (depth == 0) {
        conditions.push_back(field_condition());
        continue;
      }
      List filters(random_.below(5));
      for (Value& one : filters) one = filter(random_.below(depth));
      const std::string op = pick(random_, {"$and", "$or", "$or", "$not", "$at_least"});
      const Value at_least = Document{{"count", integer_below(random_, 4)}, {"of", filters}};
      conditions.emplace_back(op, op == "$not" ? filter(depth - 1) : op == "$at_least" ? at_least : filters);
    }
    return conditions;
  }

 private:
  bool rarely() { return random_.below(8) == 0; }

  Value number(bool may_be_float) {
    const std::int64_t small = integer_below(random_, 6) - 1;
    return may_be_float && random_.below(3) == 0 ? Value(static_cast<double>(small) / 2) : Value(small);
  }

  Value single() {
    if (random_.below(2) == 0) return number(true);
    return pick<Value>(
        random_, {true, false, "", "x", "xy", "1", "1970-01-02", "1970-01-01T01:00+01:00", Timestamp{0}, Timestamp{5}});
  }

  Value document(std::size_t depth) {
    Document document;
    for (const char* key : {"b", "a"}) {
      if (!rarely()) document.emplace_back(key, value(depth - 1));
    }
    return document;
  }

  Value value(std::size_t depth) {
    if (depth == 0 || random_.below(3) == 0) return rarely() ? Value() : single();
    if (random_.below(2) == 0) return document(depth);
    List list(random_.below(4));
    for (Value& element : list) element = value(depth - random_.below(2));
    return list;
  }

  std::pair<std::string, Value> value_test(bool typed) {
    const auto operand = [&] { return typed ? number(true) : single(); };
    const std::string op = pick(
        random_, {"$eq", "$ne", "$gt", "$gte", "$lt", "$lte", "$in", "$nin", "$between", "$integer", "$substring"});
    if (op == "$integer") return {op, !rarely()};
    if (op == "$substring") return typed ? value_test(typed) : std::pair(op, pick<Value>(random_, {"x", "", "-01"}));
    if (op != "$in" && op != "$nin" && op != "$between") return {op, op == "$eq" && rarely() ? Value() : operand()};
    List list(op == "$between" ? 2 : random_.below(4));
    for (Value& element : list) element = op != "$between" && rarely() ? Value() : operand();
    return {op, list};
  }

  Value value_tests(bool typed) {
    Document tests(random_.below(3));
    for (auto& test : tests) test = value_test(typed);
    return tests;
  }

  std::pair<std::string, Value> field_condition() {
    const std::string key = pick(
        random_, {"n", "l", "d.a", "d.a", "d.b", "d.a.b", "d.a[]", "d.a[].b", "d.a[1]", "d.a[.].b", "d.b.a.a", "d.c"});
    const bool typed = key.size() == 1;
    if (rarely()) return {key, typed ? number(true) : single()};
    Document tests(1 + random_.below(5) / 4);
    for (auto& test : tests) {
      test = pick<std::pair<std::string, Value>>(random_, {value_test(typed),
                                                           value_test(typed),
                                                           {"$any", value_tests(typed)},
                                                           {"$size", value_tests(true)},
                                                           {typed || rarely() ? "$exists" : "$null", !rarely()},
                                                           {"$exists", rarely()}});
    }
    return {key, tests};
  }

  Random random_;
};

std::string shown(const Value& value) {
  if (const auto* text = value.get_if<std::string>()) return *text + "(text)";
  if (const auto* flag = value.get_if<bool>()) return *flag ? "true" : "false";
  if (const auto* integer = value.get_if<std::int64_t>()) return std::to_string(*integer);
  if (const auto* time = value.get_if<Timestamp>()) return std::to_string(time->microseconds) + "(time)";
  if (value.missing() || number_of(value)) return value.missing() ? "null" : std::to_string(*number_of(value));
  std::string text = "(";
  if (value.get_if<Document>() != nullptr) {
    for (const auto& [key, member] : members(value)) text += key + ": " + shown(member) + ", ";
  } else {
    for (const Value& element : elements(value)) text += shown(element) + ", ";
  }
  return text + ")";
}

void check_random_filters(std::size_t rows, int filters, Judge& judge) {
  Maker maker(rows);
  const List documents = attribute_of("", rows, [&] { return maker.row(); }).values;
  Schema schema;
  schema.add("d", Type::kDocument);
  schema.add("n", Type::kInt64);
  schema.add("l", Type::kInt64List);
  Attributes attributes = {{"d", {}}, {"n", {}}, {"l", {}}};
  for (const Value& row : documents) {
    for (std::size_t at = 0; at < attributes.size(); ++at) attributes[at].values.push_back(members(row)[at].second);
  }
  const Table table = decoded(encoded(table_of(schema, attributes)));
  const Table patched = by_patches(table, schema);
  for (int number = 0; number < filters; ++number) {
    const Value filter = maker.filter(number % 3);
    RowList expected;
    for (RowId row = 0; row < rows; ++row) {
      if (matches(documents[row], filter)) expected.push_back(row);
    }
    ASSERT_TRUE(judge.agrees(number % 2 == 0 ? table : patched, schema, Filter::from_dict(members(filter)), expected))
        << rows << " rows: " << shown(filter);
  }
}

TEST(DictForm, AgreesWithAPlainEvaluator) {
  // In a few rows a path often lacks a type or has no lists, and its columns are then laid out differently.
  Judge on_few_rows;
  for (const std::size_t rows : {1, 2, 3, 5, 10}) check_random_filters(rows, 600, on_few_rows);
  Judge judge;
  check_random_filters(150, 1500, judge);
  check_random_filters(4200, 100, judge);
  EXPECT_GT(judge.telling_rate(), 0.3);
  EXPECT_LT(judge.miss_rate(), 0.05);
}

// By the angle between two unit vectors, which is not the formula under test.
double metres_between(double latitude, double longitude, double other_latitude, double other_longitude) {
  const double radians = std::acos(-1.0) / 180;
  const double a = latitude * radians;
  const double b = other_latitude * radians;
  const double cosine =
      std::sin(a) * std::sin(b) + std::cos(a) * std::cos(b) * std::cos((longitude - other_longitude) * radians);
  return 6371008.8 * std::acos(std::clamp(cosine, -1.0, 1.0));
}

TEST(Geo, DistancesAgreeWithTheSphericalLawOfCosinesAllOverTheGlobe) {
  constexpr RowId kRows = 5000;
  Random random(1);
  Attributes attributes = {attribute_of("lat", kRows, [&] { return random.unit() * 180 - 90; }),
                           attribute_of("lon", kRows, [&] { return integer_below(random, 361) - 180; }),
                           {"d", {}}};
  for (RowId row = 0; row < kRows; ++row) {
    if (row % 10 == 0) attributes[row / 10 % 2].values[row] = Value();
    attributes[2].values.emplace_back(Document{{"lon", attributes[1].values[row]}, {"lat", attributes[0].values[row]}});
  }
  Schema schema;
  const Table table = table_of(schema, attributes);
  const Table patched = by_patches(table, schema);
  Judge judge;
  for (int trial = 0; trial < 60; ++trial) {
    const double latitude = pick(random, {90.0, -89.5, random.unit() * 180 - 90, random.unit() * 180 - 90});
    const double longitude = pick(random, {180.0, random.unit() * 360 - 180});
    const double metres = 2e7 * std::pow(random.unit(), 2);
    RowList inside;
    RowList outside;
    for (RowId row = 0; row < kRows; ++row) {
      if (row % 10 == 0) continue;
      const double distance = metres_between(*number_of(attributes[0].values[row]),
                                             *number_of(attributes[1].values[row]), latitude, longitude);
      (distance <= metres ? inside : outside).push_back(row);
    }
    const Document circle = {{"lat", latitude}, {"lon", longitude}, {"meters", metres}};
    const auto agrees = [&](const Filter& filter, const RowList& rows) {
      return judge.agrees(random.below(2) == 0 ? table : patched, schema, filter, rows);
    };
    ASSERT_TRUE(agrees(Filter::parse("geo_distance(lat, lon, :lat, :lon) <= :meters", circle), inside));
    ASSERT_TRUE(agrees(Filter::parse("NOT :meters >= geo_distance(d.lat, d.lon, :lat, :lon)", circle), outside));
    ASSERT_TRUE(agrees(Filter::from_dict({{"d", Document{{"$geo_radius", circle}}}}), inside));
  }
  EXPECT_GT(judge.telling_rate(), 0.7);
}

}  // namespace
}  // namespace favor
