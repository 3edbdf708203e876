#include "engine/files/segment_files.h"

#include <algorithm>
#include <functional>
#include <set>

#include "engine/files/format_1.h"
#include "engine/files/part_kinds.h"
#include "engine/files/row_encoding.h"
#include "index/dense/index_encoding.h"

namespace favor {
namespace {

// Parts that were replaced stay in their file while it holds others. Those others move to one new file once that wastes
// this share of the segment and this many bytes, or once they lie in this many files.
constexpr double kMostWasteShare = 0.15;
constexpr std::uint64_t kLeastWasteBytes = 4096;
constexpr std::size_t kMostColumnFiles = 6;

void append(SegmentParts& parts, const SegmentParts& more) { parts.insert(parts.end(), more.begin(), more.end()); }

bool has_unstored_parts(const TableColumn& column) {
  const ColumnRun& run = *column.runs().front();
  return !std::ranges::all_of(run.paths_worth_storing(), &PathCache::Entry::stored) ||
         !std::ranges::all_of(run.texts.worth_keeping(), &TextCache::Entry::stored);
}

void write_values(const TableColumn& column, PartWriter& writer) {
  const ColumnRun& run = *column.runs().front();
  writer.add(name_for(run.sparse ? PartKind::kSparseColumn : PartKind::kColumn, column.id()),
             [&](Encoder& encoder) { run.encode(encoder); });
}

void write_derived(const TableColumn& column, PartWriter& writer) {
  for (const PathCache::Entry& entry : column.runs().front()->paths_worth_storing()) {
    writer.add(name_for(PartKind::kPath, column.id()), [&](Encoder& encoder) {
      encode_path(entry.path, encoder);
      entry.columns->encode(encoder);
    });
  }
  for (const TextCache::Entry& entry : column.runs().front()->texts.worth_keeping()) {
    writer.add(name_for(PartKind::kText, column.id()),
               [&](Encoder& encoder) { encode_text_index(entry.key, *entry.index, encoder); });
  }
}

void write_dead_rows(const LiveSegment& live, PartWriter& writer) {
  writer.add(name_for(PartKind::kDeadRows, static_cast<std::uint32_t>(live.dead.count())), [&](Encoder& encoder) {
    encoder.put<std::uint64_t>(live.dead_bytes);
    encoder.begin_array(live.dead.count());
    for (const RowId row : live.dead.rows()) encoder.put(row);
  });
}

void write_index(const SegmentVectors& field, Standing standing, PartWriter& writer) {
  const auto add = [&](PartKind kind, const BodyWriter& write) { writer.add(name_for(kind, field.field), write); };
  if (!field.map.is_identity()) {
    add(PartKind::kSlots, [&](Encoder& encoder) {
      encoder.put_array(field.map.rows);
      encoder.put_array(field.map.slots);
    });
  }
  if (field.tail) add(PartKind::kTailCodes, [&](Encoder& encoder) { encode_tail(*field.tail, encoder); });
  if (field.postings) add(PartKind::kPostings, [&](Encoder& encoder) { field.postings->encode(encoder); });
  if (field.tokens && standing == Standing::kBase) {
    add(PartKind::kModel, [&](Encoder& encoder) { encode_model(*field.tokens->model, encoder); });
  }
  if (field.tokens) add(PartKind::kTokenCodes, [&](Encoder& encoder) { field.tokens->encode(encoder); });
  if (!field.index) return;
  const Index& index = *field.index;
  add(PartKind::kModel, [&](Encoder& encoder) { encode_model(index.model, encoder); });
  add(PartKind::kCodes, [&](Encoder& encoder) { encode_cell_rows(index.cells, encoder); });
  if (!index.graph.empty()) add(PartKind::kGraph, [&](Encoder& encoder) { index.graph.encode(encoder); });
  add(PartKind::kCalibration, [&](Encoder& encoder) { encode_calibration(index.calibration, encoder); });
}

bool is_in_column_file(const Part& part) { return part.file.role == FileRole::kColumns; }

bool are_too_scattered(const SegmentParts& kept, const Generation& earlier, std::size_t segment_bytes) {
  std::set<FileName> names;
  std::uint64_t waste = 0;
  for (const Part& part : kept) {
    if (!is_in_column_file(part)) continue;
    if (names.insert(part.file).second) waste += earlier.file_of(part).size();
    waste -= part.size;
  }
  return names.size() > kMostColumnFiles ||
         (waste > kLeastWasteBytes &&
          static_cast<double>(waste) > kMostWasteShare * static_cast<double>(segment_bytes));
}

// In a file apart from the columns that change, so that those can be replaced again without waste.
void move_together(SegmentParts& parts, PartVerifier& earlier, NextGeneration& files) {
  const SegmentParts moved = files.write_file(FileRole::kColumns, [&](PartWriter& writer) {
    for (const Part& part : parts) {
      if (!is_in_column_file(part)) continue;
      earlier.verify(part);
      writer.copy(part, earlier.files().file_of(part));
    }
  });
  std::erase_if(parts, is_in_column_file);
  append(parts, moved);
}

}  // namespace

std::vector<SegmentParts> parts_of(const Generation& files) {
  if (files.manifest.format == 1 && files.manifest.has_base) return {implied_parts(files).parts};
  return files.manifest.segments;
}

bool has_unstored_parts(const Table& table) {
  return std::ranges::any_of(table.columns(), [](const auto& column) { return has_unstored_parts(*column); });
}

SegmentParts write_segment(const Draft& draft, Standing standing, const LiveSegment* deaths, NextGeneration& files,
                           Work& work) {
  const Table& table = draft.segment.table;
  const std::vector<SegmentVectors>& fields = draft.segment.vectors;
  work.begin_stage("writing", table.size() * std::max<std::size_t>(fields.size(), 1));
  SegmentParts parts = files.write_file(FileRole::kColumns, [&](PartWriter& writer) {
    writer.add(name_for(PartKind::kIds), [&](Encoder& encoder) { table.encode_ids(encoder); });
    for (const Table::ColumnPointer& column : table.columns()) {
      write_values(*column, writer);
      write_derived(*column, writer);
    }
    if (deaths != nullptr && deaths->dead.count() > 0) write_dead_rows(*deaths, writer);
  });
  if (fields.empty()) return parts;
  append(parts, files.write_file(FileRole::kVectors, [&](PartWriter& writer) {
    for (std::size_t at = 0; at < fields.size(); ++at) {
      writer.add(name_for(PartKind::kVectors, fields[at].field), [&](Encoder& encoder) {
        if (fields[at].shape.is_ragged()) encoder.put_array(fields[at].starts);
        encode_vectors(draft.vectors[at], fields[at].shape, encoder, &work);
      });
    }
  }));
  const auto has_index = [](const SegmentVectors& field) {
    return field.index || field.tail || field.postings || field.tokens || !field.map.is_identity();
  };
  if (std::ranges::none_of(fields, has_index)) return parts;
  append(parts, files.write_file(FileRole::kIndex, [&](PartWriter& writer) {
    for (const SegmentVectors& field : fields) write_index(field, standing, writer);
  }));
  return parts;
}

SegmentParts revise_segment(const LiveSegment& before, const LiveSegment& after, SegmentParts parts,
                            PartVerifier& earlier, NextGeneration& files) {
  std::set<ColumnId> new_values;
  std::set<ColumnId> new_derived;
  for (const Table::ColumnPointer& column : before.table().columns()) {
    if (column->patch_stamp() != 0) new_values.insert(column->id());
    if (column->patch_stamp() != 0 || has_unstored_parts(*column)) new_derived.insert(column->id());
  }
  // A part that we do not know may have been made from those that change.
  std::erase_if(parts, std::not_fn(is_known));
  const auto is_outdated = [&](const Part& part) {
    if (kind_of(part) == PartKind::kDeadRows) return part.name.owner != after.dead.count();
    return is_of_column(part) && (is_derived(kind_of(part)) ? new_derived : new_values).contains(part.name.owner);
  };
  for (const Part& part : parts) {
    if (is_outdated(part)) earlier.verify(part);
  }
  std::erase_if(parts, is_outdated);
  const bool new_deaths = after.dead.count() > 0 && std::ranges::count(parts, PartKind::kDeadRows, kind_of) == 0;
  if (are_too_scattered(parts, earlier.files(), after.segment->bytes())) move_together(parts, earlier, files);

  // A column that has lost its last value has no part.
  std::erase_if(new_derived, [&](ColumnId id) { return after.table().column(id) == nullptr; });
  if (new_derived.empty() && !new_deaths) return parts;
  append(parts, files.write_file(FileRole::kColumns, [&](PartWriter& writer) {
    for (const ColumnId id : new_derived) {
      if (new_values.contains(id)) write_values(*after.table().column(id), writer);
      write_derived(*after.table().column(id), writer);
    }
    if (new_deaths) write_dead_rows(after, writer);
  }));
  return parts;
}

}  // namespace favor
