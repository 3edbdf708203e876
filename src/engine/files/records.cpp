#include "engine/files/records.h"

#include <algorithm>

#include "columns/value_encoding.h"
#include "engine/files/row_encoding.h"
#include "engine/write/tail.h"
#include "favor/error.h"

namespace favor {
namespace {

// A record is a list of sections, each after its tag. These numbers are stored.
enum class Section : std::uint8_t { kEnd, kSchema, kFields, kMetadata, kRemoved, kAdded, kPatch };

// Room for a row's id and a few attributes, so that most records are built without growing.
constexpr std::size_t kBytesBesideVectors = 96;

class RecordWriter {
 public:
  RecordWriter(const Corpus& after, Encoder& encoder) : corpus_(after), schema_(*after.schema), encoder_(encoder) {}

  void write(const Change& change) {
    if (change.new_schema) schema_.encode(begin(Section::kSchema));
    if (change.new_fields) corpus_.fields->encode(begin(Section::kFields));
    if (!change.metadata.empty()) begin(Section::kMetadata).put<std::uint64_t>(change.metadata.size());
    for (const auto& [key, value] : change.metadata) {
      encoder_.put_string(key);
      encode_optional(value, encoder_);
    }
    if (size_of(span_of(change.removed)) > 0) encode_ids(span_of(change.removed), begin(Section::kRemoved));
    const std::vector<RowRef>& rows = change.added.rows;
    for (std::size_t first = 0, end = 0; first < rows.size(); first = end) {
      while (end < rows.size() && rows[end].segment == rows[first].segment) ++end;
      write_added(change.added, first, end);
    }
    for (const auto& [column, patched] : change.patched) write_patch(*schema_.find(column), patched);
    begin(Section::kEnd);
  }

 private:
  Encoder& begin(Section section) {
    encoder_.put(static_cast<std::uint8_t>(section));
    return encoder_;
  }

  // These rows are of one table, and rise.
  void write_added(const RowList& added, std::size_t first, std::size_t end) {
    const Table& table = *added.tables[added.rows[first].segment];
    std::vector<RowId> rows;
    Ids ids = no_ids(schema_);
    for (std::size_t at = first; at < end; ++at) append_id(ids, table.id(rows.emplace_back(added.rows[at].row)));
    encode_ids(span_of(ids), begin(Section::kAdded));
    for (const VectorField& field : corpus_.fields->all()) {
      const auto held = added.vectors.find(field.id);
      if (held != added.vectors.end())
        encode_field(field, std::span(held->second).subspan(first, end - first), encoder_);
    }
    end_list(encoder_);
    for (const Table::ColumnPointer& held : table.columns()) {
      const SchemaColumn* column = schema_.find(held->id());
      if (column == nullptr) continue;
      const Attribute attribute = table.values_of(*column, rows);
      if (!attribute.values.empty()) encode_attribute(attribute, rows.size(), encoder_);
    }
    end_list(encoder_);
  }

  void write_patch(const SchemaColumn& column, std::span<const RowRef> rows) {
    begin(Section::kPatch).put(column.id);
    encode_ids(span_of(read_ids(schema_, rows_of(corpus_.segments, {rows.begin(), rows.end()}))), encoder_);
    for (const RowRef at : rows) encode_value(corpus_.segments[at.segment].table().value(column, at.row), encoder_);
  }

  const Corpus& corpus_;
  const Schema& schema_;
  Encoder& encoder_;
};

class RecordReader {
 public:
  RecordReader(Decoder decoder, Transaction& transaction) : decoder_(std::move(decoder)), transaction_(transaction) {}

  // Returns what the record adds to `State::logged`.
  std::size_t apply() {
    decoder_.format() == 1 ? apply_format_1() : apply_sections();
    decoder_.finish(kRecordAlignment);
    return logged_weight(added_, patched_);
  }

