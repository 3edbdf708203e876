// Random filters in the text form, against SQLite.
#include <array>
#include <cmath>
#include <utility>

#include "filter/fixture.h"

namespace favor {
namespace {

// One filter as we spell it, and as SQLite does.
struct Spelling {
  std::string ours;
  std::string sqlite = ours;

  Spelling operator+(const Spelling& other) const { return {ours + other.ours, sqlite + other.sqlite}; }
  Spelling operator+(const char* text) const { return {ours + text, sqlite + text}; }
};

class World {
 public:
  explicit World(std::size_t rows) : random_(rows) {
    sqlite_.run(
        "CREATE TABLE t (_id INTEGER PRIMARY KEY, flag, digit, wide, real, single, word, name, time, tags, points)");
    for (const char* name : kScalars) {
      schema_.add(name, type_of_column(name));
      attributes_.push_back(attribute_of(name, rows, [&] { return random_.below(12) == 0 ? Value() : fresh(name); }));
    }
    for (const char* name : {"tags", "points"}) {
      attributes_.push_back(attribute_of(name, rows, [&] { return fresh_list(name); }));
    }
    schema_.add("tags", Type::kStringList);
    schema_.add("points", Type::kInt64List);
    table_ = decoded(encoded(table_of(schema_, attributes_)));
    patched_ = by_patches(table_, schema_);
    copy_to_sqlite(rows);
  }

  void check(int filters, Judge& judge) {
    for (; filters > 0; --filters) {
      params_.clear();
      sqlite_params_.clear();
      const Spelling filter = condition(random_.below(4));
      RowList expected;
      sqlite_.run("SELECT _id FROM t WHERE " + filter.sqlite + " ORDER BY _id", sqlite_params_,
                  [&](const List& row) { expected.push_back(static_cast<RowId>(*row[0].get_if<std::int64_t>())); });
      ASSERT_TRUE(
          judge.agrees(filters % 2 == 0 ? table_ : patched_, schema_, Filter::parse(filter.ours, params_), expected))
          << filter.ours;
    }
  }

 private:
  static constexpr std::array<const char*, 8> kScalars = {"flag",   "digit", "wide", "real",
                                                          "single", "word",  "name", "time"};

  static Type type_of_column(const std::string& name) {
    if (name == "flag" || name == "time") return name == "flag" ? Type::kBool : Type::kTimestamp;
    if (name == "real" || name == "single") return Type::kFloat64;
    return name == "word" || name == "name" || name == "tags" ? Type::kString : Type::kInt64;
  }

  std::string letters(std::size_t most, std::initializer_list<const char*> alphabet) {
    std::string text;
    for (std::size_t left = random_.below(most + 1); left > 0; --left) text += pick(random_, alphabet);
    return text;
  }

  // Wide columns have frequent values and extremes among their many rare ones.
  Value fresh(const std::string& name) {
    const bool special = random_.below(25) == 0;
    constexpr std::int64_t kExactUpTo = std::int64_t{1} << 53U;
    if (name == "flag") return random_.below(3) == 0;
    if (name == "digit") return integer_below(random_, 10);
    if (name == "_id") return integer_below(random_, table_.size() + 2) - 1;
    if (name == "word" || name == "tags") return letters(3, {"a", "b", "A", "é", "'", "%"});
    if (name == "name") return letters(3, {"a", "b", "_"}) + std::to_string(random_.below(1000000));
    if (name == "time") return Timestamp{integer_below(random_, std::size_t{1} << 45U) - 1000};
    if (name == "single") return double{static_cast<float>(random_.unit() * 20 - 10)};
    if (name == "real") {
      return special ? pick(random_, {0.0, -0.0, 3.0, 0x1p53, 0x1p63, -0x1p63, HUGE_VAL, -HUGE_VAL})
                     : random_.unit() * 10;
    }
    if (special)
      return pick<std::int64_t>(random_, {0, 3, kExactUpTo, kExactUpTo + 1, INT64_MAX, INT64_MAX - 1, INT64_MIN});
    return integer_below(random_, 1000000) - 1000;
  }

  Value fresh_list(const std::string& name) {
    if (random_.below(10) == 0) return {};
    List list(random_.below(200) == 0 ? random_.below(150) : random_.below(4));
    for (Value& element : list) element = fresh(name);
    return list;
  }

  // A list column holds 1 where there is a list, and its elements go in a table of the same name.
  void copy_to_sqlite(std::size_t rows) {
    for (const std::string name : {"tags", "points"}) {
      sqlite_.run("CREATE TABLE " + name + " (element, owner, PRIMARY KEY (element, owner)) WITHOUT ROWID");
    }
    sqlite_.run("BEGIN");
    for (std::int64_t row = 0; std::cmp_less(row, rows); ++row) {
      List values = {row};
      for (const Attribute& attribute : attributes_) {
        const auto* list = attribute.values[row].get_if<List>();
        values.push_back(list == nullptr ? attribute.values[row] : Value(1));
        for (const Value& element : list == nullptr ? List() : *list) {
          sqlite_.run("INSERT OR IGNORE INTO " + attribute.name + " VALUES (?, ?)", {element, row});
        }
      }
      sqlite_.run("INSERT INTO t VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", values);
    }
    sqlite_.run("COMMIT");
  }

  // Often a value that the column holds, and for numbers, sometimes one of the other type.
  Value operand_for(const std::string& name) {
    const Type type = type_of_column(name);
    if ((type == Type::kInt64 || type == Type::kFloat64) && random_.below(5) == 0) {
      return fresh(pick(random_, {"digit", "wide", "real"}));
    }
    const SchemaColumn* column = schema_.find(name);
    if (column == nullptr || random_.below(2) == 0) return fresh(name);
    const Value& held = attributes_[column->id].values[random_.below(table_.size())];
    const auto* list = held.get_if<List>();
    if (list == nullptr) return held;
    return list->empty() ? fresh(name) : list->front();
  }

