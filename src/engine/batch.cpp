// A batch checks each write as far as it can when it is given, spools it, and applies them all at the commit.
#include <cstdint>
#include <vector>

#include "engine/files/row_encoding.h"
#include "engine/handle.h"
#include "engine/write/value_edits.h"
#include "favor/collection.h"
#include "favor/error.h"
#include "segment/checks.h"
#include "storage/spool.h"

namespace favor {
namespace {

enum class Operation : std::uint8_t { kUpsert, kUpdate, kRemove, kAddColumn, kSetMetadata };

// Room for an id or a value, so that most entries are built without growing.
constexpr std::size_t kBytesPerValue = 16;

std::size_t size_hint(const std::optional<IdSpan>& ids, const Attributes& attributes = {}) {
  std::size_t values = ids ? size_of(*ids) : 0;
  for (const Attribute& attribute : attributes) values += attribute.values.size();
  return values * kBytesPerValue;
}

void encode_additions(const Attributes& attributes, Encoder& encoder) {
  for (const Attribute& attribute : attributes) {
    encoder.put<std::uint64_t>(attribute.added.size());
    for (const bool added : attribute.added) encoder.put_flag(added);
  }
}

void decode_additions(Decoder& decoder, Attributes& attributes) {
  for (Attribute& attribute : attributes) {
    for (auto left = decoder.get<std::uint64_t>(); left > 0; --left) attribute.added.push_back(decoder.get_flag());
  }
}

// The rows that a write is for.
struct Selector {
  std::optional<Ids> ids;
  Filter where;

  [[nodiscard]] std::optional<IdSpan> span() const { return ids ? std::optional(span_of(*ids)) : std::nullopt; }
};

}  // namespace

struct detail::PendingWrites {
  std::shared_ptr<detail::Handle> handle;
  std::shared_ptr<const FieldSet> fields;  // as at the batch's start
  Schema schema;                           // as it will be if nobody else writes first; for early errors only
  Spool spool;
  std::vector<Filter> filters = {};

  void add(Operation operation, std::size_t bytes, const BodyWriter& write_arguments) {
    spool.add(bytes, [&](Encoder& encoder) {
      encoder.put(static_cast<std::uint8_t>(operation));
      write_arguments(encoder);
    });
  }

  void encode_selector(const std::optional<IdSpan>& ids, const Filter& where, Encoder& encoder) {
    if (!where.empty()) filters.push_back(where);
    encoder.put<std::uint64_t>(where.empty() ? 0 : filters.size());
    encoder.put_flag(ids.has_value());
    if (ids) encode_ids(*ids, encoder);
  }

  [[nodiscard]] Selector decode_selector(Decoder& entry) const {
    const auto number = entry.get<std::uint64_t>();
    return {entry.get_flag() ? std::optional(decode_ids(entry)) : std::nullopt,
            number == 0 ? Filter() : filters.at(number - 1)};
  }

  // An upsert, or an update. Whether stored integers survive a widening is known only at the commit.
  void add_rows(Operation operation, const std::optional<IdSpan>& ids, const Filter& where,
                const std::vector<FieldVectors>& vectors, const Attributes& attributes, Missing missing) {
    const std::size_t rows = ids ? size_of(*ids) : 1;
    const std::vector<NewVectors> checked = admit_vectors(*fields, vectors, rows);
    Schema next = schema;
    if (operation == Operation::kUpsert) {
      refuse_edits(attributes);
      check_id_type(next, *ids);
      next.admit_ids(*ids);
      next.admit(attributes, rows, [](ColumnId) { return true; });
    } else {
      check_update(next, ids, where, attributes);
    }
    std::size_t bytes = size_hint(ids, attributes);
    for (const NewVectors& given : checked) bytes += given.bytes.size();
    add(operation, bytes, [&](Encoder& encoder) {
      encoder.put(static_cast<std::uint8_t>(missing));
      encode_selector(ids, where, encoder);
      for (const NewVectors& given : checked) {
        const VectorField& field = *fields->find(given.field);
        encode_field(field, given.by_row(rows, field.settings.shape()), encoder);
      }
      end_list(encoder);
      for (const Attribute& attribute : attributes) encode_attribute(attribute, rows, encoder);
      end_list(encoder);
      encode_additions(attributes, encoder);
    });
    schema = std::move(next);
  }

