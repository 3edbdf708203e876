// Keywords, sparse vectors and conditions on words, on random rows under random filters and writes.
#include <algorithm>

#include "query/world.h"

namespace favor::testing {
namespace {

std::size_t random_k(World& world) { return std::array<std::size_t, 5>{1, 3, 10, 10, 300}[world.random.below(5)]; }

void check_keywords(World& world, const Collection& collection) {
  const std::array<std::vector<WeightedColumn>, 4> choices{
      {{{"body"}}, {{"body"}}, {{"tags"}}, {{"body", 0.5}, {"tags", 2}, {"meta.note", 3}}}};
  const std::vector<WeightedColumn>& columns = choices[world.random.below(choices.size())];
  const std::size_t form = world.random.below(5);
  const bool every = form == 0;
  Words words = world.words(every ? 2 : 9);
  // Of frequent words, so that rows have it.
  const Words phrase = form == 1 ? Words{1 + world.word() % 6, 1 + world.word() % 9} : Words();
  const std::string text = text_of(words) + (phrase.empty() ? "" : '"' + text_of(phrase) + '"');
  words.insert(words.end(), phrase.begin(), phrase.end());

  const auto [filter, passes] = world.filter();
  Scores expected = world.bm25(words, columns);
  std::erase_if(expected, [&, &passes = passes](const auto& entry) {
    const auto has = [&](int word) { return world.has_phrase(entry.first, {word}, columns); };
    return !passes(entry.first) || (every && !std::ranges::all_of(words, has)) ||
           (!phrase.empty() && !world.has_phrase(entry.first, phrase, columns));
  });
  const std::size_t k = random_k(world);
  const Query query{{Keywords{.text = text, .columns = columns, .every = every}}};
  const ScoredHits hits = collection.query(query, filter, {.k = k});
  ASSERT_TRUE(are_best(hits, expected, k)) << text << " in " << columns.size() << " columns, form " << form;
  // A batch gives the filter its bitmap, and so another way through the postings.
  const ScoredHits again = collection.query_batch(std::vector(9, query), {&filter, 1}, {.k = k, .threads = 1}).back();
  ASSERT_EQ(again.ids, hits.ids);
  ASSERT_EQ(again.scores, hits.scores);
}

void check_sparse(World& world, const Collection& collection) {
  const Weights weights = world.weights();
  SparseVector query;
  for (const auto& [index, weight] : weights) {
    query.indices.push_back(index);
    query.weights.push_back(weight);
  }
  const auto [filter, passes] = world.filter();
  Scores expected = world.products(weights);
  std::erase_if(expected, [&passes = passes](const auto& entry) { return !passes(entry.first); });
  const std::size_t k = random_k(world);
  ASSERT_TRUE(are_best(collection.query({{Near{query}}}, filter, {.k = k}), expected, k));
}

void check_words(World& world, const Collection& collection) {
  const std::string column = std::array{"body", "tags", "meta.note"}[world.random.below(3)];
  const Words words{1 + world.word() % 40, 1 + world.word() % 9};
  const std::string prefix = std::to_string(words[0]);
  std::array<std::size_t, 3> expected{};
  for (const auto& [id, row] : world.rows) {
    const auto some_text = [&texts = row.texts.at(column)](auto holds) {
      return std::ranges::any_of(texts, holds) ? 1 : 0;
    };
    expected[0] += some_text([&](const Words& own) {
      return std::ranges::count(own, words[0]) > 0 && std::ranges::count(own, words[1]) > 0;
    });
    expected[1] += world.has_phrase(id, words, {{column}}) ? 1 : 0;
    expected[2] += some_text([&](const Words& own) {
      return std::ranges::any_of(own, [&](int word) { return std::to_string(word).starts_with(prefix); });
    });
  }
  const std::array<std::array<std::string, 3>, 3> forms{{{"$words", " HAS WORDS :text", text_of(words)},
                                                         {"$phrase", " HAS PHRASE :text", text_of(words)},
                                                         {"$prefix", " HAS PREFIX :text", 'W' + prefix}}};
  for (std::size_t form = 0; form < forms.size(); ++form) {
    const auto& [op, keywords, text] = forms[form];
    const Document condition{{column, Document{{op, text}}}};
    ASSERT_EQ(collection.count(Filter::from_dict(condition)), expected[form]) << column << op << text;
    ASSERT_EQ(collection.count(Filter::from_dict({{"$not", condition}})), world.rows.size() - expected[form]);
    ASSERT_EQ(collection.count(Filter::parse(column + keywords, {{"text", text}})), expected[form]);
  }
}

void run(World& world, std::size_t rows, int rounds) {
  world.upsert(rows, 2 * rows);
  for (int round = 0; round < rounds && !::testing::Test::HasFailure(); ++round) {
    SCOPED_TRACE("round " + std::to_string(round));
    if (round == 2) world.collection.index_text("body");
    if (round == rounds / 2) world.collection.optimize();
    if (round % 7 == 6) world.reopen();
    const Collection collection = round % 3 == 2 ? world.reader() : world.collection;
    for (int query = 0; query < 6; ++query) check_keywords(world, collection);
    for (int query = 0; query < 3; ++query) check_sparse(world, collection);
    check_words(world, collection);
    for (int write = 0; write < 2; ++write) world.write_something(2 * rows);
  }
  world.collection.verify();
}

TEST(Terms, RankExactlyOnFewRows) {
  for (const std::uint64_t seed : {1, 2, 3, 4}) {
    World world(seed, {.idf = seed % 2 == 0}, seed > 2);
    run(world, seed == 1 ? 30 : 600, 40);
  }
}

TEST(Terms, RankExactlyOverSeveralWindows) {
  World world(5, {.idf = true}, false);
  run(world, 45000, 12);
}

TEST(Terms, NegativeWeightsRankExactlyOverSeveralWindows) {
  World world(6, {}, true);
  world.upsert(45000, 90000);
  for (int query = 0; query < 60; ++query) check_sparse(world, world.collection);
}

TEST(SparseVectors, ComeBackAsTheyWereGiven) {
  World world(7, {}, true);
  world.upsert(300, 400);
  for (int round = 0; round < 12; ++round) {
    world.write_something(400);
    if (round % 4 == 1) world.collection.optimize();
    const FieldValues read = world.reader().scan({}, {.fields = {"sparse"}}).next()->fields.at(0);
    std::size_t row = 0;
    std::size_t entry = 0;
    auto count = read.counts.begin();
    for (const auto& [id, expected] : world.rows) {
      std::optional<Weights> own;
      if (read.present.at(row++)) own.emplace();
      for (std::size_t left = own ? *count++ : 0; left > 0; --left, ++entry)
        own->emplace(read.indices[entry], read.values[entry]);
      ASSERT_EQ(own, expected.sparse) << id;
    }
  }
}

}  // namespace
}  // namespace favor::testing
