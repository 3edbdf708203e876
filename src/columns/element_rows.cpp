#include "columns/element_rows.h"

#include <algorithm>
#include <array>
#include <functional>
#include <numeric>
#include <vector>

#include "favor/error.h"
#include "primitives/limits.h"

namespace favor {
namespace {

// An unused place takes room in every column, so a layer must have this many of its 64 filled.
constexpr std::size_t kFewestInLayer = 16;
constexpr std::uint8_t kNoOwner = 0xFF;

std::uint32_t layers_for(std::span<const std::uint32_t> counts) {
  std::array<std::uint32_t, kWordBits> falling{};
  std::ranges::copy(counts, falling.begin());
  std::ranges::nth_element(falling, falling.begin() + kFewestInLayer - 1, std::greater());
  const std::uint32_t filled = falling[kFewestInLayer - 1];
  // One more layer takes no more room than its elements would if they were packed.
  return std::ranges::max(counts) == filled + 1 ? filled + 1 : filled;
}

}  // namespace

ElementLayout ElementLayout::of(std::span<const std::uint32_t> counts) {
  std::vector<Run> runs;
  std::vector<Word> used;
  std::vector<std::uint8_t> owners;
  for (std::size_t first_row = 0; first_row < counts.size(); first_row += kWordBits) {
    const auto own = counts.subspan(first_row, std::min(kWordBits, counts.size() - first_row));
    const std::uint32_t layers = layers_for(own);
    Run run{static_cast<WordId>(used.size()), static_cast<WordId>(used.size() + layers), 0};
    used.resize(run.first_packed);
    while (owners.size() < used.size() * kWordBits) owners.push_back(owners.size() % kWordBits);
    for (std::size_t bit = 0; bit < own.size(); ++bit) {
      for (std::size_t layer = 0; layer < std::min(own[bit], layers); ++layer) set_bit(&used[run.first + layer], bit);
      if (own[bit] <= layers) continue;
      set_bit(&run.packed_rows, bit);
      owners.insert(owners.end(), own[bit] - layers, static_cast<std::uint8_t>(bit));
    }
    while (used.size() * kWordBits < owners.size()) used.push_back(low_bits(owners.size() - used.size() * kWordBits));
    owners.resize(used.size() * kWordBits, kNoOwner);
    if (owners.size() >= kMaxRows) throw InvalidInput("the lists at a path have too many elements to test one by one");
    runs.push_back(run);
  }
  runs.push_back({static_cast<WordId>(used.size()), static_cast<WordId>(used.size()), 0});
  return {Array<Run>::copy_of(runs), Array<Word>::copy_of(used), Array<std::uint8_t>::copy_of(owners)};
}

void ElementLayout::encode(Encoder& encoder) const {
  encoder.put_array(runs);
  encoder.put_array(used);
  encoder.put_array(owners);
}

ElementLayout ElementLayout::decode(Decoder& decoder) {
  ElementLayout layout;
  layout.runs = decoder.get_array<Run>();
  layout.used = decoder.get_array<Word>();
  layout.owners = decoder.get_array<std::uint8_t>(layout.used.size() * kWordBits);
  const auto& runs = layout.runs;
  const auto overlap = [](const Run& run, const Run& next) {
    return run.first > run.first_packed || run.first_packed > next.first;
  };
  decoder.require(!runs.empty() && runs[runs.size() - 1].first == layout.used.size() &&
                      layout.owners.size() < kMaxRows && std::ranges::adjacent_find(runs, overlap) == runs.end(),
                  "the elements of a path are out of order");
  return layout;
}

ElementRows ElementRows::of(std::span<const std::uint32_t> counts, std::span<const RowId> sampled_rows) {
  const ElementLayout all = ElementLayout::of(counts);
  std::vector<std::uint32_t> sampled_counts;
  for (const RowId row : sampled_rows) sampled_counts.push_back(row < counts.size() ? counts[row] : 0);
  const ElementLayout sampled = ElementLayout::of(sampled_counts);

  std::vector<RowId> sample(sampled.owners.size(), kNoRow);
  std::vector<RowId> places;
  for (RowId at = 0; at < sampled_rows.size(); ++at) {
    places.clear();
    all.for_each_place(sampled_rows[at], [&](RowId place) { places.push_back(place); });
    sampled.for_each_place(at, [&sample, next = places.begin()](RowId place) mutable { sample[place] = *next++; });
  }
  std::vector<WordId> homes;
  for (WordId word = 0; word < all.row_words(); ++word) homes.resize(all.runs[word + 1].first, word);
  return {all, sampled, Array<RowId>::copy_of(sample), Array<WordId>::copy_of(homes),
          std::accumulate(counts.begin(), counts.end(), std::uint64_t{0})};
}

void ElementRows::encode(Encoder& encoder) const {
  all.encode(encoder);
  sampled.encode(encoder);
  encoder.put_array(sample);
  encoder.put_array(homes);
  encoder.put(count);
}

ElementRows ElementRows::decode(Decoder& decoder) {
  ElementRows rows;
  rows.all = ElementLayout::decode(decoder);
  rows.sampled = ElementLayout::decode(decoder);
  rows.sample = decoder.get_array<RowId>(rows.sampled.owners.size());
  rows.homes = decoder.get_array<WordId>(rows.all.used.size());
  rows.count = decoder.get<std::uint64_t>();
  decoder.require(rows.count <= rows.all.owners.size(), "a path has more elements than places for them");
  return rows;
}

}  // namespace favor
