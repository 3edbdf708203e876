// The collections in tests/data/format-2, against a plain map of their rows and scores written from the formulas.
#include <gtest/gtest.h>

#include <bit>
#include <cmath>
#include <set>
#include <sstream>

#include "engine/files/part_kinds.h"
#include "engine/fixtures.h"
#include "engine/sample_collection.h"
#include "engine/stored_history.h"
#include "storage/manifest.h"

namespace favor::testing {
namespace {

using Floats = std::span<const float>;
using Scores = std::map<Id, double>;
using Condition = std::function<bool(const StoredRow&)>;

constexpr std::size_t kBest = 5;

FileSet migrated_files() {
  FileSet files = stored_files("format-2/migrated");
  files.insert(stored_files("format-1").extract("00000002.base"));
  return files;
}

FileSet files_of(const StoredHistory& history) { return stored_files(std::string("format-2/") + history.name); }

Collection open_on(const std::shared_ptr<SimulatedDisk>& disk) {
  return open_collection({disk, {.background = false}}, "here", {.threads = 1});
}

std::map<Id, StoredRow> rows_in(const Collection& collection) {
  ScanOptions options{.batch_size = SIZE_MAX};
  for (const FieldInfo& field : collection.fields()) options.fields.push_back(field.name);
  const Rows read = collection.scan({}, options).next().value_or(Rows());
  std::map<Id, StoredRow> rows;
  const std::size_t count = size_of(span_of(read.ids));
  for (std::size_t row = 0; row < count; ++row) {
    for (const Attribute& column : read.attributes) {
      if (!column.values[row].missing()) rows[id_in(read.ids, row)].attributes[column.name] = column.values[row];
    }
  }
  for (const FieldValues& field : read.fields) {
    const bool is_dense = field.kind == FieldKind::kDense;
    const std::size_t width = std::max<std::size_t>(field.dense.width(), 1);
    for (std::size_t row = 0, held = 0, at = 0; row < count; ++row) {
      if (!is_dense && !field.present[row]) continue;
      std::vector<float> vector;
      for (const std::size_t end = at + width * (is_dense ? 1 : field.counts[held++]); at < end; ++at) {
        if (field.kind == FieldKind::kSparse) vector.push_back(static_cast<float>(field.indices[at]));
        vector.push_back(field.values[at]);
      }
      if (!std::isnan(vector.front())) rows[id_in(read.ids, row)].vectors[field.name] = vector;
    }
  }
  return rows;
}

double likeness(Metric metric, Floats left, Floats right) {
  const auto sum = [&](auto term) {
    double total = 0;
    for (std::size_t at = 0; at < left.size(); ++at) total += term(double{left[at]}, double{right[at]});
    return total;
  };
  switch (metric) {
    case Metric::kL2:
      return -std::sqrt(sum([](double a, double b) { return (a - b) * (a - b); }));
    case Metric::kHamming:
      return -sum(
          [](double a, double b) { return std::popcount(static_cast<unsigned>(a) ^ static_cast<unsigned>(b)); });
    case Metric::kDot:
      return sum(std::multiplies());
    default:
      return sum(std::multiplies()) /
             std::sqrt(likeness(Metric::kDot, left, left) * likeness(Metric::kDot, right, right));
  }
}

// Of a dense vector too, as a multi-vector of one.
double max_sim(const Dense& settings, Floats query, Floats row) {
  const std::size_t width = settings.width();
  double sum = 0;
  for (std::size_t asked = 0; asked < query.size(); asked += width) {
    double best = -HUGE_VAL;
    for (std::size_t held = 0; held < row.size(); held += width) {
      best = std::max(best, likeness(settings.metric, query.subspan(asked, width), row.subspan(held, width)));
    }
    sum += best;
  }
  return sum;
}

double idf_of(std::size_t rows, std::size_t having) {
  return std::log(1 + (static_cast<double>(rows - having) + 0.5) / (static_cast<double>(having) + 0.5));
}

Scores near_scores(const StoredContents& contents, const FieldInfo& field, Floats query) {
  std::map<Id, Floats> vectors;
  for (const auto& [id, row] : contents.rows) {
    if (row.vectors.contains(field.name)) vectors[id] = row.vectors.at(field.name);
  }
  Scores scores;
  if (field.kind != FieldKind::kSparse) {
    for (const auto& [id, vector] : vectors) scores[id] = max_sim(field.dense, query, vector);
    return scores;
  }
  // Each of these has its low, its middle and its high index in the same places.
  for (std::size_t at = 0; at < query.size(); at += 2) {
    const auto shares = [&](const auto& entry) { return entry.second[at] == query[at]; };
    const double factor = field.idf ? idf_of(vectors.size(), std::ranges::count_if(vectors, shares)) : 1;
    for (const auto& entry : vectors) {
      if (shares(entry)) scores[entry.first] += factor * query[at + 1] * entry.second[at + 1];
    }
  }
  return scores;
}

QueryVector query_for(const FieldInfo& field, const std::vector<float>& vector) {
  if (field.kind == FieldKind::kDense) return vector;
  if (field.kind == FieldKind::kMulti) return MultiVector{field.dense.dim, vector};
  SparseVector sparse;
  for (std::size_t at = 0; at < vector.size(); at += 2) {
    sparse.indices.push_back(static_cast<std::uint32_t>(vector[at]));
    sparse.weights.push_back(vector[at + 1]);
  }
  return sparse;
}

Value value_in(const StoredRow& row, const std::string& column, std::optional<std::size_t> member = {}) {
  const auto found = row.attributes.find(column);
  if (found == row.attributes.end()) return {};
  return member ? std::get<Document>(found->second.variant()).at(*member).second : found->second;
}

std::multiset<std::string> terms_in(const Value& text, bool english) {
  std::multiset<std::string> terms;
  std::istringstream words(text.missing() ? "" : std::get<std::string>(text.variant()));
  for (std::string word; words >> word;) {
    if (!english || word != "The") terms.insert(english && word.starts_with("run") ? "runs" : word);
  }
  return terms;
}

// Of "body", which is English, or of "meta.note", which has no language.
Scores bm25_scores(const StoredContents& contents, bool of_body, std::initializer_list<std::string> asked) {
  std::map<Id, std::multiset<std::string>> texts;
  double length = 0;
  for (const auto& [id, row] : contents.rows) {
    const auto terms = terms_in(of_body ? value_in(row, "body") : value_in(row, "meta", 1), of_body);
    if (!terms.empty()) texts[id] = terms;
    length += static_cast<double>(terms.size());
  }
  Scores scores;
  for (const std::string& term : asked) {
    const auto having = std::ranges::count_if(texts, [&](const auto& text) { return text.second.contains(term); });
    for (const auto& [id, terms] : texts) {
      const auto count = static_cast<double>(terms.count(term));
      const double norm = 0.25 + 0.75 * static_cast<double>(terms.size() * texts.size()) / length;
      if (count > 0) scores[id] += idf_of(texts.size(), having) * 2.2 * count / (count + 1.2 * norm);
    }
  }
  return scores;
}

// The share of the best rows that are among these. Each must have its own score.
double recall_of(const Ids& ids, Floats found, const Scores& scores) {
  std::vector<double> best;
  best.reserve(scores.size());
  for (const auto& [id, score] : scores) best.push_back(score);
  std::ranges::sort(best, std::greater());
  best.resize(std::min(best.size(), kBest));
  EXPECT_EQ(found.size(), best.size());
  double good = 0;
  for (std::size_t at = 0; at < found.size(); ++at) {
    const double score = scores.at(id_in(ids, at));
    EXPECT_NEAR(found[at], score, 1e-4 * (1 + std::abs(score)));
    good += score >= best.back() - 1e-6 ? 1 : 0;
  }
  return good / static_cast<double>(best.size());
}

void expect_rankings(const Collection& collection, const StoredContents& contents) {
  const auto recall_for = [&](const QueryPart& part, const Scores& scores) {
    const ScoredHits hits = collection.query({{part}}, {}, {.k = kBest});
    return recall_of(hits.ids, hits.scores, scores);
  };
  EXPECT_EQ(recall_for(Keywords{"run w1 w17", {{"body"}}}, bm25_scores(contents, true, {"runs", "w1", "w17"})), 1);
  EXPECT_EQ(recall_for(Keywords{"runs w3", {{"meta.note"}}}, bm25_scores(contents, false, {"runs", "w3"})), 1);

  constexpr std::size_t kQueries = 10;
  for (const FieldInfo& field : contents.fields) {
    SCOPED_TRACE("field " + field.name);
    std::map<std::string_view, double> recalls;
    for (std::size_t seed = 9000; seed < 9000 + kQueries; ++seed) {
      const std::vector<float> query = stored_vector(field, seed);
      const Scores scores = near_scores(contents, field, query);
      recalls["query"] += recall_for(Near{query_for(field, query), field.name}, scores);
      if (field.kind != FieldKind::kDense) continue;
      for (const Route route : {Route::kCells, Route::kGraph, Route::kPaper}) {
        Hits hits = collection.search(query, {}, {.k = kBest, .route = route, .field = field.name});
        for (float& distance : hits.distances) distance = (field.dense.metric == Metric::kCosine ? 1 : 0) - distance;
        recalls[name_of(route)] += recall_of(hits.ids, hits.distances, scores);
      }
    }
    for (const auto& [way, sum] : recalls) EXPECT_GE(sum / kQueries, field.kind == FieldKind::kSparse ? 1 : 0.9) << way;
  }
}

void expect_filters(const Collection& collection, const StoredContents& contents) {
  const auto has = [](const std::string& column, const Value& value) -> Condition {
    return [=](const StoredRow& row) {
      const Value held = value_in(row, column);
      return held.get_if<List>() != nullptr ? std::ranges::count(*held.get_if<List>(), value) > 0 : held == value;
    };
  };
  const Condition is_in_stock = [](const StoredRow& row) {
    const Value variants = value_in(row, "meta", 2);
    return !variants.missing() && std::ranges::any_of(std::get<List>(variants.variant()), [](const Value& variant) {
      return std::get<Document>(variant.variant())[0].second == 0 &&
             std::get<Document>(variant.variant())[1].second != 0;
    });
  };
  std::vector<std::pair<Filter, Condition>> cases{
      {Filter::parse("meta.page = 2"), [](const StoredRow& row) { return value_in(row, "meta", 0) == 2; }},
      {Filter::parse("ANY meta.variants (size = 0 AND stock > 0)"), is_in_stock},
      {Filter::parse("price < -15"),
       [](const StoredRow& row) {
         const Value price = value_in(row, "price");
         return !price.missing() && std::get<double>(price.variant()) < -15;
       }},
      {Filter::parse("untyped IS NULL"), [](const StoredRow&) { return true; }},
      {Filter::from_dict({{"body", Document{{"$text", Document{{"any", "w1"}}}}}}),
       [](const StoredRow& row) { return terms_in(value_in(row, "body"), false).contains("w1"); }}};
  const Document values{{"n", 77},         {"widened", 3.0},       {"sold", true},        {"added", Timestamp{0}},
                        {"tags", "tåg 1"}, {"sizes", 4},           {"shares", 0.5},       {"flags", false},
                        {"rare", "rare"},  {"days", Timestamp{1}}, {"late", "new column"}};
  for (const auto& [column, value] : values)
    cases.emplace_back(Filter::from_dict({{column, value}}), has(column, value));

  for (const auto& [filter, passes] : cases) {
    std::vector<Id> expected;
    for (const auto& [id, row] : contents.rows) {
      if (passes(row)) expected.push_back(id);
    }
    const Ids ids = collection.scan(filter, {.select = {}, .batch_size = SIZE_MAX}).next().value_or(Rows()).ids;
    std::vector<Id> found;
    found.reserve(expected.size());
    for (std::size_t at = 0; at < size_of(span_of(ids)); ++at) found.push_back(id_in(ids, at));
    EXPECT_FALSE(expected.empty());
    EXPECT_EQ(found, expected);
  }
  for (const auto& [value, count] : collection.facet("n", {}, 20)) {
    EXPECT_EQ(count, std::ranges::count_if(contents.rows, has("n", value), [](auto& entry) { return entry.second; }));
  }
}

void expect_contents(const Collection& collection, const StoredContents& contents) {
  collection.verify();
  EXPECT_TRUE(rows_in(collection) == contents.rows);
  EXPECT_EQ(collection.fields(), contents.fields);
  EXPECT_EQ(collection.metadata(), contents.metadata);
  std::map<std::string, Type> columns;
  for (const auto& [name, type] : collection.schema()) columns[name] = type;
  EXPECT_EQ(columns, contents.columns);
  expect_rankings(collection, contents);
  expect_filters(collection, contents);
}

class Format2History : public ::testing::TestWithParam<StoredHistory> {};

INSTANTIATE_TEST_SUITE_P(Stored, Format2History, ::testing::Values(kIndexedHistory, kUnindexedHistory),
                         [](const auto& each) { return std::string(each.param.name); });

TEST_P(Format2History, HasEveryRowAndAnswersEveryKindOfSearchWithoutChangingAFile) {
  const FileSet stored = files_of(GetParam());
  const auto disk = disk_with(stored);
  Collection collection = open_on(disk);
  EXPECT_EQ(collection.info().indexed_rows > 0, GetParam().has_base);
  expect_contents(collection, GetParam().contents());
  collection.close();
  EXPECT_TRUE(disk->files() == stored);
}

TEST_P(Format2History, TakesWritesAFlushAndARebuild) {
  const auto disk = disk_with(files_of(GetParam()));
  StoredContents contents = GetParam().contents();
  Collection collection = open_on(disk);
  const Ids first = collection.scan({}, {.limit = 1}).next().value_or(Rows()).ids;
  StoredRow& row = contents.rows.at(id_in(first, 0));
  row.attributes["body"] = "w17 w17";
  row.vectors["int8"] = {1, 2, 3};
  collection.update_fields(span_of(first), {{"int8", row.vectors["int8"]}}, {{"body", {"w17 w17"}}});
  collection.close();
  open_collection({disk, {.background = false, .tail_bytes = 1}}, "here").close();
  expect_contents(open_on(disk), contents);
  open_on(disk).optimize();
  expect_contents(open_on(disk), contents);
}

TEST(Format2, OpensOnABaseOfFormat1) {
  Model expected = sample_contents(kStoredRows);
  commit_to(expected, {{Write::Kind::kUpdate, std::vector<std::string>{"row-3", "row-599"}, {}, {{"n", {77, 78}}}}});
  Collection collection = open_on(disk_with(migrated_files()));
  for (int round = 0; round < 2; ++round, collection.optimize()) {
    collection.verify();
    EXPECT_EQ(contents_of(collection), expected);
    EXPECT_EQ(id_in(collection.search(expected.rows.at("row-3").vector).ids, 0), Id("row-3"));
  }
}

// Whatever is added to the format needs one more stored collection, beside those that are there.
TEST(Format2, HoldsEveryKindAndVersionOfPart) {
  std::set<std::pair<int, int>> held;
  for (const FileSet& files : {files_of(kIndexedHistory), migrated_files()}) {
    const Manifest manifest = read_manifest(*disk_with(files)->open_directory("here")).manifest;
    EXPECT_EQ(manifest.format, kFormatVersion);
    for (const SegmentParts& parts : manifest.segments) {
      for (const Part& part : parts) held.emplace(part.name.kind, part.name.version);
    }
  }
  std::set<std::pair<int, int>> known;
  for (std::uint16_t kind = 0; kind < 1000; ++kind) {
    for (std::uint16_t version = 0; version < 100; ++version) {
      if (is_known(Part{{kind, version}, {}})) known.emplace(kind, version);
    }
  }
  EXPECT_EQ(held, known);
}

TEST(Format2, HoldsEveryTypeOfVectorAndColumn) {
  const auto is_refused = [](const CreateOptions& options) {
    return throws<InvalidInput>([&] { Collection::create(std::nullopt, options); }, "unknown");
  };
  const Collection collection = open_on(disk_with(files_of(kIndexedHistory)));
  std::set<VectorType> vectors;
  for (const FieldInfo& field : collection.fields()) vectors.insert(field.dense.dtype);
  EXPECT_TRUE(is_refused({.fields = {{"next", Dense{8, Metric::kL2, static_cast<VectorType>(vectors.size())}}}}));
  std::set<Type> columns;
  for (const ColumnInfo& column : collection.schema()) columns.insert(column.type);
  EXPECT_TRUE(is_refused({.columns = {{"next", static_cast<Type>(columns.size())}}}));
}

}  // namespace
}  // namespace favor::testing
