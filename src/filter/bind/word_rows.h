// Conditions on words, answered from a run's postings.
#pragma once

#include <optional>
#include <span>

#include "columns/column_run.h"
#include "filter/bind/row_set.h"

namespace favor {

// Whether the tests are one test of words.
bool asks_words(std::span<const Test> tests);

// Those of so many rows, the run's or its elements', that have a text that passes such a test. Unset where each of
// the strings can be tested instead.
std::optional<RowSet> rows_with_words(const ColumnRun& run, const Path& path, std::size_t count, const Test& test);

}  // namespace favor
