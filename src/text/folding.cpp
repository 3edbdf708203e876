#include "text/folding.h"

#include <algorithm>
#include <array>
#include <cstddef>
#include <optional>
#include <utility>

#include "text/utf8.h"

namespace favor {
namespace {

// No language stacks more marks than this (UAX #15's stream-safe text). The bound keeps their sorting linear.
constexpr std::size_t kMaxMarksSorted = 30;

constexpr char32_t kIotaSubscript = 0x345;
constexpr char32_t kIota = 0x3B9;

std::array<Character, 0x80> folded_ascii_characters() {
  std::array<Character, 0x80> all{};
  for (char32_t code = 0; code < all.size(); ++code) {
    const std::optional<std::u32string_view> form = folded_form(code);
    all[code] = character_of(form ? form->front() : code);
  }
  return all;
}

void append_in_order(Character character, std::vector<Character>& text) {
  text.push_back(character);
  const std::uint8_t rank = character.properties.combining_class;
  if (rank == 0) return;
  const std::size_t lowest = text.size() - std::min(text.size(), kMaxMarksSorted);
  for (std::size_t at = text.size() - 1; at > lowest && text[at - 1].properties.combining_class > rank; --at) {
    std::swap(text[at - 1], text[at]);
  }
}

void compose(std::vector<Character>& text) {
  std::size_t size = 0;
  std::optional<std::size_t> base;
  for (Character next : text) {
    // This mark folds to a letter, so folding it sooner would have disturbed the order of the marks.
    if (next.code == kIotaSubscript) next = character_of(kIota);
    const std::uint8_t rank = next.properties.combining_class;
    if (next.properties.may_compose && base &&
        (*base == size - 1 || text[size - 1].properties.combining_class < rank)) {
      if (const std::optional<char32_t> both = composed_form(text[*base].code, next.code)) {
        text[*base] = character_of(*both);
        continue;
      }
    }
    if (rank == 0) base = size;
    text[size++] = next;
  }
  text.resize(size);
}

void append_unaccented(char32_t code, std::string& text) {
  const std::optional<std::u32string_view> plain = unaccented_form(code);
  for (const char32_t each : plain.value_or(std::u32string_view(&code, 1))) append_utf8(each, text);
}

}  // namespace

void fold(std::string_view text, std::vector<Character>& folded) {
  static const std::array ascii = folded_ascii_characters();
  folded.clear();
  bool is_composed = true;
  const auto append = [&](Character character) {
    is_composed = is_composed && !character.properties.may_compose && character.code != kIotaSubscript;
    append_in_order(character, folded);
  };
  for (std::size_t at = 0; at < text.size();) {
    const char32_t code = read_utf8(text, at);
    if (code < ascii.size()) {
      folded.push_back(ascii[code]);
    } else if (const std::optional<std::u32string_view> form = folded_form(code)) {
      for (const char32_t each : *form) append(character_of(each));
    } else if (const Character character = character_of(code); !character.properties.is_invisible) {
      append(character);
    }
  }
  if (!is_composed) compose(folded);
}

void append_folded(std::span<const Character> folded, Accents accents, std::string& text) {
  for (const Character& character : folded) {
    if (character.code < 0x80) {
      text.push_back(static_cast<char>(character.code));
    } else if (accents == Accents::kFold) {
      append_unaccented(character.code, text);
    } else {
      append_utf8(character.code, text);
    }
  }
}

void fold_accents(std::string& word) {
  if (std::ranges::all_of(word, is_ascii)) return;
  std::string plain;
  for (std::size_t at = 0; at < word.size();) append_unaccented(read_utf8(word, at), plain);
  word = std::move(plain);
}

}  // namespace favor
