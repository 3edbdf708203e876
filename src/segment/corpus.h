// A collection's rows at one moment, and the segments that hold them.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "columns/schema.h"
#include "columns/table.h"
#include "filter/cache/filter_cache.h"
#include "index/dense/field_set.h"
#include "index/dense/index.h"
#include "index/dense/tail_index.h"
#include "index/ragged/sparse_index.h"
#include "index/ragged/token_index.h"
#include "primitives/array.h"
#include "primitives/paged_bitmap.h"
#include "primitives/slot_map.h"

namespace favor {

// One field's vectors in one segment: at least one. They and their codes go by slot.
struct SegmentVectors {
  FieldId field = 0;
  VectorShape shape;
  Array<std::byte> bytes = {};
  SlotMap map = {};
  // Of a dense field.
  std::shared_ptr<const Index> index = {};     // set exactly in the base
  std::shared_ptr<const TailIndex> tail = {};  // set exactly elsewhere, if the base has the field
  // Of the other kinds.
  Array<std::uint64_t> starts = {};  // the elements before each slot, and all of them; a damaged one may be any number
  std::shared_ptr<const SparseIndex> postings = {};
  std::shared_ptr<const TokenIndex> tokens = {};  // set exactly if the base has a model for the field

  [[nodiscard]] std::size_t size() const {
    return shape.is_ragged() ? starts.size() - 1 : bytes.size() / shape.bytes();
  }
  [[nodiscard]] std::size_t elements() const { return starts[size()]; }
  // Where a slot's elements are among all. None if that is damaged.
  [[nodiscard]] std::pair<std::size_t, std::size_t> elements_at(RowId slot) const {
    if (starts[slot] > starts[slot + 1] || starts[slot + 1] > elements()) return {};
    return {starts[slot], starts[slot + 1]};
  }
  // A damaged vector of the other kinds is an empty one.
  [[nodiscard]] const void* of_slot(RowId slot) const;
  // Of a dense field.
  [[nodiscard]] VectorRows rows() const { return {bytes.data(), size(), shape}; }
  // Null if the row has none.
  [[nodiscard]] const void* of_row(RowId row) const {
    const RowId slot = map.slot_of(row);
    return slot == kNoRow ? nullptr : of_slot(slot);
  }
  // With its map and its codes.
  [[nodiscard]] std::size_t all_bytes() const;
};

// Rows that never change. A patch makes a new segment that shares all the rest.
struct Segment {
  Table table;
  std::vector<SegmentVectors> vectors = {};  // some may be of fields that have been dropped
  std::shared_ptr<FilterCache> filters = std::make_shared<FilterCache>();

  // Null if no row here has a vector in the field.
  [[nodiscard]] const SegmentVectors* find(FieldId field) const;
  [[nodiscard]] std::size_t bytes() const;
};

// A segment, and which of its rows have been deleted or replaced.
struct LiveSegment {
  std::shared_ptr<const Segment> segment;
  PagedBitmap dead = {};
  std::size_t dead_bytes = 0;                // about what those rows take
  std::vector<PagedBitmap> dead_slots = {};  // for each of the segment's fields, once a row is dead

  [[nodiscard]] const Table& table() const { return segment->table; }
  [[nodiscard]] std::size_t count() const { return table().size() - dead.count(); }
  // `vectors` are the segment's own.
  [[nodiscard]] const PagedBitmap& dead_of(const SegmentVectors& vectors) const {
    return vectors.map.is_identity() || dead_slots.empty() ? dead : dead_slots[&vectors - segment->vectors.data()];
  }
  [[nodiscard]] std::size_t count(FieldId field) const;
  // About what these rows take.
  [[nodiscard]] std::size_t bytes_of(std::span<const RowId> rows) const;

  // `rows` are live, and take `bytes`.
  void kill(std::span<const RowId> rows, std::size_t bytes);
};

struct Corpus {
  std::shared_ptr<const FieldSet> fields;
  std::shared_ptr<const Schema> schema;
  std::vector<LiveSegment> segments = {};  // an id is live in at most one
  std::size_t folded = 0;                  // the first so many were made by folds, and the others are the tail
  bool has_base = false;                   // it is the first, and holds each of its fields' index

  [[nodiscard]] std::span<const LiveSegment> tail() const { return std::span(segments).subspan(folded); }
  [[nodiscard]] IdView id_at(RowRef at) const { return segments[at.segment].table().id(at.row); }
  // Null if the row has none.
  [[nodiscard]] const void* vector_at(RowRef at, FieldId field) const {
    const SegmentVectors* vectors = segments[at.segment].segment->find(field);
    return vectors != nullptr ? vectors->of_row(at.row) : nullptr;
  }
  // Null if the base has no vector of the field.
  [[nodiscard]] const SegmentVectors* base_vectors(FieldId field) const {
    return has_base ? segments.front().segment->find(field) : nullptr;
  }
  [[nodiscard]] const Index* index_of(FieldId field) const {
    const SegmentVectors* vectors = base_vectors(field);
    return vectors != nullptr ? vectors->index.get() : nullptr;
  }
  // Of a multi-vector field; null if the base has none of its vectors.
  [[nodiscard]] std::shared_ptr<const Model> token_model(FieldId field) const {
    const SegmentVectors* vectors = base_vectors(field);
    return vectors != nullptr && vectors->tokens != nullptr ? vectors->tokens->model : nullptr;
  }
  // The live rows that have a vector in the field.
  [[nodiscard]] std::size_t count(FieldId field) const;
};

// For filters on one of the corpus's segments. Both must outlive the result.
FieldRows field_rows(const Corpus& corpus, const LiveSegment& live);
// Throws FilterError if there is none of that name.
FieldId field_in_filter(const FieldSet& fields, const std::string& name);

std::optional<RowRef> find_live(const Corpus& corpus, IdView id);

}  // namespace favor
