// What `$text` asks of a row's strings.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "text/term_rules.h"

namespace favor {

// Immutable. A text without terms asks for what no row has.
class TermMatch {
 public:
  enum class Need : std::uint8_t {
    kAll,       // each term, in any of the strings
    kAllInOne,  // each term, in one string
    kAny,
    kPhrase,  // the terms in a row, in one string
  };

  TermMatch(std::string_view asked, Need need, TermRules rules);

  [[nodiscard]] Need need() const { return need_; }
  [[nodiscard]] const TermRules& rules() const { return rules_; }
  // Sorted and distinct.
  [[nodiscard]] const std::vector<std::string>& terms() const { return terms_; }
  [[nodiscard]] std::size_t phrase_length() const { return phrase_.size(); }
  [[nodiscard]] bool asks_prefixes() const { return rules_.cut == TermRules::Cut::kPrefix; }

  [[nodiscard]] bool met_by(std::span<const std::string_view> texts) const;

 private:
  [[nodiscard]] std::size_t terms_in(std::span<const std::string_view> texts) const;
  [[nodiscard]] bool has_phrase(std::string_view text) const;

  Need need_;
  TermRules rules_;
  std::vector<std::string> terms_;
  std::vector<std::string> phrase_;
};

}  // namespace favor
