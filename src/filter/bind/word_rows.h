// Conditions on words, answered from a run's postings.
#pragma once

#include <optional>
#include <span>

#include "columns/column_run.h"
#include "filter/bind/row_set.h"

namespace favor {

// The run's rows with a text that passes the tests. Unset unless those are one test of words, and the run has too many
// strings to read them all.
std::optional<RowSet> rows_with_words(const ColumnRun& run, const Path& path, std::span<const Test> tests);

}  // namespace favor
