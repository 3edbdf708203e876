// What the caches do when memory runs out. A program of its own, since it replaces `operator new`.
#include <gtest/gtest.h>

#include <cstdlib>
#include <new>
#include <numeric>

#include "filter/cache/filter_cache.h"
#include "index/build/index_build.h"
#include "index/dense/index_contents.h"
#include "primitives/random.h"

namespace {

// This thread's allocation of that number, counted from now, fails. 0 is none.
thread_local std::size_t failing_allocation = 0;

}  // namespace

// Not inlined, or the compiler would see `free` meet `new`.
[[gnu::noinline]] void* operator new(std::size_t size) {
  if (failing_allocation > 0) {
    if (--failing_allocation == 0) throw std::bad_alloc();
  }
  if (void* memory = std::malloc(std::max<std::size_t>(size, 1))) return memory;
  throw std::bad_alloc();
}
void* operator new(std::size_t size, const std::nothrow_t& /*tag*/) noexcept { return std::malloc(size); }
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, std::size_t /*size*/) noexcept { std::free(memory); }

namespace favor {
namespace {

constexpr std::size_t kRows = 1000;
constexpr std::size_t kDim = 8;
constexpr std::size_t kManyQueries = 1'000'000;  // enough to earn any cache at once

// Whether `call` reached its `nth` allocation, and so threw.
template <class Call>
bool fails_at(std::size_t nth, const Call& call) {
  failing_allocation = nth;
  try {
    call();
  } catch (const std::bad_alloc&) {
    return true;
  }
  failing_allocation = 0;
  return false;
}

class FailingAllocation : public ::testing::Test {
 protected:
  FailingAllocation() {
    std::vector<std::int64_t> ids(kRows);
    std::iota(ids.begin(), ids.end(), 0);
    Attribute n{"n", {}};
    for (const std::int64_t id : ids) n.values.emplace_back(id % 4);
    schema.admit_ids(ids);
    schema.add("n", Type::kInt64);
    std::vector<RowId> order(kRows);
    std::iota(order.begin(), order.end(), 0);
    table = Table::build(schema, ids, {n}, order, work);
  }

  Work work{1};
  Schema schema;
  Table table;
  const Filter filter = Filter::parse("n = 1");
};

TEST_F(FailingAllocation, DoesNotKeepAFilterFromBeingStoredLater) {
  for (const bool bound_before : {false, true}) {
    std::size_t nth = 1;
    for (;; ++nth) {
      FilterCache cache;
      for (int use = 0; bound_before && use < 2; ++use) {
        ASSERT_EQ(cache.matches(table, schema, filter, 0)->bitmap(), nullptr);
      }
      if (!fails_at(nth, [&] { cache.matches(table, schema, filter, kManyQueries); })) break;
      const std::shared_ptr<const Matches> matches = cache.matches(table, schema, filter, kManyQueries);
      ASSERT_NE(matches->bitmap(), nullptr) << "after allocation " << nth;
      for (RowId row = 0; row < kRows; ++row) ASSERT_EQ(test_bit(matches->bitmap(), row), row % 4 == 1);
    }
    EXPECT_GT(nth, 1U);
  }
}

TEST_F(FailingAllocation, DoesNotKeepASubsetFromBeingCopiedLater) {
  Random random(1);
  std::vector<float> floats(kRows * kDim);
  for (float& value : floats) value = static_cast<float>(random.below(1000));
  std::vector<const void*> vectors(kRows);
  for (std::size_t row = 0; row < kRows; ++row) vectors[row] = &floats[row * kDim];
  const auto index = build_index({.dim = kDim, .m = 4, .ef_construction = 8}, {.vectors = vectors}, work).index;
  const PagedBitmap dead;
  const RowFilter rows(kRows, FilterCache().matches(table, schema, filter, kManyQueries), dead);

  std::size_t nth = 1;
  for (;; ++nth) {
    SubsetCache cache;
    const auto find = [&] { return cache.find(index->model.space, index->cells, 1, rows, kManyQueries); };
    if (!fails_at(nth, find)) break;
    const std::shared_ptr<const Subset> subset = find();
    ASSERT_NE(subset, nullptr) << "after allocation " << nth;
    EXPECT_EQ(subset->base_rows.size(), kRows / 4);
  }
  EXPECT_GT(nth, 3U);
}

}  // namespace
}  // namespace favor
