#include "index/dense/subset.h"

#include <algorithm>
#include <array>
#include <iterator>
#include <mutex>
#include <numeric>

#include "filter/evaluate/row_lists.h"
#include "primitives/binary_search.h"
#include "primitives/brief_lock.h"
#include "primitives/on_exception.h"

namespace favor {
namespace {

constexpr std::size_t kMaxEntries = 1024;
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
// A copy is given up when more than one of this many of its rows has left.
constexpr std::size_t kRowsPerHole = 16;
constexpr std::size_t kRowsAskedAhead = 8;
constexpr std::size_t kWordsCompared = 256;

std::size_t bytes_of(const std::shared_ptr<const Subset>& subset) { return subset != nullptr ? subset->bytes() : 0; }

std::shared_ptr<const Subset> copy_matches(const CodeSpace& space, const CellRows& base, const RowFilter& filter) {
  std::vector<RowId> storage;
  const std::span<const RowId> rows = filter.list(storage);
  Buffer<RowId> starts(base.starts.size());
  RowId before = 0;
  for (std::size_t cell = 0; cell < starts.size(); ++cell) {
    while (before < rows.size() && rows[before] < base.starts[cell]) ++before;
    starts[cell] = before;
  }
  NibbleWriter codes(space, rows.size());
  SignBlockWriter sign_blocks(space, rows.size());
  SignRowWriter sign_rows(space, rows.size());
  for (RowId row = 0; row < rows.size(); ++row) {
    if (row + kRowsAskedAhead < rows.size()) base.codes.prefetch(rows.subspan(row + kRowsAskedAhead, 1));
    codes.copy(row, base.codes, rows[row]);
    sign_blocks.copy(row, base.sign_blocks, rows[row]);
    sign_rows.copy(row, base.sign_rows, rows[row]);
  }
  auto subset = std::make_shared<Subset>();
  subset->rows = {std::move(starts).seal(), std::move(codes).finish(), std::move(sign_blocks).finish(),
                  std::move(sign_rows).finish()};
  subset->base_rows = Array<RowId>::copy_of(rows);
  if (rows.size() > words_for(filter.rows())) {
    Buffer<Word> copied(words_for(filter.rows()));
    for (const RowId row : rows) set_bit(copied.data(), row);
    subset->copied = std::move(copied).seal();
  }
  // Tiles take no more than the 4-bit codes. With them, a copy must still be no larger than the base.
  if (rows.size() > kMaxTiledRows || subset->bytes() + subset->rows.codes.bytes() > base.bytes()) return subset;
  if (passes_by_signs(space.size(), rows.size())) {
    subset->sign_tiles = SignTiles(space, subset->rows.sign_rows, rows.size());
  } else {
    subset->nibble_tiles = NibbleTiles(space, subset->rows.codes, rows.size());
  }
  return subset;
}

// These two list the rows of a copy that no longer pass. They fail if a row passes that it lacks.
bool find_holes_by_list(const Subset& subset, const RowFilter& filter, std::vector<RowId>& holes) {
  std::vector<RowId> storage;
  const std::span<const RowId> passing = filter.list(storage);
  std::ranges::set_difference(subset.base_rows, passing, std::back_inserter(holes));
  return passing.size() + holes.size() == subset.base_rows.size();
}

bool find_holes_by_bitmap(const Subset& subset, const RowFilter& filter, std::vector<RowId>& holes) {
  std::array<Word, kWordsCompared> passing;
  for (std::size_t first = 0; first < subset.copied.size(); first += passing.size()) {
    const std::size_t count = std::min(passing.size(), subset.copied.size() - first);
    filter.mask(first, std::span(passing).first(count));
    const Word* const copied = &subset.copied[first];
    if (std::equal(copied, copied + count, passing.begin())) continue;
    for (std::size_t word = 0; word < count; ++word) {
      if ((passing[word] & ~copied[word]) != 0) return false;
      passing[word] ^= copied[word];
    }
    append_rows(passing.data(), first, count, holes);
  }
  return true;
}

// The same copy for the rows that pass now. Null if it lacks one of them, or has too many others.
std::shared_ptr<const Subset> refit(const std::shared_ptr<const Subset>& subset, const RowFilter& filter) {
  const std::size_t size = subset->base_rows.size();
  std::vector<RowId> holes;
  const auto find_holes = subset->copied.empty() ? find_holes_by_list : find_holes_by_bitmap;
  if (!find_holes(*subset, filter, holes) || holes.size() > size / kRowsPerHole + 1) return nullptr;
  for (RowId& row : holes) row = std::ranges::lower_bound(subset->base_rows, row) - subset->base_rows.begin();
  if (holes == subset->holes) return subset;
  Buffer<Word> matching(words_for(size));
  std::ranges::fill(matching, ~Word{0});
  for (const RowId hole : holes) matching[hole / kWordBits] ^= Word{1} << (hole % kWordBits);
  auto fitted = std::make_shared<Subset>(*subset);
  fitted->holes = std::move(holes);
  fitted->matching = std::move(matching).seal();
  return fitted;
}

}  // namespace

std::span<const RowId> Subset::list(std::vector<RowId>& storage) const {
  storage.resize(matches());
  RowId* out = storage.data();
  RowId begin = 0;
  for (const RowId hole : holes) {
    std::iota(out, out + (hole - begin), begin);
    out += hole - begin;
    begin = hole + 1;
  }
  std::iota(out, storage.data() + storage.size(), begin);
  return storage;
}

RowId Subset::place_of(RowId match) const {
  const auto comes_before = [&](std::size_t hole) { return holes[hole] - hole <= match; };
  return match + static_cast<RowId>(first_failing(0, holes.size(), comes_before));
}

void Subset::close_holes(float* values) const {
  for (std::size_t hole = 0; hole < holes.size(); ++hole) {
    const std::size_t end = hole + 1 < holes.size() ? holes[hole + 1] : base_rows.size();
    std::copy(values + holes[hole] + 1, values + end, values + holes[hole] - hole);
  }
}

SubsetCache::Entry& SubsetCache::touch(std::uint64_t key, Entries& evicted) {
  if (const auto found = by_key_.find(key); found != by_key_.end()) {
    entries_.splice(entries_.begin(), entries_, found->second);
    return entries_.front();
  }
  Entries fresh{{key}};
  by_key_.emplace(key, fresh.begin());
  entries_.splice(entries_.begin(), fresh);
  if (entries_.size() > kMaxEntries) evict_last(evicted);
  return entries_.front();
}

void SubsetCache::evict_last(Entries& evicted) {
  bytes_ -= bytes_of(entries_.back().subset);
  by_key_.erase(entries_.back().key);
  evicted.splice(evicted.end(), entries_, std::prev(entries_.end()));
}

void SubsetCache::keep(std::uint64_t key, const RowFilter& filter, const std::shared_ptr<const Subset>& subset,
                       std::size_t room) {
  Entries evicted;  // these two are freed outside the lock
  Entry other{key, filter.matches().get(), filter.matches(), filter.dead_rows(), 0, subset};
  const std::lock_guard lock(brief_lock_for(this));
  std::swap(touch(key, evicted), other);
  bytes_ = bytes_ + bytes_of(subset) - bytes_of(other.subset);
  while (bytes_ > room && entries_.size() > 1) evict_last(evicted);
}

std::shared_ptr<const Subset> SubsetCache::find(const CodeSpace& space, const CellRows& base, std::uint64_t key,
                                                const RowFilter& filter, std::size_t queries) {
  if (!filter.repeats()) return nullptr;
  const double share = filter.estimate().expected;
  if (share > kMaxShare) return nullptr;
  const double affordable = std::max(kMaxBytes, kMaxBytesPerQuery * static_cast<double>(queries));
  std::shared_ptr<const Subset> subset;
  {
    Entries evicted;  // freed outside the lock
    const std::lock_guard lock(brief_lock_for(this));
    Entry& entry = touch(key, evicted);
    subset = entry.subset;
    if (subset == nullptr) {
      entry.queries += queries;
      const double rows = share * static_cast<double>(filter.rows()) + static_cast<double>(base.starts.size());
      if (entry.copying || static_cast<double>(entry.queries) * kRowsPerSaving < rows) return nullptr;
      if (share * static_cast<double>(base.bytes()) > affordable) return nullptr;
      entry.copying = true;
    } else if (entry.matches == filter.matches().get() && !entry.alive.expired() &&
               entry.dead_rows == filter.dead_rows()) {
      return subset;
    }
  }

  const OnException let_another_try([&] {
    const std::lock_guard lock(brief_lock_for(this));
    if (const auto found = by_key_.find(key); found != by_key_.end()) found->second->copying = false;
  });
  subset = subset != nullptr ? refit(subset, filter) : copy_matches(space, base, filter);
  keep(key, filter, subset, base.bytes());
  return subset;
}

std::size_t SubsetCache::bytes() const {
  const std::lock_guard lock(brief_lock_for(this));
  return bytes_;
}

}  // namespace favor
