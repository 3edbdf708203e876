#include "query/world.h"

#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <set>

namespace favor::testing {
namespace {

Value value_of(const std::string& column, const std::vector<Words>& texts) {
  List list;
  for (const Words& words : texts) list.emplace_back(text_of(words));
  if (column == "tags") return list;
  if (list.empty()) return {};
  return column == "body" ? list[0] : Value(Document{{"other", "w1 w2"}, {"note", list[0]}});
}

std::string column_of(const std::string& name) { return name.substr(0, name.find('.')); }

// Holds what `FieldVectors` points to.
struct SparseRows {
  void add(const std::optional<Weights>& row) {
    present.push_back(row.has_value());
    if (!row) return;
    counts.push_back(static_cast<std::uint32_t>(row->size()));
    for (auto entry = row->rbegin(); entry != row->rend(); ++entry) {
      indices.push_back(entry->first);
      weights.push_back(entry->second);
    }
  }
  [[nodiscard]] std::vector<FieldVectors> field() const { return {{"sparse", weights, present, counts, indices}}; }

  std::vector<bool> present;
  std::vector<std::uint32_t> counts;
  std::vector<std::uint32_t> indices;
  std::vector<float> weights;
};

double idf_of(double rows, double having) { return std::log(1 + (rows - having + 0.5) / (having + 0.5)); }

}  // namespace

std::string text_of(const Words& words) {
  std::string text;
  for (const int word : words)
    text.append(word % 7 == 0 ? "W" : "w").append(std::to_string(word)).append(word % 5 == 0 ? ", " : " ");
  return text;
}

World::World(std::uint64_t seed, Sparse sparse, bool negative_weights)
    : random(seed),
      path_(std::filesystem::temp_directory_path() / ("favor-query-" + std::to_string(getpid()))),
      sparse_(sparse),
      negative_weights_(negative_weights),
      collection(Collection::create(
          path_, {.columns = {{"body", Type::kString}, {"tags", Type::kStringList}, {"meta", Type::kDocument}},
                  .fields = {{"sparse", sparse}}})) {}

World::~World() {
  collection.close();
  std::filesystem::remove_all(path_);
}

int World::word() { return static_cast<int>(std::pow(3000, random.unit())); }

Words World::words(std::size_t most) {
  Words list(random.below(most + 1));
  std::ranges::generate(list, [&] { return word(); });
  return list;
}

Weights World::weights() {
  Weights weights;
  for (const int index : words(8)) {
    const auto weight = static_cast<float>(random.below(40)) / 8 - (negative_weights_ ? 2.0F : 0.0F);
    weights[static_cast<std::uint32_t>(index) * 1000003U] = weight;
  }
  return weights;
}

void World::upsert(std::size_t count, std::size_t ids_below) {
  std::vector<std::int64_t> ids;
  Attributes attributes{{"body", {}}, {"tags", {}}, {"meta", {}}, {"u", {}}};
  SparseRows sparse;
  while (ids.size() < count) {
    ModelRow& row = rows[ids.emplace_back(random.below(ids_below))];
    row = {.texts = {}, .sparse = random.below(10) > 0 ? std::optional(weights()) : std::nullopt, .u = random.unit()};
    if (random.below(20) > 0) row.texts["body"] = {words(random.below(500) == 0 ? 400 : 12)};
    for (std::size_t left = random.below(3); left > 0; --left) row.texts["tags"].push_back(words(2));
    if (random.below(100) == 0) row.texts["meta.note"] = {words(6)};
    attributes[0].values.push_back(value_of("body", row.texts["body"]));
    attributes[1].values.push_back(value_of("tags", row.texts["tags"]));
    attributes[2].values.push_back(value_of("meta", row.texts["meta.note"]));
    attributes[3].values.emplace_back(row.u);
    sparse.add(row.sparse);
  }
  collection.upsert_fields(std::span<const std::int64_t>(ids), sparse.field(), attributes);
}

std::vector<std::int64_t> World::some_ids(std::size_t most) {
  std::set<std::int64_t> ids;
  for (std::size_t left = 1 + random.below(most); left > 0; --left) {
    const auto row = rows.lower_bound(static_cast<std::int64_t>(random.below(rows.rbegin()->first + 1)));
    ids.insert(row->first);
  }
  return {ids.begin(), ids.end()};
}

void World::write_something(std::size_t ids_below) {
  const std::size_t kind = rows.size() < 5 ? 0 : random.below(6);
  if (kind == 0) return upsert(1 + random.below(40), ids_below);
  const std::vector<std::int64_t> ids = some_ids(rows.size() / 40 + 1);
  const std::span<const std::int64_t> span(ids);
  if (kind == 1) {
    collection.remove(span);
    for (const std::int64_t id : ids) rows.erase(id);
  } else if (kind == 2) {
    SparseRows sparse;
    for (const std::int64_t id : ids)
      sparse.add(rows[id].sparse = id % 4 > 0 ? std::optional(weights()) : std::nullopt);
    Batch batch = collection.batch();
    batch.update_fields(span, sparse.field());
    batch.commit();
  } else {
    const std::string name = std::array{"body", "tags", "meta.note"}[kind - 3];
    Attribute changed{column_of(name), {}};
    for (const std::int64_t id : ids) {
      std::vector<Words>& texts = rows[id].texts[name] = std::vector<Words>(random.below(4) > 0 ? 1 : 0, words(20));
      changed.values.push_back(value_of(changed.name, texts));
    }
    collection.update(span, {changed});
  }
}

void World::reopen() {
  collection.close();
  collection = Collection::open(path_);
}

std::pair<Filter, std::function<bool(std::int64_t)>> World::filter() {
  const double bound = std::array{2.0, 2.0, 0.9, 0.3, 0.05, 0.002}[random.below(6)];
  const auto below = [this, bound](std::int64_t id) { return rows.at(id).u < bound; };
  if (random.below(4) > 0) return {bound > 1 ? Filter() : Filter::parse("u < :bound", {{"bound", bound}}), below};
  const std::vector<std::int64_t> seen = some_ids(rows.size() / 25 + 1);
  return {
      Filter::parse("u < :bound AND _id NOT IN :seen", {{"bound", bound}, {"seen", List(seen.begin(), seen.end())}}),
      [=](std::int64_t id) { return below(id) && !std::ranges::binary_search(seen, id); }};
}

Scores World::bm25(const Words& query, const std::vector<WeightedColumn>& columns) const {
  struct Match {
    std::int64_t id;
    double count;
    double length;
  };
  Scores scores;
  for (const auto& [name, weight] : columns) {
    std::vector<std::vector<Match>> matches(query.size());
    double with_words = 0;
    double total = 0;
    for (const auto& [id, row] : rows) {
      const std::vector<Words>& texts = row.texts.at(name);
      double length = 0;
      for (const Words& words : texts) length += static_cast<double>(words.size());
      with_words += length > 0 ? 1 : 0;
      total += length;
      for (std::size_t term = 0; term < query.size(); ++term) {
        double count = 0;
        for (const Words& words : texts) count += static_cast<double>(std::ranges::count(words, query[term]));
        if (count > 0) matches[term].push_back({id, count, length});
      }
    }
    for (const std::vector<Match>& own : matches) {
      for (const auto& [id, count, length] : own) {
        scores[id] += weight * idf_of(with_words, static_cast<double>(own.size())) * count * 2.2 /
                      (count + 1.2 * (0.25 + 0.75 * length * with_words / total));
      }
    }
  }
  return scores;
}

Scores World::products(const Weights& query) const {
  const auto with_vector = std::ranges::count_if(rows, [](const auto& row) { return row.second.sparse.has_value(); });
  Scores scores;
  for (const auto& [index, weight] : query) {
    Scores own;
    for (const auto& [id, row] : rows) {
      if (weight != 0 && row.sparse && row.sparse->contains(index) && row.sparse->at(index) != 0)
        own[id] = row.sparse->at(index);
    }
    const double factor = sparse_.idf ? idf_of(static_cast<double>(with_vector), static_cast<double>(own.size())) : 1;
    for (const auto& [id, stored] : own) scores[id] += factor * weight * stored;
  }
  return scores;
}

bool World::has_phrase(std::int64_t id, const Words& phrase, const std::vector<WeightedColumn>& columns) const {
  return std::ranges::any_of(columns, [&](const WeightedColumn& column) {
    return std::ranges::any_of(rows.at(id).texts.at(column.name),
                               [&](const Words& words) { return !std::ranges::search(words, phrase).empty(); });
  });
}

::testing::AssertionResult are_best(const ScoredHits& hits, const Scores& scores, std::size_t k) {
  std::vector<std::pair<double, std::int64_t>> best;
  for (const auto& [id, score] : scores) best.emplace_back(-score, id);
  std::ranges::sort(best);
  const std::vector<std::int64_t>& ids = ids_of(hits);
  if (ids.size() != std::min(k, best.size()) || std::set(ids.begin(), ids.end()).size() != ids.size()) {
    return ::testing::AssertionFailure() << ids.size() << " hits of " << best.size() << ", with k " << k;
  }
  for (std::size_t at = 0; at < ids.size(); ++at) {
    const double wanted = -best[at].first;
    const double slack = 2e-5 * (1 + std::abs(wanted));
    const bool is_right = scores.contains(ids[at]) && std::abs(scores.at(ids[at]) - hits.scores[at]) <= slack &&
                          std::abs(wanted - hits.scores[at]) <= slack;
    const bool follows = at == 0 || std::pair(-hits.scores[at - 1], ids[at - 1]) < std::pair(-hits.scores[at], ids[at]);
    // The last hit's equals with lower ids must be hits too.
    const bool is_first_of_equals = !is_right || scores.at(ids.back()) != wanted || best[at].second >= ids.back() ||
                                    std::ranges::count(ids, best[at].second) > 0;
    if (is_right && follows && is_first_of_equals) continue;
    return ::testing::AssertionFailure() << "hit " << at << " is " << ids[at] << " at " << hits.scores[at] << ", not "
                                         << best[at].second << " at " << wanted;
  }
  return ::testing::AssertionSuccess();
}

}  // namespace favor::testing
