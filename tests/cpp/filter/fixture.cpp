#include "filter/fixture.h"

#include <cmath>
#include <stdexcept>

#include "favor/detail/iso_time.h"

namespace favor {
namespace {

// The engine binds no filter that is empty: it passes every row.
Filter bindable(const Filter& filter) { return filter.empty() ? Filter::parse("TRUE") : filter; }

void bind_parameter(sqlite3_stmt* statement, int place, const Value& value) {
  if (const auto* flag = value.get_if<bool>()) sqlite3_bind_int(statement, place, *flag ? 1 : 0);
  if (const auto* integer = value.get_if<std::int64_t>()) sqlite3_bind_int64(statement, place, *integer);
  if (const auto* number = value.get_if<double>()) sqlite3_bind_double(statement, place, *number);
  if (const auto* time = value.get_if<Timestamp>()) sqlite3_bind_int64(statement, place, time->microseconds);
  if (const auto* text = value.get_if<std::string>()) sqlite3_bind_text(statement, place, text->c_str(), -1, nullptr);
}

Value result_at(sqlite3_stmt* statement, int place) {
  const int type = sqlite3_column_type(statement, place);
  if (type == SQLITE_INTEGER) return sqlite3_column_int64(statement, place);
  if (type == SQLITE_FLOAT) return sqlite3_column_double(statement, place);
  return type == SQLITE_TEXT ? Value(reinterpret_cast<const char*>(sqlite3_column_text(statement, place))) : Value();
}

bool same(const Estimate& a, const Estimate& b) {
  return a.lowest == b.lowest && a.expected == b.expected && a.highest == b.highest;
}

}  // namespace

RowList rows_of(const Matches& matches) {
  RowList storage = {kNoRow};
  const std::span<const RowId> rows = matches.rows(storage);
  return {rows.begin(), rows.end()};
}

RowList rows_of(const Table& table, const Schema& schema, const Filter& filter) {
  return rows_of(*FilterCache().matches(table, schema, bindable(filter), 1));
}

testing::AssertionResult Judge::shapes_agree(const Matches& matches, std::size_t rows, const RowList& expected) {
  if (const RowList listed = rows_of(matches); listed != expected) {
    return testing::AssertionFailure() << "rows gives " << listed.size() << " rows, not the expected "
                                       << expected.size();
  }
  std::vector<Word> wanted(words_for(rows));
  for (const RowId row : expected) set_bit(wanted.data(), row);
  std::vector<Word> masked(wanted.size(), 0xA5A5);
  for (std::size_t word = 0; word < masked.size();) {
    const std::size_t count = std::min(1 + random_.below(70), masked.size() - word);
    matches.mask(word, count, &masked[word]);
    word += count;
  }
  if (masked != wanted) return testing::AssertionFailure() << "mask differs";
  std::vector<WordId> words(wanted.empty() ? 0 : random_.below(150));
  std::vector<Word> live(words.size());
  std::vector<Word> left(words.size());
  for (std::size_t at = 0; at < words.size(); ++at) {
    words[at] = static_cast<WordId>(random_.below(wanted.size()));
    live[at] = (at % 3 == 0 ? ~Word{0} : random_.next()) & low_bits(rows - words[at] * kWordBits);
    left[at] = live[at] & wanted[words[at]];
  }
  matches.narrow(words, live.data());
  if (live != left) return testing::AssertionFailure() << "narrow differs";
  if (matches.bitmap() != nullptr && !std::equal(wanted.begin(), wanted.end(), matches.bitmap())) {
    return testing::AssertionFailure() << "the bitmap differs";
  }
  RowList asked(1 + random_.below(300));
  for (RowId& row : asked) {
    const bool hit = !expected.empty() && random_.below(4) == 0;
    row = hit ? expected[random_.below(expected.size())] : static_cast<RowId>(random_.below(rows));
  }
  std::vector<std::uint8_t> answers(asked.size(), 2);
  matches.test(asked, answers.data());
  for (std::size_t at = 0; at < asked.size(); ++at) {
    if (answers[at] != (test_bit(wanted.data(), asked[at]) ? 1 : 0))
      return testing::AssertionFailure() << "test differs";
  }
  return testing::AssertionSuccess();
}

testing::AssertionResult Judge::agrees(const Table& table, const Schema& schema, const Filter& filter,
                                       const RowList& expected) {
  const auto lazy = FilterCache().matches(table, schema, bindable(filter), 1);
  const auto cached = FilterCache().matches(table, schema, bindable(filter), kManyQueries);
  if (auto result = shapes_agree(*lazy, table.size(), expected); !result) return result << " when lazy";
  if (auto result = shapes_agree(*cached, table.size(), expected); !result) return result << " when cached";

  const Estimate estimate = lazy->estimate();
  if (!same(estimate, cached->estimate()) || lazy->listing_cost() != cached->listing_cost()) {
    return testing::AssertionFailure() << "the cache changes the plan";
  }
  constexpr double kRounding = 1e-12;
  const double share = static_cast<double>(expected.size()) / static_cast<double>(table.size());
  const bool covered = estimate.lowest - kRounding <= share && share <= estimate.highest + kRounding;
  const bool exact = estimate.lowest == estimate.highest;
  if (!(estimate.lowest <= estimate.expected && estimate.expected <= estimate.highest) || (exact && !covered)) {
    return testing::AssertionFailure() << "the estimate is " << estimate.lowest << ", " << estimate.expected << ", "
                                       << estimate.highest << " for " << share;
  }
  const std::span<const RowId> sample = table.sample();
  const auto hits = std::count_if(sample.begin(), sample.end(),
                                  [&](RowId row) { return std::binary_search(expected.begin(), expected.end(), row); });
  const double sampled = sample.empty() ? share : static_cast<double>(hits) / static_cast<double>(sample.size());
  if (std::abs(lazy->sampled_estimate().expected - sampled) > kRounding) {
    return testing::AssertionFailure() << "the sample's share differs";
  }
  ++filters_;
  telling_ += share > 0 && share < 1 ? 1 : 0;
  intervals_ += exact ? 0 : 1;
  misses_ += covered ? 0 : 1;
  return testing::AssertionSuccess();
}

Sqlite::Sqlite() {
  sqlite3* opened = nullptr;
  sqlite3_open(":memory:", &opened);
  database_.reset(opened, sqlite3_close);
  run("PRAGMA case_sensitive_like = ON");
}

void Sqlite::run(const std::string& sql, const List& parameters, const std::function<void(const List&)>& visit) {
  sqlite3_stmt* prepared = nullptr;
  sqlite3_prepare_v2(database_.get(), sql.c_str(), -1, &prepared, nullptr);
  const std::shared_ptr<sqlite3_stmt> statement(prepared, sqlite3_finalize);
  for (int at = 0; at < std::ssize(parameters); ++at) bind_parameter(prepared, at + 1, parameters[at]);
  List row(sqlite3_column_count(prepared));
  int status = prepared == nullptr ? SQLITE_ERROR : sqlite3_step(prepared);
  for (; status == SQLITE_ROW; status = sqlite3_step(prepared)) {
    for (int at = 0; at < std::ssize(row); ++at) row[at] = result_at(prepared, at);
    visit(row);
  }
  if (status != SQLITE_DONE) throw std::runtime_error(sql + ": " + sqlite3_errmsg(database_.get()));
}

Value Sqlite::json(const std::string& text) {
  List list;
  Document document;
  run("SELECT key, type, value FROM json_each(?)", {text}, [&](const List& row) {
    const std::string& type = *row[1].get_if<std::string>();
    const auto* content = row[2].get_if<std::string>();
    Value value = row[2];
    if (type == "true" || type == "false") value = type == "true";
    if (type == "array" || type == "object") value = json(*content);
    if (type == "text" && content->starts_with('@')) value = detail::parse_iso_time(content->substr(1)).value();
    if (const auto* key = row[0].get_if<std::string>()) {
      document.emplace_back(*key, value);
    } else {
      list.push_back(value);
    }
  });
  return text.starts_with('{') ? Value(document) : Value(list);
}

}  // namespace favor
