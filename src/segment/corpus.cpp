#include "segment/corpus.h"

#include <algorithm>

#include "favor/error.h"

namespace favor {

std::size_t SegmentVectors::all_bytes() const {
  return bytes.size() + map.bytes() + (index ? bytes_of(*index) : 0) + (tail ? bytes_of(*tail) : 0) + starts.bytes() +
         (postings ? postings->terms.bytes() : 0) + (tokens ? tokens->bytes() : 0);
}

const void* SegmentVectors::of_slot(RowId slot) const {
  static constexpr std::uint32_t kNoElements = 0;
  if (!shape.is_ragged()) return bytes.data() + slot * shape.bytes();
  const auto [begin, end] = elements_at(slot);
  const void* ragged = bytes.data() + slot * kRaggedHeader + begin * shape.bytes();
  return element_count(ragged) == end - begin ? ragged : &kNoElements;
}

const SegmentVectors* Segment::find(FieldId field) const {
  const auto found = std::ranges::find(vectors, field, &SegmentVectors::field);
  return found != vectors.end() ? &*found : nullptr;
}

std::size_t Segment::bytes() const {
  std::size_t total = table.bytes();
  for (const SegmentVectors& field : vectors) total += field.all_bytes();
  return total;
}

std::size_t LiveSegment::count(FieldId field) const {
  const SegmentVectors* vectors = segment->find(field);
  return vectors == nullptr ? 0 : vectors->size() - dead_of(*vectors).count();
}

std::size_t LiveSegment::bytes_of(std::span<const RowId> rows) const {
  std::size_t bytes = table().bytes_of(rows);
  for (const SegmentVectors& field : segment->vectors) {
    if (field.shape.is_ragged()) {
      std::size_t own = 0;
      for (const RowId row : rows) {
        if (const void* ragged = field.of_row(row)) own += field.shape.bytes_of(ragged);
      }
      bytes += static_cast<std::size_t>(static_cast<double>(own) / static_cast<double>(field.bytes.size()) *
                                        static_cast<double>(field.all_bytes()));
      continue;
    }
    const auto held = std::ranges::count_if(rows, [&](RowId row) { return field.map.slot_of(row) != kNoRow; });
    bytes += static_cast<std::size_t>(held) * (field.all_bytes() / field.size());
  }
  return bytes;
}

void LiveSegment::kill(std::span<const RowId> rows, std::size_t bytes) {
  dead = dead.with(rows);
  dead_bytes += bytes;
  for (std::size_t at = 0; at < segment->vectors.size(); ++at) {
    const SlotMap& map = segment->vectors[at].map;
    if (map.is_identity()) continue;
    std::vector<RowId> slots(rows.size());
    std::ranges::transform(rows, slots.begin(), [&](RowId row) { return map.slot_of(row); });
    std::erase(slots, kNoRow);
    dead_slots.resize(segment->vectors.size());
    dead_slots[at] = dead_slots[at].with(slots);
  }
}

std::size_t Corpus::count(FieldId field) const {
  std::size_t count = 0;
  for (const LiveSegment& live : segments) count += live.count(field);
  return count;
}

FieldRows field_rows(const Corpus& corpus, const LiveSegment& live) {
  return [&](const std::string& name) -> HasVector {
    const SegmentVectors* vectors = live.segment->find(field_in_filter(*corpus.fields, name));
    if (vectors == nullptr) return nullptr;
    return [map = vectors->map, rows = live.table().size()](RowId row) {
      return row < rows && map.slot_of(row) != kNoRow;
    };
  };
}

FieldId field_in_filter(const FieldSet& fields, const std::string& name) {
  const VectorField* field = fields.find(name);
  if (field == nullptr) throw FilterError("$has_field: no field " + in_quotes(name));
  return field->id;
}

std::optional<RowRef> find_live(const Corpus& corpus, IdView id) {
  for (std::uint32_t at = 0; at < corpus.segments.size(); ++at) {
    const RowId row = corpus.segments[at].table().find(id);
    if (row != kNoRow && !corpus.segments[at].dead.contains(row)) return RowRef{at, row};
  }
  return std::nullopt;
}

}  // namespace favor
