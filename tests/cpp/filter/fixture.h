// What the filter tests share: the comparison of every way of asking for matches with an oracle, and SQLite.
#pragma once

#include <gtest/gtest.h>
#include <sqlite3.h>

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "columns/fixture.h"
#include "filter/bind/check.h"
#include "filter/cache/filter_cache.h"

namespace favor {

using RowList = std::vector<RowId>;

// More distinct values than 16-bit codes can tell apart, even with some missing.
inline constexpr std::size_t kWideRows = 80000;
// A batch this large earns a filter its bitmap at once.
inline constexpr std::size_t kManyQueries = std::size_t{1} << 40U;

RowList rows_of(const Matches& matches);
RowList rows_of(const Table& table, const Schema& schema, const Filter& filter);

// Checks that rows, masks and tests, lazy and cached, all give `expected`, and counts how often the estimate is right.
class Judge {
 public:
  testing::AssertionResult agrees(const Table& table, const Schema& schema, const Filter& filter,
                                  const RowList& expected);
  // The share of the estimates that were not exact, and whose interval missed the truth.
  [[nodiscard]] double miss_rate() const { return intervals_ == 0 ? 0 : static_cast<double>(misses_) / intervals_; }
  // The share of the filters that passed some rows but not all.
  [[nodiscard]] double telling_rate() const { return static_cast<double>(telling_) / filters_; }

 private:
  testing::AssertionResult shapes_agree(const Matches& matches, std::size_t rows, const RowList& expected);

  Random random_{1};
  int filters_ = 0;
  int telling_ = 0;
  int intervals_ = 0;
  int misses_ = 0;
};

class Sqlite {
 public:
  Sqlite();
  // Calls `visit` with each row of the result. Parameters are single values; a timestamp is its microseconds.
  void run(const std::string& sql, const List& parameters = {}, const std::function<void(const List&)>& visit = {});
  // Reads JSON. A string that starts with @ is a timestamp.
  Value json(const std::string& text);

 private:
  std::shared_ptr<sqlite3> database_;
};

}  // namespace favor