  void apply(Decoder& entry, Transaction& transaction) const {
    switch (const auto operation = static_cast<Operation>(entry.get<std::uint8_t>())) {
      case Operation::kUpsert:
      case Operation::kUpdate: {
        const auto missing = static_cast<Missing>(entry.get<std::uint8_t>());
        const Selector selector = decode_selector(entry);
        const std::optional<IdSpan> ids = selector.span();
        const std::size_t rows = ids ? size_of(*ids) : 1;
        const std::vector<NewVectors> vectors = decode_fields(entry, *fields, rows);
        Attributes attributes = decode_attributes(entry, rows);
        decode_additions(entry, attributes);
        if (operation == Operation::kUpsert) {
          transaction.upsert(*ids, vectors, attributes);
        } else {
          transaction.update(ids, selector.where, vectors, attributes, missing);
        }
        return;
      }
      case Operation::kRemove: {
        const Selector selector = decode_selector(entry);
        transaction.remove(selector.span(), selector.where);
        return;
      }
      case Operation::kAddColumn: {
        const std::string name = entry.get_string();
        transaction.add_column(name, static_cast<Type>(entry.get<std::uint8_t>()));
        return;
      }
      case Operation::kSetMetadata: {
        const std::string key = entry.get_string();
        transaction.set_metadata(key, decode_optional(entry));
        return;
      }
    }
  }
};

namespace {

detail::PendingWrites& usable(const std::unique_ptr<detail::PendingWrites>& impl) {
  if (impl == nullptr) throw InvalidInput("the batch has been committed");
  impl->handle->writer();
  return *impl;
}

}  // namespace

Batch Collection::batch() {
  const FoldPolicy& policy = impl_->writer().policy();
  const std::shared_ptr<const State> state = impl_->pin();
  Spool spool(state->position.files ? state->position.files->directory : nullptr, policy.large_commit_bytes);
  return Batch(std::make_unique<detail::PendingWrites>(
      detail::PendingWrites{impl_, state->corpus.fields, *state->corpus.schema, std::move(spool)}));
}

Batch::Batch(std::unique_ptr<detail::PendingWrites> impl) : impl_(std::move(impl)) {}
Batch::Batch(Batch&&) noexcept = default;
Batch& Batch::operator=(Batch&&) noexcept = default;
Batch::~Batch() = default;

void Batch::upsert(IdSpan ids, std::span<const float> vectors, const Attributes& attributes) {
  upsert_fields(ids, as_default_field(*usable(impl_).fields, vectors, size_of(ids)), attributes);
}

void Batch::upsert_fields(IdSpan ids, const std::vector<FieldVectors>& vectors, const Attributes& attributes) {
  usable(impl_).add_rows(Operation::kUpsert, ids, {}, vectors, attributes, Missing::kError);
}

void Batch::update(IdSpan ids, const Attributes& attributes, Missing missing) {
  update_fields(ids, {}, attributes, missing);
}

void Batch::update_fields(IdSpan ids, const std::vector<FieldVectors>& vectors, const Attributes& attributes,
                          Missing missing) {
  update_where(ids, {}, attributes, vectors, missing);
}

void Batch::update_where(std::optional<IdSpan> ids, const Filter& where, const Attributes& attributes,
                         const std::vector<FieldVectors>& vectors, Missing missing) {
  usable(impl_).add_rows(Operation::kUpdate, ids, where, vectors, attributes, missing);
}

void Batch::remove(std::optional<IdSpan> ids, const Filter& where) {
  detail::PendingWrites& batch = usable(impl_);
  check_removal(ids, where);
  if (ids) check_id_type(batch.schema, *ids);
  batch.add(Operation::kRemove, size_hint(ids), [&](Encoder& encoder) { batch.encode_selector(ids, where, encoder); });
}

void Batch::add_column(const std::string& name, Type type) {
  detail::PendingWrites& batch = usable(impl_);
  Schema schema = batch.schema;
  schema.add(name, type);
  batch.add(Operation::kAddColumn, name.size(), [&](Encoder& encoder) {
    encoder.put_string(name);
    encoder.put(static_cast<std::uint8_t>(type));
  });
  batch.schema = std::move(schema);
}

void Batch::set_metadata(const std::string& key, const std::optional<std::string>& value) {
  detail::PendingWrites& batch = usable(impl_);
  const std::size_t bytes = key.size() + (value ? value->size() : 0);
  check_metadata_size(bytes);
  batch.add(Operation::kSetMetadata, bytes, [&](Encoder& encoder) {
    encoder.put_string(key);
    encode_optional(value, encoder);
  });
}

void Batch::commit(const Progress& progress) {
  detail::PendingWrites& batch = usable(impl_);
  batch.handle->writer().write(
      [&](Transaction& transaction) {
        transaction.spend(batch.spool.size());
        transaction.work().begin_stage("applying", batch.spool.size());
        batch.spool.read([&](Decoder& entry) {
          batch.apply(entry, transaction);
          transaction.work().advance(1);
        });
      },
      progress);
  impl_.reset();
}

}  // namespace favor
