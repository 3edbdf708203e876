#include "text/term_match.h"

#include <algorithm>
#include <utility>

#include "primitives/sort_distinct.h"

namespace favor {
namespace {

std::vector<std::string> terms_of(std::string_view text, const TermRules& rules, TextSide side, TermUse use) {
  std::vector<std::string> terms;
  for_each_term(text, rules, side, use, [&](std::string_view term) { terms.emplace_back(term); });
  return terms;
}

}  // namespace

TermMatch::TermMatch(std::string_view asked, Need need, TermRules rules)
    : need_(need), rules_(std::move(rules)), terms_(terms_of(asked, rules_, TextSide::kAsked, TermUse::kSet)) {
  sort_distinct(terms_);
  if (need == Need::kPhrase) phrase_ = terms_of(asked, rules_, TextSide::kAsked, TermUse::kPhrase);
}

bool TermMatch::met_by(std::span<const std::string_view> texts) const {
  if (terms_.empty()) return false;
  if (need_ == Need::kAny) return terms_in(texts) > 0;
  if (need_ == Need::kAll) return terms_in(texts) == terms_.size();
  return std::ranges::any_of(texts, [&](const std::string_view& text) {
    return (need_ != Need::kPhrase || has_phrase(text)) && terms_in({&text, 1}) == terms_.size();
  });
}

std::size_t TermMatch::terms_in(std::span<const std::string_view> texts) const {
  std::vector<bool> found(terms_.size());
  const auto mark = [&](std::string_view stored) {
    // The asked terms that start a stored one sort no later than it, and share its first byte.
    for (auto at = std::upper_bound(terms_.begin(), terms_.end(), stored) - terms_.begin(); at-- > 0;) {
      const std::string& asked = terms_[at];
      if (asks_prefixes() ? stored.starts_with(asked) : stored == asked) found[at] = true;
      if (!asks_prefixes() || asked.front() != stored.front()) break;
    }
  };
  for (const std::string_view text : texts) for_each_term(text, rules_, TextSide::kStored, TermUse::kSet, mark);
  return static_cast<std::size_t>(std::count(found.begin(), found.end(), true));
}

bool TermMatch::has_phrase(std::string_view text) const {
  const std::vector<std::string> stored = terms_of(text, rules_, TextSide::kStored, TermUse::kPhrase);
  const auto meets = [&](const std::string& term, const std::string& asked) {
    return asks_prefixes() ? term.starts_with(asked) : term == asked;
  };
  return !std::ranges::search(stored, phrase_, meets).empty();
}

}  // namespace favor
