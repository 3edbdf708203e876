#include "index/dense/subset.h"

#include <algorithm>
#include <mutex>

#include "primitives/brief_lock.h"
#include "primitives/on_exception.h"

namespace favor {
namespace {

constexpr std::size_t kMaxEntries = 64;
// All copies together take at most as much as the base's own codes, and one of them at most this share of the rows:
// with more, a search has little to skip.
constexpr double kMaxShare = 0.65;
// These bound the wait of the call that makes a copy: some tens of milliseconds, or for a batch, under one a query.
constexpr double kMaxBytes = 64e6;
constexpr double kMaxBytesPerQuery = 1e6;
// Beyond this, ranking the cells beats a pass over all the codes.
constexpr std::size_t kMaxTiledRows = 50000;
// Copying this many rows takes as long as a search saves by it. Waiting until the savings would have paid for the
// copy costs at most twice the best choice in hindsight.
constexpr double kRowsPerSaving = 400;

std::shared_ptr<const Subset> copy_matches(const CodeSpace& space, const CellRows& base, const RowFilter& filter) {
  std::vector<RowId> storage;
  const std::span<const RowId> rows = filter.list(storage);
  Buffer<RowId> starts(base.starts.size());
  for (std::size_t cell = 0; cell < starts.size(); ++cell) {
    starts[cell] = static_cast<RowId>(std::lower_bound(rows.begin(), rows.end(), base.starts[cell]) - rows.begin());
  }
  NibbleWriter codes(space, rows.size());
  SignBlockWriter sign_blocks(space, rows.size());
  SignRowWriter sign_rows(space, rows.size());
  for (RowId row = 0; row < rows.size(); ++row) {
    codes.copy(row, base.codes, rows[row]);
    sign_blocks.copy(row, base.sign_blocks, rows[row]);
    sign_rows.copy(row, base.sign_rows, rows[row]);
  }
  auto subset = std::make_shared<Subset>();
  subset->rows = {std::move(starts).seal(), std::move(codes).finish(), std::move(sign_blocks).finish(),
                  std::move(sign_rows).finish()};
  subset->base_rows = Array<RowId>::copy_of(rows);
  // Tiles take no more than the 4-bit codes. With them, a copy must still be no larger than the base.
  if (rows.size() > kMaxTiledRows || subset->bytes() + subset->rows.codes.bytes() > base.bytes()) return subset;
  if (passes_by_signs(space.size(), rows.size())) {
    subset->sign_tiles = SignTiles(space, subset->rows.sign_rows, rows.size());
  } else {
    subset->nibble_tiles = NibbleTiles(space, subset->rows.codes, rows.size());
  }
  return subset;
}

}  // namespace

SubsetCache::Entry& SubsetCache::touch(const RowFilter& filter, std::vector<Entry>& evicted) {
  const auto found = std::find_if(entries_.rbegin(), entries_.rend(),
                                  [&](const Entry& entry) { return entry.matches == filter.matches().get(); });
  if (found != entries_.rend()) {
    std::rotate(found.base() - 1, found.base(), entries_.end());
  } else if (entries_.size() == kMaxEntries) {
    std::rotate(entries_.begin(), entries_.begin() + 1, entries_.end());
  } else {
    entries_.emplace_back();
  }
  Entry& entry = entries_.back();
  if (entry.matches != filter.matches().get() || entry.alive.expired() || entry.dead_rows != filter.dead_rows()) {
    evicted.push_back(std::exchange(entry, {filter.matches().get(), filter.matches(), filter.dead_rows()}));
  }
  return entry;
}

std::shared_ptr<const Subset> SubsetCache::find(const CodeSpace& space, const CellRows& base, const RowFilter& filter,
                                                std::size_t queries) {
  if (!filter.repeats()) return nullptr;
  const double share = filter.estimate().expected;
  if (share > kMaxShare) return nullptr;
  const double affordable = std::max(kMaxBytes, kMaxBytesPerQuery * static_cast<double>(queries));
  std::vector<Entry> evicted;  // freed outside the lock
  {
    const std::lock_guard lock(brief_lock_for(this));
    Entry& entry = touch(filter, evicted);
    if (entry.subset != nullptr || entry.copying) return entry.subset;
    entry.queries += queries;
    const double rows = share * static_cast<double>(filter.rows()) + static_cast<double>(base.starts.size());
    if (static_cast<double>(entry.queries) * kRowsPerSaving < rows) return nullptr;
    if (share * static_cast<double>(base.bytes()) > affordable) return nullptr;
    entry.copying = true;
  }

  const OnException let_another_try([&] {
    const std::lock_guard lock(brief_lock_for(this));
    const auto entry = std::ranges::find(entries_, filter.matches().get(), &Entry::matches);
    if (entry != entries_.end()) entry->copying = false;
  });
  std::shared_ptr<const Subset> subset = copy_matches(space, base, filter);
  const std::lock_guard lock(brief_lock_for(this));
  touch(filter, evicted).subset = subset;
  std::size_t bytes = 0;
  for (auto entry = entries_.rbegin(); entry != entries_.rend(); ++entry) {
    bytes += entry->subset != nullptr ? entry->subset->bytes() : 0;
    if (entry->subset != nullptr && entry->subset != subset && bytes > base.bytes())
      evicted.push_back(std::exchange(*entry, {}));
  }
  return subset;
}

}  // namespace favor
