#include <algorithm>
#include <string>

#include "columns/types.h"
#include "favor/error.h"
#include "primitives/limits.h"
#include "search/keywords/asked_words.h"
#include "search/keywords/live_text.h"
#include "search/keywords/rankings.h"

namespace favor {
namespace {

struct SearchedColumn {
  LiveText text;
  double weight;
  std::size_t words;  // a place in the list of them, by language
};

class KeywordRanking {
 public:
  KeywordRanking(const Corpus& corpus, const Keywords& keywords, TermCensus census) : queries_(corpus.segments.size()) {
    open_columns(corpus, keywords, census);
    if (columns_.empty()) return;
    find_required(keywords.every);
    for (TermQuery& query : queries_) {
      query.terms.reserve(columns_.size() * asked_.front().terms().size());
      query.required.resize(required_.size());
    }
    for (const SearchedColumn& column : columns_) add_terms(column);
  }

  void run(const BoundFilter& filter, TopRows& top, TermWork& work) {
    for (std::uint32_t segment = 0; segment < queries_.size(); ++segment) {
      if (queries_[segment].terms.empty()) continue;
      if (unsettled_ != 0)
        queries_[segment].confirms = [this, segment](RowId row) { return has_phrases({segment, row}); };
      search_terms(queries_[segment], filter, segment, top, work);
    }
  }

 private:
  void open_columns(const Corpus& corpus, const Keywords& keywords, TermCensus census) {
    if (keywords.columns.empty() || keywords.columns.size() > kMaxTextIndexes) {
      throw InvalidInput("keywords need from 1 to " + std::to_string(kMaxTextIndexes) + " columns, not " +
                         std::to_string(keywords.columns.size()));
    }
    std::vector<std::pair<TextTarget, const WeightedColumn*>> targets;
    for (const WeightedColumn& column : keywords.columns) {
      const auto& [name, weight] = column;
      if (!(weight > 0 && weight <= kMaxWeight)) {
        throw InvalidInput("the weight of column " + in_quotes(name) + " must be above 0 and at most 1,000,000");
      }
      std::optional<TextTarget> target = find_text(*corpus.schema, name, corpus.segments.empty());
      if (!target) continue;
      if (std::ranges::any_of(targets, [&](const auto& earlier) { return earlier.first.is_same_text(*target); })) {
        throw InvalidInput("column " + in_quotes(name) + " is given twice");
      }
      const Language language = *keywords_of(*corpus.schema, *target).language;
      if (std::ranges::count(asked_, language, &AskedWords::language) == 0)
        asked_.emplace_back(keywords.text, language);
      targets.emplace_back(std::move(*target), &column);
    }
    // The limits hold whatever the columns, and come before any index is built.
    if (asked_.empty()) asked_.emplace_back(keywords.text, Language::none());
    columns_.reserve(targets.size());
    for (const auto& [target, column] : targets) {
      LiveText text(corpus, column->name, target, census);
      const auto words = std::ranges::find(asked_, text.language(), &AskedWords::language) - asked_.begin();
      columns_.push_back({std::move(text), column->weight, static_cast<std::size_t>(words)});
    }
  }

  // A stop word of any of the columns' languages cannot be required, since that column may have it.
  void find_required(bool every) {
    const std::vector<AskedWords::Word>& words = asked_.front().words();
    for (std::size_t word = 0; word < words.size(); ++word) {
      const auto is_term = [&](const AskedWords& asked) {
        return word < asked.words().size() && asked.words()[word].term != AskedWords::Word::kStopWord;
      };
      if ((every || words[word].is_quoted) && std::ranges::all_of(asked_, is_term)) required_.push_back(word);
    }
    for (const AskedWords& asked : asked_) {
      for (std::size_t at = 0; at < asked.phrases().size(); ++at)
        unsettled_ |= std::uint64_t{!asked.phrases()[at].is_one_term} << at;
    }
  }

  void add_terms(const SearchedColumn& column) {
    const AskedWords& asked = asked_[column.words];
    column.text.for_each_list(asked.terms(), column.weight,
                              [&](std::size_t place, std::uint32_t segment, const Term& term) {
                                TermQuery& query = queries_[segment];
                                for (std::size_t group = 0; group < required_.size(); ++group) {
                                  if (asked.words()[required_[group]].term == place)
                                    query.required[group].push_back(query.terms.size());
                                }
                                query.terms.push_back(term);
                              });
  }

  [[nodiscard]] bool has_phrases(RowRef at) const {
    std::uint64_t missing = unsettled_;
    for (const SearchedColumn& column : columns_) {
      column.text.for_each_text(at, [&](std::string_view text) {
        if (missing != 0) missing &= ~asked_[column.words].phrases_in(text);
      });
    }
    return missing == 0;
  }

  std::vector<AskedWords> asked_;
  std::vector<SearchedColumn> columns_;
  std::vector<std::size_t> required_;  // places among the words
  std::uint64_t unsettled_ = 0;        // a bit for each phrase that must be looked for in the text
  std::vector<TermQuery> queries_;     // for each segment
};

}  // namespace

std::vector<Scored> rank_by_keywords(const Corpus& corpus, const Keywords& keywords, const BoundFilter& filter,
                                     std::size_t k, TermCensus census, TermWork& work) {
  TopRows top(corpus, k);
  KeywordRanking(corpus, keywords, census).run(filter, top, work);
  return std::move(top).take();
}

}  // namespace favor
