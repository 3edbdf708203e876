#include "columns/text_index.h"

#include <algorithm>
#include <string>
#include <vector>

#include "columns/path_columns.h"
#include "columns/path_walk.h"
#include "columns/types.h"
#include "favor/error.h"
#include "postings/index_builder.h"
#include "primitives/limits.h"
#include "text/tokens.h"
#include "text/word_match.h"

namespace favor {
namespace {

constexpr std::size_t kRowsPerReport = 1024;
// A column's strings lie in their own order, not in the rows'.
constexpr RowId kRowsAskedAhead = 4;
constexpr std::size_t kBytesAskedAhead = 512;

class KeywordCutter {
 public:
  KeywordCutter(Language language, IndexBuilder& builder)
      : language_(language), tokenizer_(language.accents()), builder_(builder) {}

  // Returns the text's length.
  std::uint32_t add(std::string_view text, RowId row) {
    std::uint32_t words = 0;
    bool has_terms = false;
    for (const Token& token : tokenizer_.cut(text)) {
      if (token.kind == Token::Kind::kTooLong) continue;
      const IndexBuilder::TermId term = terms_.number_of(token.text, [&] { return term_of(token.text); });
      if (term == kStopWord) continue;
      builder_.count(term, row);
      words += token.kind == Token::Kind::kWord ? 1 : 0;
      has_terms = true;
    }
    return std::max(words, has_terms ? 1U : 0U);
  }

 private:
  static constexpr IndexBuilder::TermId kStopWord = UINT32_MAX;
  static_assert(kMaxWordBytes <= kMaxTermBytes);

  IndexBuilder::TermId term_of(std::string_view word) {
    if (language_.is_stop_word(word)) return kStopWord;
    stem_ = word;
    language_.stem(stem_);
    return builder_.id_of(stem_);
  }

