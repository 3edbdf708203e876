#include "filter/cache/filter_cache.h"

#include <algorithm>
#include <cstdint>
#include <list>
#include <mutex>
#include <unordered_map>
#include <utility>

#include "filter/cache/lazy_matches.h"
#include "filter/cache/stored_matches.h"
#include "primitives/brief_lock.h"
#include "primitives/on_exception.h"
#include "primitives/random.h"

namespace favor {
namespace {

// A filter is kept from its second use, or its first by a batch of this size, so one-off filters push out nothing.
constexpr std::size_t kQueriesToKeep = 8;
// Hashes of the filters seen lately. One that comes back after many more than this is not worth keeping.
constexpr std::size_t kSightings = 512;

constexpr std::size_t kMaxEntries = 1024;
// Room for 250 bitmaps, and for a few filters with long lists of values.
constexpr std::size_t kBytesPerRow = 32;
constexpr std::size_t kBytesAtLeast = std::size_t{16} << 20U;
// A parsed filter takes about this many times the bytes of its key.
constexpr std::size_t kParsedGrowth = 12;

// A search looks at about this many rows, so their evaluation is what a bitmap saves it.
constexpr std::size_t kRowsPerSearch = 16384;
constexpr double kBitmapRowCost = 0.02;  // nanoseconds, to clear a bitmap's memory

double storing_cost(const LazyMatches& lazy) {
  return lazy.listing_cost() + static_cast<double>(lazy.table_rows()) * kBitmapRowCost;
}

// Whether the time already spent on lazy evaluation would have paid for storing the matches. Storing them then costs at
// most twice what the best choice in hindsight would have.
bool has_earned_storing(const LazyMatches& lazy, std::size_t queries) {
  const auto per_search =
      static_cast<double>(std::min(lazy.table_rows(), kRowsPerSearch)) * lazy.statistics().mask_cost;
  const double spent =
      static_cast<double>(queries) * per_search + static_cast<double>(lazy.listings()) * lazy.listing_cost();
  return spent >= storing_cost(lazy);
}

struct Stamps {
  std::uint64_t schema, patch;
  bool operator==(const Stamps&) const = default;
};

struct CacheEntry {
  std::uint64_t hash;
  Stamps stamps;
  std::shared_ptr<const Expression> expression;
  std::shared_ptr<const LazyMatches> lazy;
  std::shared_ptr<const StoredMatches> stored = {};
  bool storing = false;
  std::size_t queries = 0;
  std::size_t bytes = 0;
};
using Entries = std::list<CacheEntry>;

// What was kept of a filter before its columns were last patched.
struct Earlier {
  std::shared_ptr<const LazyMatches> lazy;
  std::shared_ptr<const StoredMatches> stored;
  std::size_t queries = 0;
};

// The earlier matches with the patched rows tested again. Null if there are none, or starting anew costs less.
std::shared_ptr<const StoredMatches> carried_over(const Earlier& earlier,
                                                  const std::shared_ptr<const LazyMatches>& lazy,
                                                  const Expression& expression, const Schema& schema) {
  if (earlier.stored == nullptr) return nullptr;
  const auto changed = rows_patched_between(expression, schema, earlier.lazy->table(), lazy->table());
  if (!changed || static_cast<double>(changed->size()) * lazy->statistics().test_cost > storing_cost(*lazy)) {
    return nullptr;
  }
  return std::make_shared<const StoredMatches>(lazy, *earlier.stored, *changed);
}

}  // namespace

// Every member needs the lock. Binding, storing and freeing are done outside it.
struct FilterCache::State {
  // Whatever has been patched since.
  CacheEntry* find(std::uint64_t hash, std::uint64_t schema_stamp, const Expression& expression) {
    const auto found = by_hash.find(hash);
    if (found == by_hash.end()) return nullptr;
    CacheEntry& entry = *found->second;
    if (entry.stamps.schema != schema_stamp) return nullptr;
    if (entry.expression.get() != &expression && entry.expression->key != expression.key) return nullptr;
    entries.splice(entries.begin(), entries, found->second);
    return &entry;
  }

  CacheEntry* find(std::uint64_t hash, Stamps stamps, const Expression& expression) {
    CacheEntry* entry = find(hash, stamps.schema, expression);
    return entry != nullptr && entry->stamps == stamps ? entry : nullptr;
  }

  bool seen_before(std::uint64_t hash) {
    sightings.resize(kSightings);
    const auto mark = static_cast<std::uint32_t>(hash >> 32U);
    return std::exchange(sightings[hash % kSightings], mark) == mark;
  }

