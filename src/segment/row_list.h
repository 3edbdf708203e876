// Rows picked from several tables, and how their ids, attributes and floats are read out.
#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "favor/rows.h"
#include "segment/corpus.h"

namespace favor {

// Owns nothing that it points to.
struct RowList {
  std::vector<const Table*> tables;
  std::vector<RowRef> rows;           // a row's `part` is a position in `tables`
  std::vector<const float*> vectors;  // one for each row

  [[nodiscard]] std::size_t size() const { return rows.size(); }
  void append(RowList other);
  // Keeps the rows at the positions in `order`, in that order.
  void reorder(std::span<const RowId> order);
};

// Its tables are those of `parts`, so row references agree.
RowList rows_of(std::span<const LiveSegment> parts, std::vector<RowRef> rows, std::size_t dim);
RowList live_rows(std::span<const LiveSegment> parts, std::size_t dim);

IdView view_of(const Id& id);
IdView id_at(IdSpan ids, std::size_t position);
Value value_of(IdView id);
// "7", or "'seven'".
std::string describe_id(IdView id);

// An empty list of the collection's kind of id.
Ids no_ids(const Schema& schema);
void append_id(Ids& ids, IdView id);
Ids read_ids(const Schema& schema, const RowList& list);

// The columns that a read returns, resolved against one state.
class Selection {
 public:
  // Throws InvalidInput for a name that the schema lacks, unless `lenient`. The schema must outlive this.
  Selection(const Schema& schema, const Select& select, bool lenient);

  [[nodiscard]] bool empty() const { return columns_.empty(); }
  [[nodiscard]] Attributes read(const RowList& list) const;

 private:
  struct Column {
    std::string name;
    const SchemaColumn* column;  // null for the id, and for an unknown name
  };
  std::vector<Column> columns_;
};

Attribute read_attribute(const SchemaColumn& column, const RowList& list);
Rows read_rows(const Corpus& corpus, std::vector<RowRef> rows, const Selection& selection, bool vectors);
// A segment of the rows, in their order and in memory of its own.
std::shared_ptr<Segment> gather_segment(const Schema& schema, const RowList& list, std::size_t dim, Work& work);

}  // namespace favor