  Language language_;
  Tokenizer tokenizer_;
  IndexBuilder& builder_;
  TermTable terms_;  // by word, so that each is stemmed once
  std::string stem_;
};

void prefetch_text(const Column& column, RowId row) {
  if (column.type != Type::kString || row >= column.keys.rows()) return;
  const std::string_view text = column.strings[column.keys.key(row)];
  prefetch(text.data(), std::min(text.size(), kBytesAskedAhead));
}

void encode_rules(const TermRules& rules, Encoder& encoder) {
  encoder.put(static_cast<std::uint8_t>(rules.cut));
  encoder.put_flag(rules.lowercase);
  encoder.put_flag(rules.ascii_folding);
  encoder.put(rules.min_length);
  encoder.put(rules.max_length);
  encoder.put<std::uint64_t>(rules.stop_words.size());
  for (const std::string& word : rules.stop_words) encoder.put_string(word);
  encoder.put_string(rules.stemmer ? rules.stemmer->name() : "");
}

// Returns the stemmer's name, which this build may not know.
std::string decode_rules(Decoder& decoder, TermRules& rules) {
  rules.cut = static_cast<TermRules::Cut>(decoder.get<std::uint8_t>());
  rules.lowercase = decoder.get_flag();
  rules.ascii_folding = decoder.get_flag();
  rules.min_length = decoder.get<std::uint32_t>();
  rules.max_length = decoder.get<std::uint32_t>();
  for (auto left = decoder.get<std::uint64_t>(); left > 0; --left) rules.stop_words.push_back(decoder.get_string());
  decoder.require(rules.cut <= TermRules::Cut::kMultilingual && std::ranges::is_sorted(rules.stop_words),
                  "a text index has unknown rules");
  return decoder.get_string();
}

}  // namespace

void for_each_text(const Column& column, const Path& path, RowId row,
                   const std::function<void(std::string_view)>& visit) {
  if (column.type == Type::kDocument) {
    const auto take = [&](const PackedItem& item) {
      if (item.tag == Tag::kString) visit(item.content);
    };
    PackedItem document;
    if (!PackedReader(column.strings[row]).read(document)) return;
    follow(document, path, [&](const PackedItem& item) {
      take(item);
      for_each_element(item, take);
    });
  } else if (element_of(column.type) == Type::kString) {
    const auto [begin, end] = column.keys.slots_of(row);
    for (std::size_t slot = begin; slot < end; ++slot) {
      if (!column.keys.missing(slot)) visit(column.strings[column.keys.key(slot)]);
    }
  }
}

std::shared_ptr<const TextIndex> TextIndex::build(const Column& column, const SparseRows* rows, const TextKey& key,
                                                  Work* work) {
  auto index = std::make_shared<TextIndex>();
  if (!key.language) rows = nullptr;
  IndexBuilder builder;
  KeywordCutter cutter(key.language.value_or(Language::none()), builder);
  std::vector<std::uint32_t> lengths(key.language ? column.keys.rows() : 0);
  RowId place = 0;
  RowId row = 0;
  std::size_t texts = 0;
  const std::function add = [&](std::string_view text) {
    ++texts;
    if (key.language) {
      lengths[place] += cutter.add(text, row);
      return;
    }
    const auto mark = [&](std::string_view word) { builder.mark(builder.id_of(word), row); };
    key.rules ? for_each_term(text, *key.rules, TextSide::kStored, TermUse::kSet, mark)
              : for_each_stored_term(text, mark);
  };
  if (work != nullptr) work->begin_stage("indexing text", column.keys.rows());
  for (RowId least = 0; place < column.keys.rows(); ++place, texts = 0) {
    if (work != nullptr && (place + 1) % kRowsPerReport == 0) work->advance(kRowsPerReport);
    row = rows != nullptr ? (*rows)[place] : place;
    if (row < least || row >= kMaxRows) continue;  // damage
    least = row + 1;
    prefetch_text(column, place + kRowsAskedAhead);
    for_each_text(column, key.path, place, add);
    index->has_lists = index->has_lists || texts > 1;
  }

  for (const std::uint32_t length : lengths) {
    index->rows_with_terms += length > 0 ? 1 : 0;
    index->total_length += length;
  }
  index->lengths = RowLengths(lengths);
  const Saturation saturation = index->saturation();
  index->terms = std::move(builder).finish([&](std::span<const RowId> own, auto values, float* bounds) {
    for (std::size_t at = 0; at < own.size(); ++at) {
      const RowId its_place = rows != nullptr ? rows->place_of(own[at]) : own[at];
      const std::uint32_t length = its_place < lengths.size() ? lengths[its_place] : 0;
      bounds[at] = saturation(static_cast<float>(values[at]) + 1, static_cast<float>(length));
    }
  });
  return index;
}

void encode_text_index(const TextKey& key, const TextIndex& index, Encoder& encoder) {
  encoder.put(kAnalyserVersion);
  encode_path(key.path, encoder);
  encoder.put_string(key.language ? key.language->name() : "");
  encoder.put_flag(key.rules.has_value());
  if (key.rules) encode_rules(*key.rules, encoder);
  encoder.put(index.rows_with_terms);
  encoder.put(index.total_length);
  encoder.put_flag(index.has_lists);
  index.lengths.encode(encoder);
  index.terms.encode(encoder);
}

std::pair<TextKey, std::shared_ptr<const TextIndex>> decode_text_index(Decoder& decoder, std::size_t run_rows) {
  const auto version = decoder.get<std::uint32_t>();
  TextKey key{decode_path(decoder)};
  const std::string language = decoder.get_string();
  const std::string stemmer = decoder.get_flag() ? decode_rules(decoder, key.rules.emplace()) : "";
  auto index = std::make_shared<TextIndex>();
  index->rows_with_terms = decoder.get<std::uint64_t>();
  index->total_length = decoder.get<std::uint64_t>();
  index->has_lists = decoder.get_flag();
  index->lengths = RowLengths::decode(decoder);
  index->terms = InvertedIndex::decode(decoder);
  decoder.require(index->lengths.size() == (language.empty() ? 0 : run_rows) && index->rows_with_terms <= run_rows,
                  "a text index does not fit its column");
  try {
    if (!language.empty()) key.language = Language::named(language);
    if (key.rules && !stemmer.empty()) key.rules->stemmer = Language::named(stemmer);
  } catch (const InvalidInput&) {
    return {};
  }
  return {std::move(key), version == kAnalyserVersion ? std::move(index) : nullptr};
}

}  // namespace favor
