// Terms that are cut by rules of the filter's own choosing, as `$text` takes them.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "text/language.h"

namespace favor {

// They apply in this order: cutting, accents, case, stop words, stems, lengths.
struct TermRules {
  enum class Cut : std::uint8_t {
    kWord,          // runs of letters and digits, with their marks
    kWhitespace,    // runs of anything but space
    kPrefix,        // as kWord, and an asked term stands for all that start with it
    kMultilingual,  // pieces (pieces.h) and bigrams, without case or accents; numbers and symbols are left out
  };

  Cut cut = Cut::kWord;
  bool lowercase = true;
  bool ascii_folding = false;
  // In characters. Under kPrefix a longer term is kept, and only so much of it is asked for.
  std::uint32_t min_length = 0;
  std::uint32_t max_length = UINT32_MAX;
  std::vector<std::string> stop_words = {};  // sorted; `add_stop_words` keeps them so
  std::optional<Language> stemmer = {};

  // After `lowercase` is set.
  void add_stop_words(const std::vector<std::string_view>& words);
  bool operator==(const TermRules&) const = default;
};

enum class TextSide : std::uint8_t { kStored, kAsked };
// A phrase is a row of terms without bigrams. A set of terms has those, and for an asked text not their letters.
enum class TermUse : std::uint8_t { kSet, kPhrase };

// In the text's order, with repeats. No term is empty.
void for_each_term(std::string_view text, const TermRules& rules, TextSide side, TermUse use,
                   const std::function<void(std::string_view)>& visit);

}  // namespace favor
