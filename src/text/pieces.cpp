#include "text/pieces.h"

#include "text/word_boundaries.h"

namespace favor {

void find_pieces(std::span<const Character> folded, std::vector<Piece>& pieces) {
  pieces.clear();
  for (std::size_t at = 0; at < folded.size();) {
    const std::size_t boundary = next_word_boundary(folded, at);
    bool continues_word = false;
    while (at < boundary) {
      const std::size_t begin = at++;
      const Role role = folded[begin].properties.role;
      if (role == Role::kSeparator || role == Role::kMark) continue;
      const auto belongs = [&](Role next) { return next == Role::kMark || (next == role && role != Role::kUnspaced); };
      while (at < boundary && belongs(folded[at].properties.role)) ++at;
      pieces.push_back({begin, at, role, continues_word});
      continues_word = true;
    }
  }
}

}  // namespace favor
