// Rows picked from several tables, and how their ids, attributes and vectors are read out.
#pragma once

#include <cstddef>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "favor/rows.h"
#include "segment/corpus.h"
#include "segment/value_source.h"

namespace favor {

// Owns nothing that it points to.
struct RowList {
  std::vector<const Table*> tables;
  std::vector<RowRef> rows;  // a row's `segment` is a position in `tables`
  // For each field, each row's vector or null. A field that is left out has none.
  std::map<FieldId, std::vector<const void*>> vectors = {};

  [[nodiscard]] std::size_t size() const { return rows.size(); }
  void append(RowList other);
};

// Their tables are those of `segments`, so row references agree. Only the second has the vectors.
RowList rows_of(std::span<const LiveSegment> segments, std::vector<RowRef> rows);
RowList live_rows(std::span<const LiveSegment> segments, std::span<const VectorField> fields);

IdView view_of(const Id& id);
IdView id_at(IdSpan ids, std::size_t position);
Value value_of(IdView id);
// "7", or "'seven'".
std::string describe_id(IdView id);

// An empty list of the collection's kind of id.
Ids no_ids(const Schema& schema);
void append_id(Ids& ids, IdView id);
Ids read_ids(const Schema& schema, const RowList& list);

// The columns and paths that a read returns, resolved against one state.
class Selection {
 public:
  // Throws InvalidInput for a name that the schema lacks, unless `lenient`. The schema must outlive this.
  Selection(const Schema& schema, const Select& select, bool lenient);

  [[nodiscard]] bool empty() const { return sources_.empty(); }
  [[nodiscard]] Attributes read(const RowList& list) const;

 private:
  std::vector<ValueSource> sources_;
};

// The fields that a read returns, likewise. The set must outlive this.
struct FieldSelection {
  // Throws InvalidInput for an unknown name.
  FieldSelection(const FieldSet& all, bool with_default, const std::vector<std::string>& names);

  const VectorField* default_field;  // null if it is not asked for, or there is none
  std::vector<const VectorField*> named;
};

// Of a dense field, as in `FieldValues`.
std::vector<float> read_vectors(const Corpus& corpus, std::span<const RowRef> rows, const VectorField& field);
Rows read_rows(const Corpus& corpus, std::vector<RowRef> rows, const Selection& selection,
               const FieldSelection& fields);

}  // namespace favor
