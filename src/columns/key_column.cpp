#include "columns/key_column.h"

#include <cmath>
#include <limits>

#include "columns/key_bitmaps.h"
#include "columns/radix_sort.h"
#include "primitives/bits.h"

namespace favor {
namespace {

using Entry = KeyColumn::Entry;

constexpr std::size_t kMaxOrdinals = UINT16_MAX;
// A range test reads the wide key of one row in this many for each of its ends. More buckets would make that rarer, but
// their least keys, which binding searches, would no longer stay in the cache.
constexpr std::size_t kBuckets = 16384;
static_assert(2 * kBuckets + 2 <= kMaxOrdinals, "a frequent key may close the bucket before it as well as its own");

void sort_by_key(std::vector<Entry>& entries) {
  const auto before = [](const Entry& a, const Entry& b) { return a.key != b.key ? a.key < b.key : a.slot < b.slot; };
  if (std::is_sorted(entries.begin(), entries.end(), before)) return;
  if (entries.size() < kRadixSortFrom) {
    std::sort(entries.begin(), entries.end(), before);
    return;
  }
  Key least = kLastKey;
  Key greatest = 0;
  for (const Entry& entry : entries) {
    least = std::min(least, entry.key);
    greatest = std::max(greatest, entry.key);
  }
  std::vector<Entry> scratch(entries.size());
  radix_sort<Entry>(entries, scratch, std::bit_width(greatest - least),
                    [least](const Entry& entry) { return entry.key - least; });
}

bool starts_key(std::span<const Entry> sorted, std::size_t at) {
  return at == 0 || sorted[at].key != sorted[at - 1].key;
}

Array<Key> distinct_keys(std::span<const Entry> sorted, std::size_t count) {
  if (count == 0) return {};
  Buffer<Key> keys(count);
  Key* next = keys.data();
  for (std::size_t at = 0; at < sorted.size(); ++at) {
    if (starts_key(sorted, at)) *next++ = sorted[at].key;
  }
  return std::move(keys).seal();
}

// The least keys of buckets that hold about equally many entries. A frequent key has a bucket to itself, so a bucket
// that a range cuts through is always small.
Array<Key> bucket_bounds(std::span<const Entry> sorted) {
  const std::size_t full = divide_up(sorted.size(), kBuckets);
  std::vector<Key> bounds = {sorted.front().key};
  std::size_t held = 0;
  for (std::size_t at = 0; at < sorted.size();) {
    const Key key = sorted[at].key;
    std::size_t copies = 0;
    for (; at < sorted.size() && sorted[at].key == key; ++at) ++copies;
    if (copies >= full && bounds.back() != key) bounds.push_back(key);
    held += copies;
    if ((held >= full || at == sorted.size()) && key != kLastKey) {
      bounds.push_back(key + 1);
      held = 0;
    }
  }
  return Array<Key>::copy_of(bounds);
}

bool exact_as_float32(const Entry& entry) {
  const double value = float_of(entry.key);
  return std::isinf(value) ||
         (std::abs(value) <= std::numeric_limits<float>::max() && static_cast<float>(value) == value);
}

}  // namespace

KeyColumn::KeyColumn(Draft draft, const TableShape& shape)
    : rows_(shape.rows), bitmaps_(std::make_shared<Once<KeyBitmaps>>()) {
  const std::size_t slots = draft.offsets.empty() ? rows_ : draft.offsets.back();
  offsets_ = NarrowArray::copy_of(draft.offsets, slots);

  sort_by_key(draft.entries);
  const std::span<const Entry> sorted = draft.entries;
  std::size_t distinct = 0;
  for (std::size_t at = 0; at < sorted.size(); ++at) distinct += starts_key(sorted, at) ? 1 : 0;
  least_keys_ = distinct <= kMaxOrdinals ? distinct_keys(sorted, distinct) : bucket_bounds(sorted);

  store_ordinals(sorted, slots);
  if (!shape.sample.empty()) store_sample(shape.sample);
  if (distinct > kMaxOrdinals) store_wide_keys(sorted, draft.floats);
  store_index(sorted);
}

void KeyColumn::store_ordinals(std::span<const Entry> sorted, std::size_t slots) {
  ordinals_ = NarrowArray::make(round_up(slots, kWordBits), last_ordinal(), [&]<class T>(T* ordinals) {
    Ordinal ordinal = 1;
    for (const Entry& entry : sorted) {
      while (ordinal < last_ordinal() && least_key(ordinal + 1) <= entry.key) ++ordinal;
      ordinals[entry.slot] = static_cast<T>(ordinal);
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

void KeyColumn::store_wide_keys(std::span<const Entry> sorted, bool floats) {
  float32_ = floats && std::all_of(sorted.begin(), sorted.end(), exact_as_float32);
  const Key least = least_key(1);
  wide_keys_ =
      NarrowArray::make(ordinals_.size(), float32_ ? UINT32_MAX : sorted.back().key - least, [&]<class T>(T* keys) {
        for (const Entry& entry : sorted) {
          keys[entry.slot] = static_cast<T>(
              float32_ ? std::bit_cast<std::uint32_t>(static_cast<float>(float_of(entry.key))) : entry.key - least);
        }
      });
}

void KeyColumn::store_index(std::span<const Entry> sorted) {
  const auto repeats = [&](std::size_t at) { return !starts_key(sorted, at) && sorted[at].row == sorted[at - 1].row; };
  std::size_t size = rows_;
  if (has_lists()) {
    size = 0;
    for (std::size_t at = 0; at < sorted.size(); ++at) size += repeats(at) ? 0 : 1;
  }
  Buffer<RowId> rows(size);
  Buffer<std::uint32_t> starts(last_ordinal() + 2);
  std::uint32_t place = 0;
  if (!has_lists() && sorted.size() < rows_) {
    for (RowId row = 0; row < rows_; ++row) {
      if (missing(row)) rows[place++] = row;
    }
  }
  std::size_t at = 0;
  for (Ordinal ordinal = 1; ordinal <= last_ordinal(); ++ordinal) {
    starts[ordinal] = place;
    for (const Key greatest = greatest_key(ordinal); at < sorted.size() && sorted[at].key <= greatest; ++at) {
      if (!repeats(at)) rows[place++] = sorted[at].row;
    }
  }
  starts[last_ordinal() + 1] = place;
  sorted_rows_ = std::move(rows).seal();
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
