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

inline std::vector<std::byte> encoded(const Table& table) {
  return bytes_of([&](Encoder& encoder) { table.encode(encoder); });
}

inline Table decoded(std::span<const std::byte> bytes) {
  Decoder decoder = decoder_of(bytes);
  return Table::decode(decoder);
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
