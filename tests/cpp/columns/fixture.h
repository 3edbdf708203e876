// Tables for tests, and their trip through a file's bytes.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <string>
#include <vector>

#include "columns/schema.h"
#include "columns/table.h"
#include "io/encoding.h"
#include "primitives/array.h"
#include "primitives/bits.h"
#include "primitives/random.h"

namespace favor {

template <class Write>
std::vector<std::byte> bytes_of(Write write) {
  std::vector<std::byte> bytes;
  Encoder encoder([&](std::span<const std::byte> more) { bytes.insert(bytes.end(), more.begin(), more.end()); });
  write(encoder);
  return bytes;
}

inline Decoder decoder_of(std::span<const std::byte> bytes) {
  const std::shared_ptr<void> memory = allocate(bytes.size());
  auto* start = static_cast<std::byte*>(memory.get());
  std::copy(bytes.begin(), bytes.end(), start);
  return {"table", memory, {start, bytes.size()}};
}

// Of a table without patches.
inline std::vector<std::byte> encoded(const Table& table) {
  return bytes_of([&](Encoder& encoder) {
    table.encode_ids(encoder);
    for (const Table::ColumnPointer& column : table.columns()) {
      encoder.put_flag(true);
      encoder.put(column->id());
      encoder.put_flag(!column->is_plain());
      column->runs().front()->encode(encoder);
    }
    encoder.put_flag(false);
  });
}

inline Table decoded(std::span<const std::byte> bytes) {
  Decoder decoder = decoder_of(bytes);
  const Table table = Table::decode_ids(decoder);
  std::vector<Table::ColumnPointer> columns;
  while (decoder.get_flag()) {
    const auto id = decoder.get<ColumnId>();
    decoder.require(columns.empty() || columns.back()->id() < id, "its columns are out of order");
    const bool sparse = decoder.get_flag();
    columns.push_back(std::make_shared<const TableColumn>(id, ColumnRun::decode(decoder, table.rows(), sparse)));
  }
  return table.with_columns(std::move(columns));
}

// The same values, reached by patches: large and small, right and wrong, and in some columns onto no values at all.
inline Table by_patches(const Table& table, const Schema& schema) {
  Random random(table.size());
  Table result = table;
  for (const SchemaColumn& column : schema.columns()) {
    const auto patch = [&](std::vector<RowId> rows, bool right) {
      std::ranges::sort(rows);
      std::vector<Patch> patches;
      patches.reserve(rows.size());
      for (const RowId row : rows) {
        patches.push_back({row, table.value(column, right ? row : static_cast<RowId>(random.below(table.size())))});
      }
      if (!rows.empty()) result = result.patched(std::vector{ColumnPatches{&column, patches}});
    };
    std::vector<RowId> rows = random.permutation(table.size());
    std::vector<Table::ColumnPointer> columns(result.columns().begin(), result.columns().end());
    if (column.id % 4 == 3) {
      std::erase_if(columns, [&](const auto& held) { return held->id() == column.id; });
      result = result.with_columns(columns);
    } else {
      rows.resize(divide_up(rows.size(), 3));
      patch(rows, false);
      const TableColumn::Run wrong = result.column(column.id)->merged(column.type, table.rows());
      columns.assign(result.columns().begin(), result.columns().end());
      for (Table::ColumnPointer& held : columns) {
        if (held->id() == column.id) held = wrong ? std::make_shared<const TableColumn>(column.id, wrong) : nullptr;
      }
      result = result.with_columns(columns);
    }
    for (; !rows.empty(); rows.resize(rows.size() / 30)) {
      patch(rows, true);
      patch({rows.begin(), rows.begin() + std::ssize(rows) / 30}, false);
    }
  }
  return result;
}

// Admits the rows to `schema`, and builds them in the order given.
inline Table table_of(Schema& schema, const Ids& ids, const Attributes& attributes) {
  std::vector<RowId> order(size_of(span_of(ids)));
  std::iota(order.begin(), order.end(), RowId{0});
  schema.admit_ids(span_of(ids));
  schema.admit(attributes, order.size(), [](ColumnId) { return true; });
  Work work(1);
  return Table::build(schema, span_of(ids), attributes, order, work);
}

// The ids are the row numbers.
inline Table table_of(Schema& schema, const Attributes& attributes) {
  std::vector<std::int64_t> ids(attributes.front().values.size());
  std::iota(ids.begin(), ids.end(), 0);
  return table_of(schema, ids, attributes);
}

template <class Make>
Attribute attribute_of(const std::string& name, std::size_t rows, Make make) {
  Attribute attribute{name, {}};
  for (std::size_t row = 0; row < rows; ++row) attribute.values.emplace_back(make());
  return attribute;
}

inline std::int64_t integer_below(Random& random, std::size_t bound) {
  return static_cast<std::int64_t>(random.below(bound));
}

template <class T>
T pick(Random& random, std::initializer_list<T> choices) {
  return choices.begin()[random.below(choices.size())];
}

// Flips a bit, or overwrites a few bytes with an extreme or a random value.
inline void damage(std::vector<std::byte>& bytes, Random& random) {
  const std::size_t at = random.below(bytes.size());
  if (random.below(2) == 0) {
    bytes[at] ^= static_cast<std::byte>(1U << random.below(8));
    return;
  }
  const auto value = static_cast<std::byte>(pick<std::size_t>(random, {0, 255, random.below(256)}));
  std::fill_n(&bytes[at], std::min(1 + random.below(8), bytes.size() - at), value);
}

}  // namespace favor
