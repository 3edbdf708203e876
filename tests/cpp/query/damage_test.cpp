// Parts are mapped without being verified, so no bytes in them may crash a query.
#include <unistd.h>

#include <fstream>
#include <numeric>

#include "columns/fixture.h"
#include "query/world.h"

namespace favor::testing {
namespace {

namespace fs = std::filesystem;

void fill(Collection& collection, Random& random) {
  constexpr std::size_t kRows = 700;
  std::vector<std::int64_t> ids(kRows);
  std::iota(ids.begin(), ids.end(), 0);
  const std::vector<std::uint32_t> counts(kRows, 2);
  std::vector<float> values(4 * kRows);
  std::ranges::generate(values, [&] { return static_cast<float>(1 + random.unit()); });
  std::vector<std::uint32_t> indices(2 * kRows);
  for (std::size_t at = 0; at < indices.size(); ++at)
    indices[at] = static_cast<std::uint32_t>(2 * random.below(3) + at % 2);
  const auto text = [&] { return text_of({static_cast<int>(random.below(3)), static_cast<int>(random.below(90)), 1}); };
  collection.upsert_fields(
      std::span<const std::int64_t>(ids),
      {{"s", std::span(values).first(2 * kRows), {}, counts, indices}, {"m", values, {}, counts}},
      {attribute_of("body", kRows, text), {"rare", {"w1 w2", "w2"}, {}, std::vector<std::size_t>{3, 500}}});
  collection.index_text("body");
  collection.index_text("rare");
  collection.optimize();
  collection.remove(std::span<const std::int64_t>(ids).first(9));
}

void use(const Collection& collection) {
  for (const Filter& where : {Filter(), Filter::parse("_id > 680"), Filter::parse("_id < 300")}) {
    for (const QueryPart& part :
         {QueryPart(Keywords{"w1 w2 w40", {{"body"}, {"rare"}}}), QueryPart(Keywords{"\"w2 w1\"", {{"body"}}}),
          QueryPart(Near{SparseVector{{0, 1, 3}, {1, 2, 3}}}), QueryPart(Near{MultiVector{2, {1, 2, 2, 1}}})}) {
      ASSERT_LE(collection.query({{part}}, where, {.k = 3}).scores.size(), 3U);
    }
  }
  static_cast<void>(collection.scan({}, {.fields = {"s", "m"}}).next());
}

TEST(Queries, NeverCrashOnDamagedParts) {
  const fs::path path = fs::temp_directory_path() / ("favor-damage-" + std::to_string(getpid()));
  Random random(1);
  Collection collection = Collection::create(path, {.fields = {{"s", Sparse{true}}, {"m", Multi{2}}}});
  fill(collection, random);
  collection.close();
  int answered = 0;
  for (const fs::path& file : fs::directory_iterator(path)) {
    if (file.filename().string().find('-') == std::string::npos) continue;
    std::vector<std::byte> intact(fs::file_size(file));
    std::ifstream(file, std::ios::binary).read(reinterpret_cast<char*>(intact.data()), std::ssize(intact));
    for (int trial = 150; trial >= 0; --trial) {
      std::vector<std::byte> bytes = intact;
      for (int change = 0; change < trial % 50; ++change) damage(bytes, random);
      std::fstream(file, std::ios::binary | std::ios::in | std::ios::out)
          .write(reinterpret_cast<const char*>(bytes.data()), std::ssize(bytes));
      try {
        use(Collection::open(path, {.read_only = true}));
        ++answered;
      } catch (const Error&) {
        continue;
      }
    }
  }
  fs::remove_all(path);
  EXPECT_GT(answered, 150);
}

}  // namespace
}  // namespace favor::testing
