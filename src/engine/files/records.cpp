#include "engine/files/records.h"

#include <algorithm>

#include "engine/files/row_encoding.h"
#include "engine/write/tail.h"
#include "favor/error.h"
#include "segment/checks.h"

namespace favor {
namespace {

// Room for a row's id and a few attributes, so that most records are built without growing.
constexpr std::size_t kBytesBesideFloats = 96;

// Returns what the record adds to `State::logged`.
std::size_t apply_record(Decoder decoder, Transaction& transaction) {
  if (decoder.get<std::uint8_t>() != 0) {
    decoder.require(transaction.replace_schema(Schema::decode(decoder)),
                    "a record's schema contradicts the one before");
  }
  MetadataChanges metadata;
  for (auto left = decoder.get<std::uint64_t>(); left > 0; --left) {
    std::string key = decoder.get_string();
    metadata.insert_or_assign(std::move(key), decode_optional(decoder));
  }
  // Clear every key before setting any, so that the size limit is never passed on the way.
  for (const auto& [key, value] : metadata) transaction.set_metadata(key, std::nullopt);
  for (const auto& [key, value] : metadata) transaction.set_metadata(key, value);

  const Ids removed = decode_ids(decoder);
  if (size_of(span_of(removed)) > 0) transaction.remove(span_of(removed), {});

  const Ids ids = decode_ids(decoder);
  const std::size_t rows = size_of(span_of(ids));
  if (rows > 0) {
    const Array<float> floats = decoder.get_array<float>();
    const std::span<const float> vectors(floats.data(), floats.size());
    check_vectors(transaction.settings(), vectors, rows);
    transaction.upsert(span_of(ids), vectors, decode_attributes(decoder, rows));
  }
  return logged_weight(rows, metadata, transaction.settings().dim);
}

}  // namespace

Record make_record(const CollectionId& collection, const State& after, const Change& change) {
  const std::size_t dim = after.corpus.settings.dim;
  const Schema& schema = *after.corpus.schema;
  const std::size_t size_hint = change.added.size() * (dim * sizeof(float) + kBytesBesideFloats);
  return {collection, after.version, size_hint, [&](Encoder& encoder) {
            encoder.put<std::uint8_t>(change.schema ? 1 : 0);
            if (change.schema) change.schema->encode(encoder);
            encoder.put<std::uint64_t>(change.metadata.size());
            for (const auto& [key, value] : change.metadata) {
              encoder.put_string(key);
              encode_optional(value, encoder);
            }
            encode_ids(span_of(change.removed), encoder);
            encode_ids(span_of(read_ids(schema, change.added)), encoder);
            if (change.added.size() == 0) return;
            encode_vectors(change.added.vectors, dim, encoder);
            for (const SchemaColumn& column : schema.columns()) {
              const Attribute attribute = read_attribute(column, change.added);
              if (!std::ranges::all_of(attribute.values, &Value::missing)) encode_attribute(attribute, encoder);
            }
            end_attributes(encoder);
          }};
}

State replay(const State& from, std::span<const Bytes> records, const std::string& path, Work& work) {
  if (records.empty()) return from;
  Transaction transaction(from, work);
  std::size_t logged = from.logged;
  try {
    for (const Bytes record : records) logged += apply_record(body_of(record, path), transaction);
  } catch (const InvalidInput& error) {
    report_damage(path, std::string("a record cannot be applied: ") + error.what());
  }
  State next = transaction.without_added();
  next.version += records.size();
  next.logged = logged;
  extend_tail(next.corpus, transaction.change().added, work);
  return next;
}

}  // namespace favor
