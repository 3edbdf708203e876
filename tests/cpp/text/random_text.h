// Short texts that mix what is hard to cut.
#pragma once

#include <array>
#include <cstddef>
#include <string>
#include <string_view>

#include "primitives/random.h"

namespace favor::testing {

inline std::string random_text(Random& random, std::size_t most_fragments) {
  constexpr auto kFragments = std::to_array<std::string_view>(
      {"a",  "B",      "s",  "t", "fox",    "FOX", "1",  "42",     " ",      " ",      " ",    " ",        "_",
       "-",  ".",      ",",  ":", ";",      "'",   "\"", "/",      "\n",     "é",      "É",    "e\u0301",  "\u0323",
       "ß",  "İ",      "Я",  "א", "’",      "—",   "€",  "\u00A0", "\u00AD", "\u200D", "世",   "界",       "，",
       "か", "\u3099", "한", "ก", "\u0E34", "कि",  "👍", "🇫",      "½",      "ﷲ",      "\xFF", "\xE4\xB8", "\x80"});
  std::string text;
  for (std::size_t left = random.below(most_fragments + 1); left > 0; --left) {
    text += kFragments[random.below(kFragments.size())];
  }
  return text;
}

}  // namespace favor::testing
