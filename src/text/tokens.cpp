#include "text/tokens.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>

#include "primitives/limits.h"
#include "text/utf8.h"

namespace favor {
namespace {

using enum Token::Kind;

enum class Byte : std::uint8_t {
  kBreak,        // no token reaches across it
  kPunctuation,  // may join the words on its two sides
  kAlphanumeric,
  kOther,  // an underscore, or beyond ASCII
};

constexpr auto kByteKinds = [] {
  std::array<Byte, 256> table{};
  for (std::size_t byte = 0; byte < table.size(); ++byte) {
    if (folded_ascii(static_cast<char>(byte)) != 0) table[byte] = Byte::kAlphanumeric;
    if (byte == '_' || byte >= 0x80) table[byte] = Byte::kOther;
  }
  for (const char byte : std::string_view("-.:,;'\"")) table[static_cast<unsigned char>(byte)] = Byte::kPunctuation;
  return table;
}();

Byte kind_at(std::string_view text, std::size_t at) {
  return at < text.size() ? kByteKinds[static_cast<unsigned char>(text[at])] : Byte::kBreak;
}

constexpr std::size_t kStride = sizeof(std::uint64_t);

constexpr std::uint64_t in_each_byte(unsigned value) { return value * 0x0101010101010101ULL; }

// The top bit of each byte tells whether its low seven bits lie between the two characters.
constexpr std::uint64_t within(std::uint64_t bytes, char first, char last) {
  const std::uint64_t low = bytes & in_each_byte(0x7F);
  return (low + in_each_byte(0x80 - first)) & ~(low + in_each_byte(0x7F - last));
}

// Copies the ASCII letters and digits that start the text, in lower case, and returns their count. It takes kStride
// bytes at a time, which spares most words a mispredicted branch, and may write that many too many.
std::size_t copy_plain_word(std::string_view text, char* out) {
  static_assert(std::endian::native == std::endian::little);
  std::size_t size = 0;
  for (; size + kStride <= text.size(); size += kStride) {
    std::uint64_t bytes = 0;
    std::memcpy(&bytes, text.data() + size, kStride);
    const std::uint64_t lower = bytes | in_each_byte('a' - 'A');  // digits have this bit already
    std::memcpy(out + size, &lower, kStride);
    const std::uint64_t others = (bytes | ~(within(lower, 'a', 'z') | within(bytes, '0', '9'))) & in_each_byte(0x80);
    if (others != 0) return size + static_cast<std::size_t>(std::countr_zero(others)) / 8;
  }
  for (; size < text.size() && folded_ascii(text[size]) != 0; ++size) out[size] = folded_ascii(text[size]);
  return size;
}

// What joins two parts of an identifier, as bits so that they form sets.
constexpr std::uint8_t kNoJoint = 0;
constexpr std::uint8_t kUnderscore = 1;
constexpr std::uint8_t kHyphen = 2;
constexpr std::uint8_t kDot = 4;  // or any other punctuation

// A longest row of parts with only the joints of one of these sets is an identifier: all of it, `v1.2` in `app-v1.2`,
// `E-1042` in `error.E-1042`, and `pg_class` in `my-db.pg_class`.
constexpr std::array<std::uint8_t, 4> kIdentifierJoints = {kUnderscore | kHyphen | kDot, kUnderscore | kDot,
                                                           kUnderscore | kHyphen, kUnderscore};

bool spells(std::span<const Character> text, std::string_view ascii) {
  return std::ranges::equal(text, ascii, [](Character a, char b) { return a.code == static_cast<char32_t>(b); });
}

bool is_connector(Character character) { return character.properties.word_break == WordBreak::kExtendNumLet; }
bool is_underscore(Character character) { return character.code == '_'; }

std::uint8_t joint_between(std::span<const Character> text, const Piece& left, const Piece& right) {
  if (left.role != Role::kLetter || right.role != Role::kLetter) return kNoJoint;
  const std::span<const Character> gap = text.subspan(left.end, right.begin - left.end);
  if (std::ranges::all_of(gap, is_connector)) return kUnderscore;
  if (spells(gap, "-")) return kHyphen;
  return right.continues_word || spells(gap, ".") || spells(gap, "::") ? kDot : kNoJoint;
}

bool is_contraction(std::span<const Character> ending) {
  constexpr std::array<std::string_view, 6> kEndings = {"'t", "'d", "'m", "'ll", "'re", "'ve"};
  return std::ranges::any_of(kEndings, [&](std::string_view each) { return spells(ending, each); });
}

}  // namespace

std::span<const Token> Tokenizer::cut(std::string_view text) {
  tokens_.clear();
  used_ = 0;
  position_ = 0;
  for (std::size_t at = 0; at < text.size();) {
    const std::size_t begin = cut_plain_words(text, at);
    at = begin;
    while (kind_at(text, at) != Byte::kBreak) ++at;
    cut_stretch(text.substr(begin, at - begin));
  }
  return tokens_;
}

// The fast path, for ASCII words that are joined to nothing. Returns where it met anything else.
std::size_t Tokenizer::cut_plain_words(std::string_view text, std::size_t at) {
  make_room(text.size() - at + kStride);
  char* out = bytes_.data() + used_;
  std::uint32_t position = position_;
  while (at < text.size()) {
    const Byte first = kind_at(text, at);
    if (first == Byte::kOther) break;
    if (first != Byte::kAlphanumeric) {
      ++at;
      continue;
    }
    const std::size_t size = copy_plain_word(text.substr(at), out);
    const Byte next = kind_at(text, at + size);
    if (next != Byte::kBreak && (next == Byte::kOther || kind_at(text, at + size + 1) != Byte::kBreak)) break;
    // Written in place: a token that is built apart and copied stalls on its narrow stores.
    Token& token = tokens_.emplace_back();
    token.text = {out, size};
    token.position = position++;
    token.kind = size > kMaxWordBytes ? kTooLong : kWord;
    out += size;
    at = std::min(at + size + 1, text.size());
  }
  used_ = static_cast<std::size_t>(out - bytes_.data());
  position_ = position;
  return at;
}

void Tokenizer::cut_stretch(std::string_view stretch) {
  fold(stretch, folded_);
  find_pieces(folded_, pieces_);
  attach_endings();
  joints_.assign(pieces_.size() + 1, kNoJoint);
  for (std::size_t i = 1; i < pieces_.size(); ++i) joints_[i] = joint_between(folded_, pieces_[i - 1], pieces_[i]);
  for (std::size_t i = 0; i < pieces_.size();) {
    if (starts_bigram(i)) {
      i = add_bigrams(i);
      continue;
    }
    if (pieces_[i].role == Role::kLetter) add_wholes(i);
    add(pieces_[i].begin, pieces_[i].end, kWord);
    ++i;
  }
}

// Drops possessives, and makes each contraction one piece.
void Tokenizer::attach_endings() {
  std::size_t kept = 0;
  for (const Piece& piece : pieces_) {
    if (kept > 0 && pieces_[kept - 1].role == Role::kLetter) {
      Piece& word = pieces_[kept - 1];
      const auto ending = std::span<const Character>(folded_).subspan(word.end, piece.end - word.end);
      if (spells(ending, "'s")) continue;
      if (is_contraction(ending)) {
        word.end = piece.end;
        continue;
      }
    }
    pieces_[kept++] = piece;
  }
  pieces_.resize(kept);
}

bool Tokenizer::starts_bigram(std::size_t piece) const {
  return piece + 1 < pieces_.size() && form_bigram(pieces_[piece], pieces_[piece + 1]);
}

// Returns the piece after the run.
std::size_t Tokenizer::add_bigrams(std::size_t first) {
  std::size_t i = first;
  for (; starts_bigram(i); ++i) {
    add(pieces_[i].begin, pieces_[i].end, kExtra);
    if (!starts_bigram(i + 1)) add(pieces_[i + 1].begin, pieces_[i + 1].end, kExtra);
    add(pieces_[i].begin, pieces_[i + 1].end, kWord);
  }
  return i + 1;
}

// Adds the identifiers that start with this piece, with the underscores around them: `__init__`.
void Tokenizer::add_wholes(std::size_t first) {
  std::array<std::size_t, kIdentifierJoints.size()> ends{};
  std::size_t count = 0;
  for (const std::uint8_t joints : kIdentifierJoints) {
    if ((joints_[first] & joints) != 0) continue;
    std::size_t last = first;
    while ((joints_[last + 1] & joints) != 0) ++last;
    std::size_t begin = pieces_[first].begin;
    std::size_t end = pieces_[last].end;
    while (begin > 0 && is_underscore(folded_[begin - 1])) --begin;
    while (end < folded_.size() && is_underscore(folded_[end])) ++end;
    const bool is_one_word = begin == pieces_[first].begin && end == pieces_[first].end;
    if (is_one_word || std::ranges::find(ends, end) != ends.end()) continue;
    ends[count++] = end;
    add(begin, end, kWhole);
  }
}

void Tokenizer::add(std::size_t begin, std::size_t end, Token::Kind kind) {
  word_.clear();
  append_folded(std::span<const Character>(folded_).subspan(begin, end - begin), accents_, word_);
  const bool is_too_long = word_.size() > kMaxWordBytes;
  if (is_too_long && kind != kWord) return;
  make_room(word_.size());
  char* const place = bytes_.data() + used_;
  std::ranges::copy(word_, place);
  used_ += word_.size();
  tokens_.push_back({{place, word_.size()}, position_, is_too_long ? kTooLong : kind});
  if (kind == kWord) ++position_;
}

void Tokenizer::make_room(std::size_t bytes) {
  if (used_ + bytes <= bytes_.size()) return;
  std::vector<char> larger(2 * (used_ + bytes));
  std::copy_n(bytes_.begin(), used_, larger.begin());
  for (Token& token : tokens_) token.text = {larger.data() + (token.text.data() - bytes_.data()), token.text.size()};
  bytes_.swap(larger);
}

}  // namespace favor
