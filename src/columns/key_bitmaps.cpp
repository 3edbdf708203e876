#include "columns/key_bitmaps.h"

#include <algorithm>
#include <functional>
#include <numeric>
#include <utility>

namespace favor {
namespace {

std::vector<Ordinal> frequent_ordinals(const KeyColumn& column) {
  const auto size_of = [&](Ordinal ordinal) { return column.postings(ordinal).size(); };
  std::vector<Ordinal> ordinals;
  for (Ordinal ordinal = 1; ordinal <= column.last_ordinal(); ++ordinal) {
    if (size_of(ordinal) * kMostFrequentKeys > column.rows() && column.is_one_key(ordinal)) ordinals.push_back(ordinal);
  }
  if (ordinals.size() > kMostFrequentKeys) {
    std::ranges::stable_sort(ordinals, std::greater(), size_of);
    ordinals.resize(kMostFrequentKeys);
    std::ranges::sort(ordinals);
  }
  return ordinals;
}

// Calls `visit(place in the sample, ordinal)`.
template <class Visit>
void for_each_sampled_slot(const KeyColumn& column, Visit visit) {
  const NarrowArray& ordinals = column.sample_ordinals();
  std::size_t done = 0;  // damaged offsets may go back, but no slot is taken twice
  for (RowId place = 0; place < column.sampled_rows(); ++place) {
    const auto [begin, end] = column.has_lists() ? column.sample_offsets().slice(place, ordinals.size())
                                                 : std::pair<std::size_t, std::size_t>(place, place + 1);
    for (done = std::max(done, begin); done < end; ++done) {
      if (ordinals[done] <= column.last_ordinal()) visit(place, ordinals[done]);
    }
  }
}

}  // namespace

KeyBitmaps::SampleIndex::SampleIndex(const KeyColumn& column) : starts(column.last_ordinal() + 3) {
  // Each start is counted two places up, and filling moves it down by one.
  for_each_sampled_slot(column, [&](RowId /*place*/, std::size_t ordinal) { ++starts[ordinal + 2]; });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  places.resize(starts.back());
  for_each_sampled_slot(column, [&](RowId place, std::size_t ordinal) { places[starts[ordinal + 1]++] = place; });
}

void KeyBitmaps::SampleIndex::add(Ordinal ordinal, Word* bitmap) const {
  for (std::size_t at = starts[ordinal]; at < starts[ordinal + 1]; ++at) set_bit(bitmap, places[at]);
}

KeyBitmaps::KeyBitmaps(const KeyColumn& column) : frequent_(frequent_ordinals(column)), keys_(frequent_.size()) {}

const Word* KeyBitmaps::rows_of(const KeyColumn& column, Ordinal ordinal) const {
  const auto make = [&] {
    auto bitmap = std::make_unique<Bitmap>(words_for(column.rows()));
    for (const RowId row : column.postings(ordinal)) {
      if (row < column.rows()) set_bit(bitmap->data(), row);
    }
    return bitmap;
  };
  return frequent_key(ordinal).rows.get(make)->data();
}

void KeyBitmaps::add_sampled(const KeyColumn& column, Ordinal ordinal, Word* bitmap) const {
  const SampleIndex& index = *sample_.get([&] { return std::make_unique<SampleIndex>(column); });
  if (!is_frequent(ordinal)) return index.add(ordinal, bitmap);
  const Bitmap& own = *frequent_key(ordinal).sampled.get([&] {
    auto made = std::make_unique<Bitmap>(words_for(column.sampled_rows()));
    index.add(ordinal, made->data());
    return made;
  });
  std::transform(own.begin(), own.end(), bitmap, bitmap, std::bit_or());
}

std::size_t KeyBitmaps::bytes() const {
  const SampleIndex* index = sample_.peek();
  std::size_t bytes = index != nullptr ? (index->starts.size() + index->places.size()) * sizeof(RowId) : 0;
  for (const FrequentKey& key : keys_) {
    for (const Bitmap* bitmap : {key.rows.peek(), key.sampled.peek()}) {
      bytes += bitmap != nullptr ? bitmap->size() * sizeof(Word) : 0;
    }
  }
  return bytes;
}

}  // namespace favor