  Spelling spelled(const Value& value) {
    if (random_.below(2) == 0) {
      if (value.missing()) return {"NULL"};
      if (const auto* flag = value.get_if<bool>()) return {*flag ? "true" : "FALSE", *flag ? "1" : "0"};
      if (const auto* integer = value.get_if<std::int64_t>()) return {std::to_string(*integer)};
      if (const auto* text = value.get_if<std::string>()) {
        std::string quoted = "'";
        for (const char byte : *text) quoted.append(byte == '\'' ? 2 : 1, byte);
        return {quoted + "'"};
      }
    }
    sqlite_params_.push_back(value);
    const std::string number = std::to_string(sqlite_params_.size());
    params_.emplace_back(std::string("p").append(number), value);
    return {std::string(":p").append(number), std::string("?").append(number)};
  }

  Spelling value_for(const std::string& name, bool may_be_null = true) {
    Value value = operand_for(name);
    while (value.missing() && (!may_be_null || random_.below(2) == 0)) value = operand_for(name);
    return spelled(value);
  }

  Spelling values_for(const std::string& name, std::size_t least, bool may_be_null) {
    const std::size_t count = random_.below(5) == 0 ? 20 + random_.below(60) : least + random_.below(4);
    Spelling list{"("};
    for (std::size_t at = 0; at < count; ++at)
      list = list + (at == 0 ? "" : ", ") + value_for(name, may_be_null && count < 9);
    return list + ")";
  }

  Spelling list_condition() {
    const std::string name = pick(random_, {"tags", "points"});
    const auto has = [&](const Spelling& test) {
      return "(_id IN (SELECT owner FROM " + name + " WHERE element " + test.sqlite + ") = " + name + ")";
    };
    const Spelling first = value_for(name, false);
    const Spelling second = value_for(name, false);
    const Spelling equal = Spelling{"= "} + first;
    switch (random_.below(5)) {
      case 0:
        return {first.ours + " IN " + name, has(equal)};
      case 1:
        return {name + " HAS ALL (" + first.ours + ", " + second.ours + ")",
                "(" + has(equal) + " AND " + has(Spelling{"= "} + second) + ")"};
      case 2: {
        const Spelling list = values_for(name, 1, false);
        return {name + " has any " + list.ours, has(Spelling{"IN "} + list)};
      }
      case 3: {
        const Spelling range = Spelling{"BETWEEN "} + first + " AND " + second;
        return {name + " " + range.ours, has(range)};
      }
      default:
        return {name + " IS NULL"};
    }
  }

  Spelling simple_condition() {
    const std::string name = random_.below(10) == 0 ? "_id" : kScalars[random_.below(kScalars.size())];
    const Spelling column{name};
    const char* op = pick(random_, {" = ", "==", " != ", "<>", " < ", "<=", " > ", " >= "});
    const char* negation = pick(random_, {" ", " ", " NOT "});
    switch (random_.below(12)) {
      case 0:
        return column + " IS" + negation + "null";
      case 1:
      case 2:
        return column + negation + "in " + values_for(name, 0, true);
      case 3:
      case 4: {
        const Spelling low = value_for(name);
        return column + negation + "BETWEEN " + low + " and " + value_for(name);
      }
      case 5:
        return Spelling{pick(random_, {"word", "name"})} + negation + "LIKE " +
               spelled(letters(4, {"a", "b", "1", "é", "%", "%", "_", "!%", "!_"})) +
               pick(random_, {"", " ESCAPE '!'"});
      case 6:
        return {pick(random_, {"flag", "flag IS TRUE", "flag IS NOT FALSE", "digit < real", "real >= wide",
                               "word > name", "digit = _id", "5 BETWEEN single AND digit", "1 < 2.5", "NULL = 1"})};
      case 7:
        return value_for(name) + op + column;
      case 8:
        return list_condition();
      default:
        return column + op + value_for(name);
    }
  }

  Spelling condition(std::size_t depth) {
    if (depth == 0) return Spelling{pick(random_, {"", "", "NOT "})} + simple_condition();
    Spelling joined = condition(depth - 1);
    for (std::size_t more = 1 + random_.below(2); more > 0; --more) {
      joined = joined + pick(random_, {" AND ", " or "}) + condition(random_.below(depth));
    }
    return Spelling{pick(random_, {"(", "(", "not ("})} + joined + ")";
  }

  Random random_;
  Sqlite sqlite_;
  Schema schema_;
  Attributes attributes_;
  Table table_;
  Table patched_;
  Document params_;
  List sqlite_params_;
};

TEST(TextForm, AgreesWithSqliteOnSmallTables) {
  Judge judge;
  for (const std::size_t rows : {1, 2, 63, 64, 65, 700}) World(rows).check(800, judge);
  EXPECT_GT(judge.telling_rate(), 0.4);
  EXPECT_EQ(judge.miss_rate(), 0);
}

TEST(TextForm, AgreesWithSqliteOnASampledTable) {
  Judge judge;
  World(6000).check(1200, judge);
  EXPECT_GT(judge.telling_rate(), 0.7);
  EXPECT_LT(judge.miss_rate(), 0.02);
}

TEST(TextForm, AgreesWithSqliteOnColumnsWithBuckets) {
  Judge judge;
  World(kWideRows).check(250, judge);
  EXPECT_GT(judge.telling_rate(), 0.7);
  EXPECT_LT(judge.miss_rate(), 0.02);
}

}  // namespace
}  // namespace favor
