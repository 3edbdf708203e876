// For each of a set of vectors, the nearest others that it has met so far, by their 7-bit codes.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "primitives/array.h"
#include "primitives/work.h"
#include "vectors/code_space.h"

namespace favor {

class NearLists {
 public:
  // What a thread keeps from one call of `widened` to the next, each for another row.
  struct Scratch {
    std::vector<std::int8_t> bytes;
    std::vector<std::uint64_t> seen;
    std::vector<RowId> rows;
    std::vector<std::int32_t> products;
    std::vector<std::uint64_t> keys;
  };

  // Each list holds `width` rows, a multiple of kKeyGroup. It takes none until it has been cleared.
  NearLists(const CodeSpace& space, const VectorRows& vectors, std::size_t width, Work& work);

  // Writes its bytes to `bytes`, which has the space's size.
  [[nodiscard]] ByteVector code(RowId row, std::int8_t* bytes) const;
  // Keys of a score and a row, lowest first. Valid once no thread is in `meet`.
  [[nodiscard]] std::span<const std::uint64_t> list(RowId row) const;

  // The list as it would be if the row met its neighbours' neighbours too. Likewise.
  std::span<const std::uint64_t> widened(RowId row, Scratch& scratch) const;

  void clear(std::span<const RowId> rows);
  // Clears these rows' lists, and has them meet each other. No other thread may use them meanwhile.
  void meet_first(std::span<const RowId> rows);
  // Every guest meets every host, and either may enter the other's list. Any number of threads may call it at once.
  void meet(std::span<const RowId> hosts, std::span<const RowId> guests);

 private:
  struct Code {
    ByteVector vector;  // without its bytes
    std::int32_t correction = 0;
    std::atomic<float> limit;  // the last score of its list
    std::atomic_flag lock;
  };
  struct Tiles;
  struct Found;

  [[nodiscard]] float limit(RowId row) const { return codes_[row].limit.load(std::memory_order_relaxed); }
  [[nodiscard]] PairedRow paired(RowId row, const std::int8_t* bytes = nullptr) const;
  [[nodiscard]] Tiles lay_out(std::span<const RowId> hosts) const;
  template <class Take>
  void score(std::span<const RowId> hosts, std::span<const RowId> guests, Take take) const;
  void insert(RowId owner, std::span<const std::uint64_t> keys);
  void fill(RowId owner, std::span<std::uint64_t> keys);
  void enter(RowId owner, std::uint64_t key);

  bool dot_;
  std::size_t size_;
  std::size_t width_;
  Buffer<std::uint8_t> levels_;
  std::vector<Code> codes_;
  Buffer<std::uint64_t> keys_;
};

}  // namespace favor
