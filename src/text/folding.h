// Makes the spellings of a word equal: its cases, widths and normal forms, and if asked its accents.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "text/unicode.h"

namespace favor {

enum class Accents : std::uint8_t { kFold, kKeep };

// Replaces `folded` with the text in NFC, with case and width folded and invisible characters left out. Accents stay.
void fold(std::string_view text, std::vector<Character>& folded);

// Appends folded characters as UTF-8.
void append_folded(std::span<const Character> folded, Accents accents, std::string& text);

// Turns a word that was cut with Accents::kKeep into the one that Accents::kFold gives.
void fold_accents(std::string& word);

}  // namespace favor