  // Moves the first entry of `fresh` in, unless another thread was first. One for the same filter on other columns goes
  // out, since it would keep those alive.
  void insert(Entries& fresh) {
    if (const auto held = by_hash.find(fresh.front().hash); held != by_hash.end()) {
      if (held->second->stamps == fresh.front().stamps) return;
      remove(held->second, fresh);
    }
    by_hash.emplace(fresh.front().hash, fresh.begin());
    bytes += fresh.front().bytes;
    entries.splice(entries.begin(), fresh, fresh.begin());
  }

  void remove(Entries::iterator entry, Entries& removed) {
    bytes -= entry->bytes;
    by_hash.erase(entry->hash);
    removed.splice(removed.end(), entries, entry);
  }

  void evict(std::size_t byte_limit, Entries& evicted) {
    while (entries.size() > kMaxEntries || bytes > byte_limit) remove(std::prev(entries.end()), evicted);
  }

  std::mutex& mutex = brief_lock_for(this);
  Entries entries;  // the last used first
  std::unordered_map<std::uint64_t, Entries::iterator> by_hash;
  std::vector<std::uint32_t> sightings;
  std::size_t bytes = 0;
};

FilterCache::FilterCache() : state_(std::make_unique<State>()) {}
FilterCache::~FilterCache() = default;

std::shared_ptr<const Matches> FilterCache::matches(const Table& table, const Schema& schema, const Filter& filter,
                                                    std::size_t queries, const FieldRows& fields) {
  const std::shared_ptr<const Expression>& expression = FilterAccess::expression(filter);
  // No stamp tells when a field has been dropped and added again, so these are not kept.
  if (expression->asks_vectors)
    return std::make_shared<const LazyMatches>(bind_filter(*expression, schema, table, fields));
  const Stamps stamps{schema.stamp(), patch_stamp(*expression, schema, table)};
  const std::uint64_t hash = mix(expression->hash);
  std::shared_ptr<const LazyMatches> lazy;
  Earlier earlier;
  bool keep = true;
  {
    const std::lock_guard lock(state_->mutex);
    CacheEntry* entry = state_->find(hash, stamps.schema, *expression);
    if (entry == nullptr) {
      keep = state_->seen_before(mix(hash + stamps.schema)) || queries >= kQueriesToKeep;
    } else if (entry->stamps != stamps) {
      earlier = {entry->lazy, entry->stored, entry->stored ? 0 : entry->queries};
    } else {
      if (entry->stored) return entry->stored;
      entry->queries += queries;
      if (entry->storing || !has_earned_storing(*entry->lazy, entry->queries)) return entry->lazy;
      entry->storing = true;
      lazy = entry->lazy;
    }
  }

  const std::size_t byte_limit = std::max(kBytesAtLeast, kBytesPerRow * table.size());
  Entries discarded;
  if (lazy == nullptr) {
    lazy = std::make_shared<const LazyMatches>(bind_filter(*expression, schema, table));
    if (!keep) return lazy;
    queries += earlier.queries;
    const std::shared_ptr<const StoredMatches> carried = carried_over(earlier, lazy, *expression, schema);
    const bool store = carried == nullptr && has_earned_storing(*lazy, queries);
    const std::size_t bytes = lazy->bytes() + kParsedGrowth * expression->key.size() + (carried ? carried->bytes() : 0);
    if (bytes <= byte_limit / 2) {
      discarded.push_back({hash, stamps, expression, lazy, carried, store, queries, bytes});
      const std::lock_guard lock(state_->mutex);
      state_->insert(discarded);
      state_->evict(byte_limit, discarded);
    }
    if (carried != nullptr) return carried;
    if (!store) return lazy;
  }

  const OnException let_another_try([&] {
    const std::lock_guard lock(state_->mutex);
    if (CacheEntry* entry = state_->find(hash, stamps, *expression)) entry->storing = false;
  });
  auto stored = std::make_shared<const StoredMatches>(lazy, table.size(), lazy->lists_from_index());
  const std::lock_guard lock(state_->mutex);
  if (CacheEntry* entry = state_->find(hash, stamps, *expression); entry != nullptr && entry->stored == nullptr) {
    entry->stored = stored;
    entry->bytes += stored->bytes();
    state_->bytes += stored->bytes();
    state_->evict(byte_limit, discarded);
  }
  return stored;
}

std::size_t FilterCache::bytes() const {
  const std::lock_guard lock(state_->mutex);
  return state_->bytes;
}

}  // namespace favor
