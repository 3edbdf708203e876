#include "columns/key_column.h"

#include <cmath>
#include <limits>

#include "columns/key_bitmaps.h"
#include "columns/sorted_slots.h"
#include "primitives/bits.h"

namespace favor {
namespace {

constexpr std::size_t kMaxOrdinals = UINT16_MAX;
// A range test reads the wide key of one row in this many for each of its ends. More buckets would make that rarer, but
// their least keys, which binding searches, would no longer stay in the cache.
constexpr std::size_t kBuckets = 16384;
static_assert(2 * kBuckets + 2 <= kMaxOrdinals, "a frequent key may close the bucket before it as well as its own");

// For each ordinal from 1: its least key, and where its slots end among the sorted ones.
struct Ordinals {
  std::vector<Key> least_keys;
  std::vector<std::size_t> ends;

  // The slots from `begin` on are the new ordinal's.
  void open(Key least, std::size_t begin, std::size_t slots) {
    if (!ends.empty()) ends.back() = begin;
    least_keys.push_back(least);
    ends.push_back(slots);
  }
};

Ordinals one_for_each_key(const SlotKeys& keys, const SortedSlots& sorted) {
  Ordinals ordinals;
  for_each_bit(sorted.new_keys.data(), sorted.new_keys.size(),
               [&](std::size_t at) { ordinals.open(keys[sorted.slots[at]], at, keys.count()); });
  return ordinals;
}

// Buckets that hold about equally many slots. A frequent key has a bucket to itself, so a bucket that a range cuts
// through is always small.
Ordinals buckets(const SlotKeys& keys, const SortedSlots& sorted) {
  const std::size_t count = keys.count();
  const std::size_t full = divide_up(count, kBuckets);
  Ordinals ordinals;
  ordinals.open(keys[sorted.slots[0]], 0, count);
  std::size_t closed = 0;
  std::size_t next = 0;
  const auto take_key_up_to = [&](std::size_t end) {
    const std::size_t begin = std::exchange(next, end);
    if (end - closed < full && end < count) return;
    const Key key = keys[sorted.slots[begin]];
    if (end - begin >= full && ordinals.least_keys.back() != key) ordinals.open(key, begin, count);
    if (key != kLastKey) ordinals.open(key + 1, end, count);
    closed = end;
  };
  for_each_bit(sorted.new_keys.data(), sorted.new_keys.size(), take_key_up_to);
  take_key_up_to(count);
  return ordinals;
}

bool are_exact_as_float32(const SlotKeys& keys) {
  bool exact = true;
  keys.for_each([&](std::size_t /*slot*/, Key key) {
    const double value = float_of(key);
    exact = exact && (std::isinf(value) ||
                      (std::abs(value) <= std::numeric_limits<float>::max() && static_cast<float>(value) == value));
  });
  return exact;
}

}  // namespace

KeyColumn::KeyColumn(const Draft& draft, const TableShape& shape)
    : rows_(shape.rows), bitmaps_(std::make_shared<Once<KeyBitmaps>>()) {
  const std::size_t slots = draft.offsets.empty() ? rows_ : draft.offsets.back();
  offsets_ = NarrowArray::copy_of(draft.offsets, slots);

  const SortedSlots sorted = sort_slots(draft.keys);
  std::size_t distinct = 0;
  for (const Word word : sorted.new_keys) distinct += static_cast<std::size_t>(std::popcount(word));
  const Ordinals ordinals =
      distinct <= kMaxOrdinals ? one_for_each_key(draft.keys, sorted) : buckets(draft.keys, sorted);
  if (distinct > 0) least_keys_ = Array<Key>::copy_of(ordinals.least_keys);

  store_ordinals(sorted, ordinals.ends, slots);
  if (!shape.sample.empty()) store_sample(shape.sample);
  if (distinct > kMaxOrdinals) store_wide_keys(draft, draft.keys[sorted.slots.back()]);
  store_index(draft, sorted, ordinals.ends);
}

void KeyColumn::store_ordinals(const SortedSlots& sorted, std::span<const std::size_t> ends, std::size_t slots) {
  ordinals_ = NarrowArray::make(round_up(slots, kWordBits), last_ordinal(), [&]<class T>(T* ordinals) {
    std::size_t at = 0;
    for (Ordinal ordinal = 1; ordinal <= ends.size(); ++ordinal) {
      for (; at < ends[ordinal - 1]; ++at) ordinals[sorted.slots[at]] = static_cast<T>(ordinal);
    }
  });
}

void KeyColumn::store_sample(std::span<const RowId> sample) {
  std::vector<Ordinal> ordinals;
  std::vector<std::uint32_t> offsets = {0};
  for (const RowId row : sample) {
    // A hidden column is built for a sample that may be damaged, and a row outside the table has no slots.
    const auto [begin, end] = slots_of(row);
    for (std::size_t slot = begin; slot < end; ++slot) ordinals.push_back(static_cast<Ordinal>(ordinals_[slot]));
    offsets.push_back(static_cast<std::uint32_t>(ordinals.size()));
    if (!has_lists()) ordinals.resize(offsets.size() - 1, kMissingOrdinal);
  }
  ordinals.resize(round_up(ordinals.size(), kWordBits), kMissingOrdinal);
  sample_ordinals_ = NarrowArray::copy_of(ordinals, last_ordinal());
  if (has_lists()) sample_offsets_ = NarrowArray::copy_of(offsets, offsets.back());
}

void KeyColumn::store_wide_keys(const Draft& draft, Key greatest) {
  float32_ = draft.floats && are_exact_as_float32(draft.keys);
  const Key least = least_key(1);
  wide_keys_ = NarrowArray::make(ordinals_.size(), float32_ ? UINT32_MAX : greatest - least, [&]<class T>(T* keys) {
    draft.keys.for_each([&](std::size_t slot, Key key) {
      keys[slot] =
          static_cast<T>(float32_ ? std::bit_cast<std::uint32_t>(static_cast<float>(float_of(key))) : key - least);
    });
  });
}

void KeyColumn::store_index(const Draft& draft, const SortedSlots& sorted, std::span<const std::size_t> ends) {
  Buffer<RowId> rows(has_lists() ? sorted.slots.size() : rows_);
  std::vector<RowId> row_of(has_lists() ? draft.offsets.back() : 0);
  std::uint32_t place = 0;
  if (has_lists()) {
    for (RowId row = 0; row < rows_; ++row) {
      std::fill(row_of.begin() + draft.offsets[row], row_of.begin() + draft.offsets[row + 1], row);
    }
  } else if (sorted.slots.size() < rows_) {
    for (RowId row = 0; row < rows_; ++row) {
      if (missing(row)) rows[place++] = row;
    }
  }
  Buffer<std::uint32_t> starts(last_ordinal() + 2);
  std::size_t at = 0;
  for (Ordinal ordinal = 1; ordinal <= last_ordinal(); ++ordinal) {
    for (starts[ordinal] = place; at < ends[ordinal - 1]; ++at) {
      const RowId row = has_lists() ? row_of[sorted.slots[at]] : sorted.slots[at];
      const bool repeats = has_lists() && !test_bit(sorted.new_keys.data(), at) && rows[place - 1] == row;
      if (!repeats) rows[place++] = row;
    }
  }
  starts[last_ordinal() + 1] = place;
  sorted_rows_ = place == rows.size() ? std::move(rows).seal() : Array<RowId>::copy_of({rows.data(), place});
  starts_ = std::move(starts).seal();
}

std::size_t KeyColumn::bytes() const {
  return ordinals_.bytes() + sample_ordinals_.bytes() + offsets_.bytes() + sample_offsets_.bytes() +
         wide_keys_.bytes() + least_keys_.bytes() + starts_.bytes() + sorted_rows_.bytes();
}

std::size_t KeyColumn::built_bytes() const {
  const KeyBitmaps* built = bitmaps_ != nullptr ? bitmaps_->peek() : nullptr;
  return built != nullptr ? built->bytes() : 0;
}

const KeyBitmaps& KeyColumn::bitmaps() const {
  return *bitmaps_->get([this] { return std::make_unique<KeyBitmaps>(*this); });
}

std::size_t KeyColumn::place_after(Key key) const {
  const Ordinal ordinal = ordinal_up_to(key);
  if (ordinal == kMissingOrdinal || greatest_key(ordinal) <= key) return start_of(ordinal + 1);
  return first_failing(start_of(ordinal), start_of(ordinal + 1), [&](std::size_t place) {
    const RowId row = sorted_rows_[place];
    return row < rows_ && this->key(row) <= key;
  });
}

void KeyColumn::spill(const Spill& to) const {
  ordinals_.spill(to);
  offsets_.spill(to);
  wide_keys_.spill(to);
  to.finished(sorted_rows_);
}

void KeyColumn::encode(Encoder& encoder) const {
  ordinals_.encode(encoder);
  sample_ordinals_.encode(encoder);
  offsets_.encode(encoder);
  if (!sample_offsets_.empty()) sample_offsets_.encode(encoder);
  wide_keys_.encode(encoder);
  encoder.put<std::uint8_t>(float32_ ? 1 : 0);
  encoder.put_array(least_keys_);
  encoder.put_array(starts_);
  encoder.put_array(sorted_rows_);
}

KeyColumn KeyColumn::decode(Decoder& decoder, const TableShape& shape) {
  KeyColumn column;
  column.rows_ = shape.rows;
  column.bitmaps_ = std::make_shared<Once<KeyBitmaps>>();
  column.ordinals_ = NarrowArray::decode(decoder);
  column.sample_ordinals_ = NarrowArray::decode(decoder);
  column.offsets_ = NarrowArray::decode(decoder);
  if (column.has_lists() && !shape.sample.empty()) column.sample_offsets_ = NarrowArray::decode(decoder);
  column.wide_keys_ = NarrowArray::decode(decoder);
  column.float32_ = decoder.get<std::uint8_t>() != 0;
  column.least_keys_ = decoder.get_array<Key>();
  column.starts_ = decoder.get_array<std::uint32_t>(column.least_keys_.size() + 2);
  column.sorted_rows_ = decoder.get_array<RowId>();

  const NarrowArray& ordinals = column.ordinals_;
  decoder.require(ordinals.width() <= 2 && ordinals.size() % kWordBits == 0 &&
                      column.least_keys_.size() <= kMaxOrdinals &&
                      column.least_keys_.size() < std::size_t{1} << (8 * ordinals.width()),
                  "a column's ordinals have the wrong size");
  decoder.require(!column.has_buckets() || (column.wide_keys_.size() == ordinals.size() && column.last_ordinal() > 0),
                  "a column's values do not agree with its ordinals");
  const NarrowArray& sampled = column.sample_ordinals_;
  decoder.require(sampled.empty() || (sampled.width() == ordinals.width() && sampled.size() % kWordBits == 0),
                  "a column's sample does not agree with its ordinals");
  const bool whole = column.has_lists()
                         ? column.offsets_.size() == shape.rows + 1 &&
                               (shape.sample.empty() || column.sample_offsets_.size() == shape.sample.size() + 1)
                         : ordinals.size() == round_up(shape.rows, kWordBits) &&
                               column.sorted_rows_.size() == shape.rows && sampled.size() == shape.sample.size();
  decoder.require(whole, "a column has the wrong number of rows");
  return column;
}

}  // namespace favor
