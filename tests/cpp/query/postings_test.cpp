// Posting lists and their dictionary, against plain maps.
#include <gtest/gtest.h>

#include <map>
#include <numeric>

#include "columns/fixture.h"
#include "favor/error.h"
#include "postings/index_builder.h"
#include "postings/posting_cursor.h"

namespace favor {
namespace {

using Postings = std::map<RowId, std::uint32_t>;
using Model = std::map<std::string, Postings>;

// Gaps and values of every width, lists around a block's size, and terms that share long starts.
Model random_model(Random& random, std::size_t terms, std::size_t row_limit) {
  Model model;
  while (model.size() < terms) {
    std::string term = pick<const char*>(random, {"", "a", "a long common start ", "\xff\xfe"});
    for (std::size_t left = 1 + random.below(4); left > 0; --left)
      term += pick<char>(random, {'\0', 'a', 'b', 'c', '\xe9'});
    if (random.below(50) == 0) term.resize(kMaxTermBytes, 'z');
    const std::size_t reach = std::min(row_limit, std::size_t{400} << random.below(24));
    const std::uint64_t values = std::uint64_t{1} << random.below(33);
    Postings postings;
    for (const auto count = pick<std::size_t>(random, {1, 2, 9, 127, 128, 129, 256, 390}); postings.size() < count;) {
      postings[static_cast<RowId>(random.below(reach))] = static_cast<std::uint32_t>(random.next() % values);
    }
    model[term] = postings;
  }
  return model;
}

std::vector<std::byte> encoded_index(const Model& model) {
  IndexBuilder builder;
  for (const auto& [term, postings] : model) {
    for (const auto& [row, value] : postings) builder.put(builder.id_of(term), row, value);
  }
  const InvertedIndex index = std::move(builder).finish([](auto /*rows*/, auto values, float* bounds) {
    std::ranges::transform(values, bounds, [](std::uint32_t value) { return static_cast<float>(value); });
  });
  return bytes_of([&](Encoder& encoder) { index.encode(encoder); });
}

InvertedIndex decoded_index(std::span<const std::byte> bytes) {
  Decoder decoder = decoder_of(bytes);
  return InvertedIndex::decode(decoder);
}

TEST(InvertedIndex, GivesBackEveryPostingUnderItsBound) {
  constexpr std::size_t kRowLimit = std::size_t{1} << 31U;
  Random random(1);
  const Model model = random_model(random, 600, kRowLimit);
  const InvertedIndex index = decoded_index(encoded_index(model));
  PostingCursor cursor;
  for (const auto& [term, postings] : model) {
    Postings read;
    for (cursor.open(index.find(term), kRowLimit); !cursor.at_end(); cursor.next_block()) {
      const std::span<const RowId> rows = cursor.rows();
      std::array<std::uint32_t, kBlockPostings> values{};
      cursor.read_values(values);
      for (std::size_t at = 0; at < rows.size(); ++at) {
        read[rows[at]] = values[at];
        ASSERT_EQ(cursor.value(at), values[at]);
        ASSERT_LE(static_cast<float>(values[at]), cursor.bound());
      }
    }
    ASSERT_EQ(read, postings);
    EXPECT_EQ(index.find(term.substr(0, kMaxTermBytes - 1) + 'x').count, 0U);
    const std::string prefix = term.substr(0, random.below(term.size() + 1));
    EXPECT_EQ(index.with_prefix(prefix).size(),
              std::ranges::count_if(model, [&](const auto& entry) { return entry.first.starts_with(prefix); }));
  }
}

TEST(InvertedIndex, FindsManyTermsAtOnceAmongThemAbsentOnes) {
  Random random(4);
  const Model model = random_model(random, 100, 5000);
  const Model others = random_model(random, 100, 5000);
  std::vector<std::string_view> terms;
  for (const auto& entry : others) terms.emplace_back(entry.first);
  for (const Model& held : {model, Model()}) {
    const std::vector<std::byte> bytes = encoded_index(held);
    std::vector<PostingList> lists(terms.size(), PostingList{.count = 7});
    decoded_index(bytes).find(terms, lists.data());
    for (std::size_t at = 0; at < terms.size(); ++at) {
      const auto entry = held.find(std::string(terms[at]));
      ASSERT_EQ(lists[at].count, entry != held.end() ? entry->second.size() : 0);
    }
  }
}

TEST(PostingCursor, FindsTheRowsInCommonWithFewOrMany) {
  constexpr std::size_t kRows = 5000;
  Random random(2);
  const Model model = random_model(random, 200, kRows);
  const InvertedIndex index = decoded_index(encoded_index(model));
  PostingCursor cursor;
  for (const auto& [term, postings] : model) {
    std::vector<RowId> wanted = random.permutation(kRows);
    wanted.resize(pick<std::size_t>(random, {1, 30, 700, kRows}));
    std::ranges::sort(wanted);
    Postings expected = postings;
    std::erase_if(expected, [&](const auto& entry) { return !std::ranges::binary_search(wanted, entry.first); });
    Postings found;
    cursor.open(index.find(term), kRows);
    cursor.for_each_common(wanted, [&](std::size_t at, std::size_t place) { found[wanted[at]] = cursor.value(place); });
    ASSERT_EQ(found, expected);
  }
}

TEST(InvertedIndex, GivesRisingRowsWithinTheTableWhateverItsBytes) {
  constexpr std::size_t kRows = 3000;
  Random random(3);
  const Model model = random_model(random, 40, kRows);
  const std::vector<std::byte> intact = encoded_index(model);
  int opened = 0;
  for (int trial = 0; trial < 1500; ++trial) {
    std::vector<std::byte> bytes = intact;
    for (std::size_t left = 1 + random.below(40); left > 0; --left) damage(bytes, random);
    try {
      const InvertedIndex index = decoded_index(bytes);
      std::vector<PostingList> lists = index.with_prefix("");
      for (const auto& entry : model) lists.push_back(index.find(entry.first));
      PostingCursor cursor;
      for (const PostingList list : lists) {
        std::vector<RowId> rows;
        cursor.open(list, kRows);
        cursor.append_rows(rows);
        ASSERT_EQ(std::ranges::adjacent_find(rows, std::greater_equal()), rows.end());
        ASSERT_TRUE(rows.empty() || rows.back() < kRows);
      }
      ++opened;
    } catch (const Corrupt&) {
      continue;
    }
  }
  EXPECT_GT(opened, 1000);
}

}  // namespace
}  // namespace favor