 private:
  void apply_sections() {
    for (;;) {
      switch (static_cast<Section>(decoder_.get<std::uint8_t>())) {
        case Section::kEnd:
          return;
        case Section::kSchema:
          apply_schema();
          break;
        case Section::kFields:
          decoder_.require(transaction_.replace_fields(FieldSet::decode(decoder_)),
                           "a record's fields contradict those before");
          break;
        case Section::kMetadata:
          apply_metadata();
          break;
        case Section::kRemoved:
          apply_removal();
          break;
        case Section::kAdded:
          apply_added();
          break;
        case Section::kPatch:
          apply_patch();
          break;
        default:
          decoder_.report_unknown("a new kind of change");
      }
    }
  }

  void apply_format_1() {
    if (decoder_.get<std::uint8_t>() != 0) apply_schema();
    apply_metadata();
    apply_removal();
    const Ids ids = decode_ids(decoder_);
    const std::size_t rows = size_of(span_of(ids));
    if (rows == 0) return;
    const VectorField& field = transaction_.fields().all().front();
    const Array<std::byte> bytes = decode_vectors(decoder_, field.settings.shape(), rows);
    add(ids, {{field.id, {bytes.data(), bytes.size()}}});
  }

  void apply_schema() {
    decoder_.require(transaction_.replace_schema(Schema::decode(decoder_)),
                     "a record's schema contradicts the one before");
  }

  void apply_metadata() {
    MetadataChanges metadata;
    for (auto left = decoder_.get<std::uint64_t>(); left > 0; --left) {
      std::string key = decoder_.get_string();
      metadata.insert_or_assign(std::move(key), decode_optional(decoder_));
    }
    // Clear every key before setting any, so that the size limit is never passed on the way.
    for (const auto& [key, value] : metadata) transaction_.set_metadata(key, std::nullopt);
    for (const auto& [key, value] : metadata) transaction_.set_metadata(key, value);
  }

  void apply_removal() {
    const Ids removed = decode_ids(decoder_);
    if (size_of(span_of(removed)) > 0) transaction_.remove(span_of(removed), {});
  }

  void apply_added() {
    const Ids ids = decode_ids(decoder_);
    add(ids, decode_fields(decoder_, transaction_.fields(), size_of(span_of(ids))));
  }

  void add(const Ids& ids, const std::vector<NewVectors>& vectors) {
    const std::size_t rows = size_of(span_of(ids));
    for (const NewVectors& given : vectors) {
      const VectorField& field = *transaction_.fields().find(given.field);
      check_stored(field, given.by_row(rows, field.settings.shape()));
    }
    transaction_.upsert(span_of(ids), vectors, decode_attributes(decoder_, rows));
    added_ += rows;
  }

  void apply_patch() {
    const SchemaColumn* column = transaction_.schema().find(decoder_.get<ColumnId>());
    decoder_.require(column != nullptr, "a record changes an unknown column");
    Attributes attributes{{column->name, {}}};
    const Ids ids = decode_ids(decoder_);
    const std::size_t rows = size_of(span_of(ids));
    for (std::size_t row = 0; row < rows; ++row) attributes[0].values.push_back(decode_value(decoder_));
    transaction_.update(span_of(ids), {}, {}, attributes, Missing::kError);
    patched_ = std::max(patched_, rows);
  }

  Decoder decoder_;
  Transaction& transaction_;
  std::size_t added_ = 0;
  std::size_t patched_ = 0;
};

}  // namespace

Record make_record(const CollectionId& collection, const State& after, const Change& change) {
  const std::size_t size_hint = change.vector_bytes + change.added.size() * kBytesBesideVectors;
  return {collection, after.version, size_hint,
          [&](Encoder& encoder) { RecordWriter(after.corpus, encoder).write(change); }};
}

State replay(const State& from, std::span<const Bytes> records, const std::string& path, std::uint64_t format,
             Work& work) {
  if (records.empty()) return from;
  Transaction transaction(from, work);
  std::size_t logged = from.logged;
  try {
    for (const Bytes record : records) logged += RecordReader(body_of(record, path, format), transaction).apply();
  } catch (const InvalidInput& error) {
    report_damage(path, std::string("a record cannot be applied: ") + error.what());
  }
  Change change = transaction.change();
  State next = transaction.without_added();
  next.version += records.size();
  next.logged = logged;
  extend_tail(next.corpus, std::move(change.added), work);
  return next;
}

}  // namespace favor
