#include "text/unicode.h"

#include <algorithm>
#include <cstddef>
#include <iterator>
#include <utility>

#include "text/unicode_tables.h"

namespace favor {
namespace {

namespace tables = unicode_tables;

template <typename Blocks, typename Entries>
std::size_t look_up(const Blocks& blocks, const Entries& entries, unsigned bits, char32_t code) {
  const std::size_t block = code >> bits;
  if (block >= std::size(blocks)) return 0;
  return entries[(std::size_t{blocks[block]} << bits) + (code & ((1U << bits) - 1))];
}

std::optional<std::u32string_view> text_at(const char32_t* pool, std::size_t place) {
  if (place == 0) return std::nullopt;
  return std::u32string_view(pool + place + 1, pool[place]);
}

// Korean syllables are numbered by their initial, vowel and final, so they need no table.
std::optional<char32_t> composed_syllable(char32_t first, char32_t second) {
  constexpr char32_t kFirstSyllable = 0xAC00;
  constexpr char32_t kInitials = 19;
  constexpr char32_t kVowels = 21;
  constexpr char32_t kFinals = 28;  // of which the first is none
  const char32_t initial = first - 0x1100;
  const char32_t vowel = second - 0x1161;
  if (initial < kInitials && vowel < kVowels) return kFirstSyllable + (initial * kVowels + vowel) * kFinals;
  const char32_t syllable = first - kFirstSyllable;
  const char32_t last = second - 0x11A7;
  const bool is_open = syllable < kInitials * kVowels * kFinals && syllable % kFinals == 0;
  if (is_open && last > 0 && last < kFinals) return first + last;
  return std::nullopt;
}

}  // namespace

Character character_of(char32_t code) {
  const std::size_t record =
      look_up(tables::kPropertyBlocks, tables::kPropertyEntries, tables::kPropertyBlockBits, code);
  return {code, tables::kProperties[record]};
}

std::optional<std::u32string_view> folded_form(char32_t code) {
  return text_at(tables::kFoldPool,
                 look_up(tables::kFoldBlocks, tables::kFoldEntries, tables::kMappingBlockBits, code));
}

std::optional<std::u32string_view> unaccented_form(char32_t code) {
  return text_at(tables::kAccentPool,
                 look_up(tables::kAccentBlocks, tables::kAccentEntries, tables::kMappingBlockBits, code));
}

std::optional<char32_t> composed_form(char32_t first, char32_t second) {
  const auto pair_of = [](const Composition& each) { return std::pair(each.first, each.second); };
  const std::pair wanted(first, second);
  const Composition* found = std::ranges::lower_bound(tables::kCompositions, wanted, {}, pair_of);
  if (found != std::end(tables::kCompositions) && pair_of(*found) == wanted) return found->composed;
  return composed_syllable(first, second);
}

}  // namespace favor
