// What filters build in memory for one column, as they need it: bitmaps for its most frequent keys, and posting lists
// for the table's sample. All of it is safe to use from any number of threads, and in the child of a `fork`.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "columns/key_column.h"
#include "columns/posting_bitmap.h"

namespace favor {

// A key is frequent if it is on more than one row in this many, and among this many that are on the most. So a column's
// bitmaps take at most 32 bytes a row.
inline constexpr std::size_t kMostFrequentKeys = 256;

// Every call takes the same column.
class KeyBitmaps {
 public:
  explicit KeyBitmaps(const KeyColumn& column);

  // Whether the ordinal stands for one key, and that is frequent.
  [[nodiscard]] bool is_frequent(Ordinal ordinal) const { return std::ranges::binary_search(frequent_, ordinal); }
  // The rows of a frequent key.
  [[nodiscard]] const Word* rows_of(const KeyColumn& column, Ordinal ordinal) const;
  // Adds the sampled rows that have an ordinal to a bitmap over the table's sample.
  void add_sampled(const KeyColumn& column, Ordinal ordinal, Word* bitmap) const;
  [[nodiscard]] std::size_t bytes() const;

 private:
  using Bitmap = std::vector<Word>;
  struct FrequentKey {
    Once<Bitmap> rows;
    Once<Bitmap> sampled;
  };
  struct SampleIndex {
    explicit SampleIndex(const KeyColumn& column);
    void add(Ordinal ordinal, Word* bitmap) const;

    std::vector<std::uint32_t> starts;  // by ordinal
    std::vector<RowId> places;          // in the sample
  };

  [[nodiscard]] const FrequentKey& frequent_key(Ordinal ordinal) const {
    return keys_[std::ranges::lower_bound(frequent_, ordinal) - frequent_.begin()];
  }

  std::vector<Ordinal> frequent_;  // rising
  std::vector<FrequentKey> keys_;  // one for each
  Once<SampleIndex> sample_;
};

}  // namespace favor
