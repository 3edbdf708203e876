// A column, a path into documents or the ids: what a read selects, counts, orders or groups by.
#pragma once

#include <string>
#include <vector>

#include "columns/path.h"
#include "columns/schema.h"
#include "columns/table.h"

namespace favor {

// The schema must outlive it.
struct ValueSource {
  // Throws InvalidInput for a path into anything but documents, and for an unknown name unless `lenient`.
  ValueSource(const Schema& schema, const std::string& asked, bool lenient);

  // A path that passes through a list gives a list of what it finds in the elements.
  [[nodiscard]] Value value(const Table& table, RowId row) const;
  // The single values that a filter would test: with lists opened, and without nulls and documents.
  [[nodiscard]] List elements(const Table& table, RowId row) const;
  // Throws InvalidInput for a whole document. `purpose` is the name of a call or an argument.
  void require_values(const char* purpose) const;

  std::string name;
  bool is_ids = false;
  const SchemaColumn* column = nullptr;  // null for the ids, and if no row has had a value
  Path path;
};

// A float that is a whole number becomes an integer, so that values that a filter finds equal are equal.
Value canonical(Value value);

}  // namespace favor
