// The words, names and literals of the text form.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

#include "columns/types.h"
#include "favor/value.h"
#include "filter/condition/expression.h"

namespace favor {

// Always stands at the start of a token, or at the end. What cannot be read throws FilterError.
class Lexer {
 public:
  explicit Lexer(std::string_view text) : text_(text) { advance(0); }

  [[nodiscard]] std::size_t place() const { return place_; }
  [[nodiscard]] bool at_end() const { return place_ == text_.size(); }
  [[nodiscard]] char peek() const { return at(place_); }

  bool accept(std::string_view symbol) {
    if (!text_.substr(place_).starts_with(symbol)) return false;
    advance(symbol.size());
    return true;
  }
  // In any case.
  bool accept_keyword(std::string_view keyword) {
    if (!at_keyword(keyword)) return false;
    advance(keyword.size());
    return true;
  }
  // Accepts the name and the opening bracket.
  bool accept_call(std::string_view function);
  void expect(std::string_view symbol);
  void expect_keyword(std::string_view keyword);

  // Each is unset if something else comes next.
  std::optional<Value> literal();
  std::optional<std::string_view> parameter();
  std::optional<Field> field();
  // The field of `ANY field (`, up to the bracket.
  std::optional<Field> quantified_list();

  [[noreturn]] void refuse(const std::string& problem) const { refuse_at(place_, problem); }
  [[noreturn]] void refuse_at(std::size_t place, const std::string& problem) const {
    refuse_filter(problem, text_, place);
  }

 private:
  [[nodiscard]] char at(std::size_t place) const { return place < text_.size() ? text_[place] : '\0'; }
  [[nodiscard]] bool at_keyword(std::string_view keyword) const {
    if (word_size_ != keyword.size()) return false;
    for (std::size_t offset = 0; offset < word_size_; ++offset) {
      if (lower_case(text_[place_ + offset]) != lower_case(keyword[offset])) return false;
    }
    return true;
  }
  [[nodiscard]] std::size_t word_size_at(std::size_t place) const;
  // Passes `bytes` and the space after them.
  void advance(std::size_t bytes);
  std::string name();
  std::string quoted();
  Value number();

  std::string_view text_;
  std::size_t place_ = 0;
  std::size_t word_size_ = 0;  // of the word that starts here
};

// Takes the text in quotes at the start of `rest`, where a doubled quote stands for one. Unset if it is never closed.
std::optional<std::string> take_quoted(std::string_view& rest);
// Takes [], [2] or [.] from the start of `rest`, if it is there.
std::optional<PathStep> take_list_step(std::string_view& rest);

}  // namespace favor
