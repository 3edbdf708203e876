// The smallest pieces of folded text that can be searched for. Keywords and `$words` are both made of them.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "text/unicode.h"

namespace favor {

// A run of letters and digits, one letter of a script without spaces, or one symbol; each with its marks.
struct Piece {
  std::size_t begin;
  std::size_t end;
  Role role;
  bool continues_word;  // UAX #29 has no boundary between the piece before and this one
};

// Replaces `pieces` with those of the text, in order.
void find_pieces(std::span<const Character> folded, std::vector<Piece>& pieces);

// Whether these are neighbouring letters in a script without spaces.
constexpr bool form_bigram(const Piece& first, const Piece& second) {
  return first.role == Role::kUnspaced && second.role == Role::kUnspaced && first.end == second.begin;
}

}  // namespace favor
