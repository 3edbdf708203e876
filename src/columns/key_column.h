// The keys of a column's rows, laid out so that a condition reads one or two bytes a row, and indexed so that its rows
// are counted and listed without a pass.
#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "columns/key.h"
#include "columns/narrow_array.h"
#include "columns/slot_keys.h"
#include "io/encoding.h"
#include "primitives/array.h"
#include "primitives/binary_search.h"
#include "primitives/once.h"
#include "primitives/row_id.h"

namespace favor {

// Ordinals sort as their keys do. They start at 1.
using Ordinal = std::uint32_t;
inline constexpr Ordinal kMissingOrdinal = 0;

class KeyBitmaps;
struct SortedSlots;

// What every column of a table is built for.
struct TableShape {
  std::size_t rows = 0;
  std::span<const RowId> sample;
};

// Each row has one slot or, in a list column, a run of slots, and each slot has an ordinal of 8 or 16 bits. Where the
// keys are few enough, an ordinal stands for one key. Otherwise it stands for a bucket of neighbouring keys, and the
// keys themselves are stored beside the ordinals.
class KeyColumn {
 public:
  struct Draft {
    SlotKeys keys;
    std::vector<std::uint32_t> offsets;  // of a list column: each row's first slot, then the number of slots
    bool floats = false;
  };

  KeyColumn() = default;
  KeyColumn(const Draft& draft, const TableShape& shape);

  [[nodiscard]] std::size_t rows() const { return rows_; }
  [[nodiscard]] std::size_t bytes() const;
  // What filters have built for it in memory.
  [[nodiscard]] std::size_t built_bytes() const;
  [[nodiscard]] bool has_lists() const { return !offsets_.empty(); }
  [[nodiscard]] const NarrowArray& offsets() const { return offsets_; }
  [[nodiscard]] std::pair<std::size_t, std::size_t> slots_of(RowId row) const {
    if (has_lists()) return offsets_.slice(row, ordinals_.size());
    return {row, row < rows_ ? std::size_t{row} + 1 : row};
  }

  // By slot, padded to whole words of 64. A damaged ordinal may exceed `last_ordinal`.
  [[nodiscard]] const NarrowArray& ordinals() const { return ordinals_; }
  // The same for the rows of the table's sample, in its order.
  [[nodiscard]] const NarrowArray& sample_ordinals() const { return sample_ordinals_; }
  [[nodiscard]] const NarrowArray& sample_offsets() const { return sample_offsets_; }
  [[nodiscard]] std::size_t sampled_rows() const {
    return has_lists() ? std::max<std::size_t>(sample_offsets_.size(), 1) - 1 : sample_ordinals_.size();
  }
  [[nodiscard]] Ordinal last_ordinal() const { return static_cast<Ordinal>(least_keys_.size()); }
  [[nodiscard]] bool has_buckets() const { return !wide_keys_.empty(); }

  // The keys that an ordinal from 1 to `last_ordinal` stands for.
  [[nodiscard]] Key least_key(Ordinal ordinal) const { return least_keys_[ordinal - 1]; }
  [[nodiscard]] Key greatest_key(Ordinal ordinal) const {
    if (!has_buckets()) return least_key(ordinal);
    return ordinal < last_ordinal() ? least_key(ordinal + 1) - 1 : kLastKey;
  }
  [[nodiscard]] bool is_one_key(Ordinal ordinal) const { return least_key(ordinal) == greatest_key(ordinal); }
  // The last ordinal whose least key is at most `key`, or 0.
  [[nodiscard]] Ordinal ordinal_up_to(Key key) const {
    return static_cast<Ordinal>(
        first_failing(0, last_ordinal(), [&](std::size_t at) { return least_keys_[at] <= key; }));
  }

  // The key in a slot that is not missing.
  [[nodiscard]] Key key(std::size_t slot) const {
    if (has_buckets()) {
      const std::uint64_t stored = wide_keys_[slot];
      return float32_ ? key_of_float(std::bit_cast<float>(static_cast<std::uint32_t>(stored))) : stored + least_key(1);
    }
    const std::size_t index = ordinals_[slot] - 1;
    return index < least_keys_.size() ? least_keys_[index] : 0;
  }
  [[nodiscard]] bool missing(std::size_t slot) const { return ordinals_[slot] == kMissingOrdinal; }
  // For a column without lists.
  [[nodiscard]] std::optional<Key> key_of_row(RowId row) const {
    return row >= std::min(rows_, ordinals_.size()) || missing(row) ? std::nullopt : std::optional(key(row));
  }
  void prefetch_key(std::size_t slot) const { prefetch((has_buckets() ? wide_keys_ : ordinals_).address(slot)); }

  // The index: rows in the order of their keys, and in rising order for one key. A row with a list is there once for
  // each of its keys; the rows without a key come first, except in a list column. A damaged row may be any number.
  [[nodiscard]] std::span<const RowId> sorted_rows() const { return {sorted_rows_.data(), sorted_rows_.size()}; }
  // Where an ordinal, up to `last_ordinal` + 1, starts in the index.
  [[nodiscard]] std::size_t start_of(Ordinal ordinal) const {
    return std::min<std::size_t>(starts_[ordinal], sorted_rows_.size());
  }
  // An ordinal's part of the index.
  [[nodiscard]] std::span<const RowId> postings(Ordinal ordinal) const {
    const std::size_t end = start_of(ordinal + 1);
    return sorted_rows().first(end).subspan(std::min(start_of(ordinal), end));
  }
  // Of a column that has rows. Made on first use.
  [[nodiscard]] const KeyBitmaps& bitmaps() const;
  // For a column without lists: the first place in the index whose key is at least, or is more than, `key`.
  [[nodiscard]] std::size_t place_from(Key key) const { return key == 0 ? start_of(1) : place_after(key - 1); }
  [[nodiscard]] std::size_t place_after(Key key) const;

  void spill(const Spill& to) const;
  void encode(Encoder& encoder) const;
  static KeyColumn decode(Decoder& decoder, const TableShape& shape);

 private:
  // `ends` has, for each ordinal from 1, where its slots end among the sorted ones.
  void store_ordinals(const SortedSlots& sorted, std::span<const std::size_t> ends, std::size_t slots);
  void store_sample(std::span<const RowId> sample);
  void store_wide_keys(const Draft& draft, Key greatest);
  void store_index(const Draft& draft, const SortedSlots& sorted, std::span<const std::size_t> ends);

  std::size_t rows_ = 0;
  NarrowArray ordinals_;
  NarrowArray sample_ordinals_;
  NarrowArray offsets_;
  NarrowArray sample_offsets_;
  NarrowArray wide_keys_;  // by slot: the key less the least of all, or a float32's bits
  bool float32_ = false;
  Array<Key> least_keys_;
  Array<std::uint32_t> starts_;
  Array<RowId> sorted_rows_;
  std::shared_ptr<Once<KeyBitmaps>> bitmaps_;
};

}  // namespace favor
